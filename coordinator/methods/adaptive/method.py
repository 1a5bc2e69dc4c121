"""The default method's outer loop: a portfolio of trust-region searches, run to a schedule."""

from collections.abc import Sequence
from typing import Any

from coordinator.methods.adaptive.schedule import Schedule
from coordinator.methods.adaptive.search import TrustRegionSearch
from coordinator.methods.allowance import Allowance
from coordinator.methods.base import Expectation, Feature, Method, Outcome
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate, Rounds, evaluate, plan_round
from coordinator.methods.portfolio import Portfolio
from coordinator.methods.task import Task
from coordinator.number_types import Whole
from coordinator.tables import Table
from protocol import Floats, Ints, QueryBatch

SQUARE_MATRICES = 12
"""About how many d by d matrices the probes and the step's subproblem hold at once."""


class AdaptiveOptions(Table):
    """`min_batch` is the least size of a round, for more slots than the budget would fill."""

    min_batch: Whole = 0


class Adaptive(Method):
    """Sizes each round, has the portfolio fill it, and hands back the values."""

    Options = AdaptiveOptions
    features = frozenset(Feature)
    rounds_include_validation = True

    def __init__(self, task: Task, options: AdaptiveOptions) -> None:
        self._options = options
        self._dimension = len(task.region.free)
        self._schedule = Schedule(task, options.min_batch)
        self._portfolio = Portfolio(task, TrustRegionSearch)

    def run(self, allowance: Allowance) -> Rounds:
        sizes = self.round_sizes(allowance)
        self._portfolio.begin(sizes)
        calls_made = 0
        for rounds_done, size in enumerate(sizes):
            request = self._schedule.request(allowance, size, rounds_done, calls_made)
            plan = yield from plan_round(request)
            if plan is None or calls_made + plan.calls > allowance.calls:
                return
            calls_made += plan.calls

            asked = self._portfolio.ask(plan.calls)
            reply = yield from evaluate(asked.batch)
            self._portfolio.tell(asked, reply, plan)
            del asked  # Two large rounds must never be held at once.
            yield self._portfolio.best(plan.calls)

            if plan.is_last or self._portfolio.has_converged:
                return

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        return self._schedule.allot(budget, rounds)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        return self._schedule.sizes(allowance)

    def workspace(self) -> int:
        return SQUARE_MATRICES * self._dimension**2

    def recall(
        self, batch: QueryBatch, calls: Ints, values: Floats, layouts: Sequence[GoalLayout]
    ) -> None:
        self._portfolio.recall(batch, calls, values, layouts)

    def expectation(self, batch: QueryBatch) -> Expectation:
        return self._portfolio.expectation(batch)

    @property
    def repeatable(self) -> bool | None:
        return self._portfolio.repeatable

    def outcomes(self, last: Iterate) -> list[Outcome]:
        return self._portfolio.outcomes()

    def options(self) -> dict[str, Any]:
        return self._options.model_dump()
