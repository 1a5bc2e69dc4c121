"""One batch a round for many searches: a race of them for each value of a frontier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.methods.allowance import RoundPlan
from coordinator.methods.base import Expect, Expectation, Outcome
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate, Reply
from coordinator.methods.outputs import LARGEST_OUTPUT
from coordinator.methods.portfolio.local_search import LocalSearch, RoundContext
from coordinator.methods.portfolio.outcomes import outcome_of
from coordinator.methods.portfolio.race import Entrant, Race
from coordinator.methods.task import Task
from protocol import Floats, Ints, QueryBatch


@dataclass(frozen=True)
class Share:
    """The calls that one search has in a round."""

    entrant: Entrant
    batch: QueryBatch


@dataclass(frozen=True)
class SharedRound:
    """A round's whole `batch`, which is its `shares` one after another."""

    batch: QueryBatch
    shares: list[Share]


class Portfolio:
    """Runs local searches side by side, so that starts, choices and a frontier cost no rounds.

    With one start, no choices and no frontier, it holds a single search.

    Attributes:
        repeatable: Whether the simulator honours its seed, or None while that is unknown.
    """

    def __init__(self, task: Task, search_class: type[LocalSearch]) -> None:
        variants = [replace(task, start=each.start, region=each.region) for each in task.variants]
        self._races = [
            Race(each, variant, search_class) for variant, each in enumerate([task, *variants])
        ]
        self._seeds = task.seeds
        self._least_calls = search_class.least_calls
        self._earlier_calls = 0
        self.repeatable: bool | None = None

    @property
    def _entrants(self) -> list[Entrant]:
        """All that are still running. The first leads the race of the task itself."""
        return [entrant for race in self._races for entrant in race.entrants]

    def recall(
        self, batch: QueryBatch, calls: Ints, values: Floats, layouts: Sequence[GoalLayout]
    ) -> None:
        """Show every search these calls of a stored round."""
        self.repeatable = batch.repeatable
        values = values.clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
        for entrant in self._entrants:
            columns = self._columns(values, entrant)
            layout = layouts[entrant.variant]
            entrant.reused_calls += entrant.search.recall(batch, calls, columns, layout)

    def begin(self, round_sizes: Sequence[int]) -> None:
        """Get ready for rounds of these sizes, at first or after a run got more budget."""
        sizes_per_race = [size // len(self._races) for size in round_sizes]
        for race in self._races:
            race.begin(sizes_per_race)
        leader = self._entrants[0]
        self._earlier_calls = max(leader.reused_calls, leader.planned_calls)

    def ask(self, calls: int) -> SharedRound:
        """A round of so many calls, divided as evenly as may be among the searches."""
        served = self._served(calls)
        even_size, left_over = divmod(calls, len(served))
        shares = []
        for place, entrant in enumerate(served):
            size = even_size + 1 if place < left_over else even_size
            entrant.rounds += 1
            shares.append(Share(entrant, entrant.search.ask(size)))
        shares = self._with_seeds(shares)
        batch = _joined([share.batch for share in shares])
        return SharedRound(replace(batch, repeatable=self.repeatable), shares)

    def tell(self, asked: SharedRound, reply: Reply, plan: RoundPlan) -> None:
        """Hand each search its values, and then thin the races."""
        all_values = reply.banks.take_all().clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
        ends = np.cumsum([share.batch.size for share in asked.shares])
        answered = list(zip(asked.shares, np.split(all_values, ends[:-1]), strict=True))
        for share, values in answered:
            self._show_other_races(share, values, reply.layouts)
        for share, values in answered:
            entrant = share.entrant
            entrant.planned_calls = self._earlier_calls + plan.outlook.calls
            context = RoundContext(
                layout=reply.layouts[entrant.variant],
                total_calls=entrant.planned_calls,
                total_rounds=plan.outlook.rounds,
                validation_calls=plan.outlook.validation,
                is_last=plan.is_last,
            )
            entrant.search.tell(share.batch, self._columns(values, entrant), context)
        for race in self._races:
            race.thin(plan.progress)
        self.repeatable = self._entrants[0].search.repeatable

    def best(self, calls: int) -> Iterate:
        """The leader's answer, after a round of so many calls."""
        return self._entrants[0].search.best(calls)

    @property
    def has_converged(self) -> bool:
        return all(entrant.search.has_converged for entrant in self._entrants)

    def expectation(self, batch: QueryBatch) -> Expectation:
        """The calls of the batch at points that have worked before."""
        positions = [entrant.search.position() for entrant in self._entrants]
        working_points = [position.working_point for position in positions if position]
        has_worked = np.zeros(len(batch.centers), bool)
        for point in working_points:
            has_worked |= (batch.centers == point).all(axis=1)
        if working_points and not has_worked.any():
            # Only new searches have a turn, and the run can go on without them.
            return Expect.ALL_MAY_FAIL
        return has_worked[batch.center_of]

    def outcomes(self) -> list[Outcome]:
        """Race by race, the winner's outcome and then those of its distinct rivals."""
        return [outcome_of(entrant, race) for race in self._races for entrant in race.finishers()]

    def _served(self, calls: int) -> list[Entrant]:
        """The searches that get a share of the round. If it cannot serve all, they take turns."""
        entrants = self._entrants
        queue = sorted(entrants, key=lambda entrant: entrant.rounds)
        dimension = len(queue[0].task.region.free)
        places = max(1, calls // self._least_calls(dimension))
        return [entrant for entrant in entrants if entrant in queue[:places]]

    def _with_seeds(self, shares: list[Share]) -> list[Share]:
        """Turn the searches' labels into real seeds.

        Rivals in one race get the same seeds, so that they are compared on common random numbers.
        Races get different ones, since each learns from the others' calls.
        """
        labels = [0] * len(self._races)
        for share in shares:
            variant = share.entrant.variant
            labels[variant] = max(labels[variant], share.batch.seeds.max() + 1)
        seeds_by_race = [self._seeds.take(count) for count in labels]
        seeded = []
        for share in shares:
            seeds = seeds_by_race[share.entrant.variant][share.batch.seeds]
            seeded.append(Share(share.entrant, replace(share.batch, seeds=seeds)))
        return seeded

    def _show_other_races(
        self, share: Share, values: Floats, layouts: Sequence[GoalLayout]
    ) -> None:
        """Pass on a search's calls, but not its failures, which may have been an outage."""
        succeeded = np.flatnonzero(~np.isnan(values[:, 0]))
        for entrant in self._entrants:
            if entrant.variant != share.entrant.variant:
                columns = self._columns(values[succeeded], entrant)
                entrant.search.observe(share.batch, succeeded, columns, layouts[entrant.variant])

    def _columns(self, values: Floats, entrant: Entrant) -> Floats:
        """The entrant's own, from values that hold every variant's columns side by side."""
        return np.split(values, len(self._races), axis=1)[entrant.variant]


def _joined(batches: list[QueryBatch]) -> QueryBatch:
    """One batch with the calls of all these, in order."""
    if len(batches) == 1:
        return batches[0]
    centers = []
    center_of = []
    first_center = 0
    for batch in batches:
        centers.append(batch.centers.clip(batch.lower, batch.upper))
        center_of.append(batch.center_of + first_center)
        first_center += len(batch.centers)
    seeds = np.concatenate([batch.seeds for batch in batches])
    return QueryBatch.among(np.vstack(centers), np.concatenate(center_of), seeds)
