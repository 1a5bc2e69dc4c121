"""Take calls into a search's samples: as values of the goals, with penalties read as failures."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.goals.factory import modeller_for
from coordinator.methods.adaptive.guards.jumps import jump_threshold
from coordinator.methods.adaptive.indices import INCUMBENT, OBJECTIVE, PROPOSAL
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.arrays import Bools
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.outputs import same_sample
from coordinator.methods.portfolio import RoundContext
from protocol import Floats, Ints, QueryBatch


@dataclass(frozen=True)
class ObservedRound:
    """A search's own round, as it was read.

    Attributes:
        batch: Its calls, laid out as `design.py` describes.
        values: The goals at each call, shape (calls, goals). A failed or penalised call is NaN.
        simulated: The same calls' columns as they came, without those of known constraints.
        failed: The calls that failed or paid a penalty.
        changed_earlier_rounds: Whether calls of earlier rounds are now read otherwise, since the
            threshold of a penalty has moved.
        changed_units: Whether a goal is stated in other units from now on.
    """

    batch: QueryBatch
    values: Floats
    simulated: Floats
    failed: Bools
    changed_earlier_rounds: bool
    changed_units: bool

    @property
    def model_outputs(self) -> int:
        """How many outputs a model has: the goals, and the chance of failure."""
        return self.values.shape[1] + 1

    @property
    def at_proposal(self) -> Floats:
        """The values of the calls at the proposal."""
        return self.values[self.batch.center_of == PROPOSAL]

    @property
    def is_constant_at_proposal(self) -> bool:
        """Whether all calls at the proposal gave the same values."""
        return bool((self.at_proposal == self.at_proposal[0]).all())

    @property
    def failed_at_proposal(self) -> Bools:
        """For each call at the proposal, whether it failed."""
        return self.failed[self.batch.center_of == PROPOSAL]

    @property
    def least_at_proposal(self) -> float:
        """The proposal's lowest objective, or NaN if all its calls failed."""
        return np.fmin.reduce(self.at_proposal[:, OBJECTIVE])

    @property
    def failed_at_incumbent(self) -> Bools:
        """For each call at the incumbent, whether it failed."""
        return self.failed[self.batch.center_of == INCUMBENT]

    @property
    def paired_differences(self) -> Floats:
        """The proposal's outputs less the incumbent's in each stencil, with failure as the last."""
        outputs = np.column_stack([self.values, self.failed])
        at_incumbent = self.batch.center_of == INCUMBENT
        at_its_proposal = np.roll(at_incumbent, -1)  # A stencil's proposal is the call before.
        return outputs[at_its_proposal] - outputs[at_incumbent]

    @property
    def cheapest_point(self) -> Floats:
        """The point of the call with the lowest objective."""
        call = np.nanargmin(self.values[:, OBJECTIVE])
        return self.batch.centers[self.batch.center_of[call]]


class Observations:
    """All the calls that a search has learned from.

    Attributes:
        samples: The calls, as values of the goals.
        modeller: Turns the columns of calls into those values, and fits models to them. It is
            one for plain means until the first calls bring their layout.
        jump_threshold: The cost above which a call is read as failed, or infinity.
    """

    def __init__(self, free: Ints) -> None:
        self.samples = SampleSet(free)
        self.modeller = modeller_for(GoalLayout(), self.samples)
        self.jump_threshold = np.inf

    def check_repeat(self, values: Floats) -> None:
        """Learn whether the seed is honoured, from a round whose last call repeats its first."""
        failed = np.isnan(values[:, OBJECTIVE])
        if not (failed[0] or failed[-1]):
            self.samples.record_repeatable(same_sample(values[0], values[-1], values[~failed]))

    def add_round(
        self,
        batch: QueryBatch,
        columns: Floats,
        context: RoundContext,
        center: Floats,
        frame: Frame,
        baseline_cost: float | None,
    ) -> ObservedRound:
        """Add a round of the search's own.

        Args:
            batch: Its calls.
            columns: A row for each, as the context's layout describes.
            context: The round's place in the run.
            center: The point around which goals that are not means are restated.
            frame: The trust region there.
            baseline_cost: What a feasible point costs below any jump, or None not to look for one.
        """
        self._add(batch, np.arange(batch.size), columns, context.layout)
        self.jump_threshold = self._find_jump_threshold(batch, baseline_cost)
        changed_earlier_rounds = self.modeller.mark_penalised(self.jump_threshold)
        changed_units = self.modeller.restate(center, frame, context.total_calls)

        stored = self.samples.rounds[-1]
        failed = ~stored.usable
        simulated = np.delete(columns, context.layout.known, axis=1)
        simulated[failed] = np.nan
        values = np.where(failed[:, None], np.nan, stored.values)
        return ObservedRound(
            batch, values, simulated, failed, changed_earlier_rounds, changed_units
        )

    def add_outside_calls(
        self, batch: QueryBatch, calls: Ints, columns: Floats, layout: GoalLayout, point: Floats
    ) -> Ints:
        """Add calls that another search or an earlier run made, and return those that were used.

        They are of use only if they hold the fixed variables where this search's `point` does.
        """
        fixed = np.setdiff1d(np.arange(batch.dimension), self.samples.free)
        if len(fixed):
            agrees = (batch.points_of(calls)[:, fixed] == point[fixed]).all(axis=1)
            calls = calls[agrees]
            columns = columns[agrees]
        if not np.isfinite(columns[:, OBJECTIVE]).any():
            return calls[:0]
        self._add(batch, calls, columns, layout)
        return calls

    def _add(self, batch: QueryBatch, calls: Ints, columns: Floats, layout: GoalLayout) -> None:
        if not self.modeller.raw_samples.rounds:
            # The first values bring the layout, which stays the same from then on.
            self.modeller = modeller_for(layout, self.samples)
        self.modeller.add(batch, calls, columns)

    def _find_jump_threshold(self, batch: QueryBatch, baseline_cost: float | None) -> float:
        """The threshold in view of all calls, of which the batch's are the last."""
        at_incumbent = np.flatnonzero(batch.center_of == INCUMBENT)
        if baseline_cost is None or not len(at_incumbent):
            return np.inf
        costs = np.concatenate(self.modeller.costs())
        incumbent_call = len(costs) - batch.size + at_incumbent[0]
        return jump_threshold(self.modeller.raw_samples, costs, incumbent_call, baseline_cost)
