"""The base class of the paper's methods, whose budgets follow from their schedules.

The paper is Abronin, Gasnikov and Dvinskikh, "Gradient-Free Methods for Stochastic Convex
Optimization with Stochastic Functional Constraints". Labels such as eq:schedule are its LaTeX
labels, and the code keeps its symbols.

    sliding, affine, mirror_prox, restarts   The paper's four algorithms, as published.
    smoothing    The smoothed problem that they solve, and the options that they share.
    estimators   Their queries, and the gradients that are estimated from them.
    prox         The primal and the dual step.
    outer_loop   The schedule and the outer loop of the two sliding methods.
    unaided/     Wraps a method, to apply scales and to estimate the options that are missing.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import ClassVar

import numpy as np

from coordinator.formatting import counted
from coordinator.methods.allowance import (
    LEAST_VALIDATION,
    USUAL_VALIDATION,
    Allowance,
    BudgetTooSmall,
)
from coordinator.methods.base import Method
from coordinator.methods.smoothing import SmoothingOptions
from coordinator.methods.task import Task
from protocol import Floats, ProblemError

BUDGET_PER_VALIDATION_CALL = 10
"""Validation is set aside one call in so many, so that a small budget goes mostly to the search."""
SETTLED_LATE_MOVE = 0.15
"""The most that a settled answer moves in the last quarter of a run, as a share of the furthest
that it has been from the start. One that moves at a steady pace would cover 0.25."""


class ScheduledMethod(Method):
    """A method whose rounds have sizes that are known in advance.

    Attributes:
        rounds_per_step: The rounds of one iteration. A run takes a multiple of it.
        task: What the method solves.
        path: The start, and then the answer after each round.
    """

    Options: ClassVar[type[SmoothingOptions]]
    rounds_per_step: ClassVar[int] = 1
    task: Task
    path: list[Floats]

    @abstractmethod
    def upcoming_sizes(self) -> Iterator[int]:
        """The calls of each further round, without end."""

    def next_sizes(self, rounds: int) -> list[int]:
        """The calls of each of the next `rounds` rounds."""
        return list(islice(self.upcoming_sizes(), rounds))

    def rounds_set_by_options(self) -> int | None:
        """The number of rounds that are left, or None if the options do not settle it."""
        return None

    def round_sizes(self, allowance: Allowance) -> list[int]:
        return self.next_sizes(allowance.rounds)

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        """Take the rounds from the user, or else from the options, or else from the budget."""
        if not rounds:
            rounds = self.rounds_set_by_options()
        if rounds is None:
            if budget is None:
                raise ProblemError("this method needs rounds, a budget or both")
            rounds = max(self.rounds_per_step, self._rounds_paid_by(budget))
        if rounds < self.rounds_per_step:
            raise ProblemError(f"this method needs at least {self.rounds_per_step} rounds")
        rounds -= rounds % self.rounds_per_step

        calls = sum(self.next_sizes(rounds))
        chosen_validation = self.task.sizing.validation_calls
        validation = chosen_validation or USUAL_VALIDATION
        if budget is None:
            return Allowance(calls, rounds, validation)

        least_budget = calls + (chosen_validation or LEAST_VALIDATION)
        if budget < least_budget:
            purpose = f"for {counted(rounds, 'round')} of {calls} calls in all, and validation"
            raise BudgetTooSmall(budget, least_budget, purpose)
        return Allowance(calls, rounds, min(validation, budget - calls))

    def _rounds_paid_by(self, budget: int) -> int:
        """How many further rounds fit into the budget, beside validation."""
        search_calls = budget - validation_within(self.task, budget)
        rounds = 0
        for total in accumulate(self.upcoming_sizes()):
            if total > search_calls:
                break
            rounds += 1
        return rounds

    def unsettled(self) -> str | None:
        return advice_if_unsettled(self.path)


def validation_within(task: Task, budget: int) -> int:
    """The calls of a budget to set aside for the validation round."""
    if task.sizing.validation_calls:
        return task.sizing.validation_calls
    affordable = min(USUAL_VALIDATION, budget // BUDGET_PER_VALIDATION_CALL)
    return max(LEAST_VALIDATION, affordable)


def advice_if_unsettled(path: Sequence[Floats]) -> str | None:
    """Say what would help if a path of answers still moved in its last quarter, or return None."""
    rounds = len(path) - 1
    last_quarter_start = path[3 * rounds // 4]
    late_move = np.linalg.norm(path[-1] - last_quarter_start)
    furthest = max(np.linalg.norm(point - path[0]) for point in path)
    if late_move <= SETTLED_LATE_MOVE * furthest:
        return None
    return "more rounds, larger batches, or a smaller stabilizer or larger step, would help"
