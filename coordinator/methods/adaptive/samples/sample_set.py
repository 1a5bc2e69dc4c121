"""The recent rounds of a search, and what its calls have shown about the simulator."""

import numpy as np

from coordinator.methods.adaptive.blocks import blocks_of, max_rows_per_block
from coordinator.methods.adaptive.indices import OBJECTIVE
from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.arrays import Bools, ratio
from coordinator.methods.ranges import Ranges
from protocol import Floats, Ints, QueryBatch

KEPT_PER_READ_ROW = 2
"""The contrasts that are kept for each row that a fit can read, so that it can pick the nearest."""
FAILURE_BOUND_ERRORS = 2.0
"""The standard errors by which the upper bound on the rate of failures lies above its estimate."""


class SampleSet:
    """The calls that a model is fitted to. The oldest rounds are dropped as new ones come.

    Its attributes change only through its own methods.

    Attributes:
        free: The indices of the free variables.
        rounds: The rounds that are kept, the latest last.
        ranges: The values that each output has taken.
        call_count: The number of calls so far, those of dropped rounds included.
        background_failure_rate: A low estimate of the share of calls that fail wherever they are
            made. Such failures are no reason to turn away from a point.
    """

    def __init__(self, free: Ints, detect_binary: bool = True) -> None:
        """With `detect_binary`, an output that takes just two values is read as a 0/1 output."""
        self.free = free
        self.rounds: list[SampledRound] = []
        self.ranges = Ranges(detect_binary)
        self.call_count = 0
        self.background_failure_rate = 0.0
        self._detect_binary = detect_binary
        self._repeatable: bool | None = None
        self._calls_at_working_points = 0
        self._failures_at_working_points = 0
        self._failure_rate_bound = 1.0

    @property
    def repeatable(self) -> bool | None:
        """Whether a call that was repeated on its seed gave the same outputs. None until one is."""
        return self._repeatable

    @property
    def assumes_repeatable(self) -> bool:
        """Whether calls on one seed share their noise. That is assumed until a repeat disagrees."""
        return self._repeatable is not False

    @property
    def fails_by_chance(self) -> bool:
        """Whether a call has failed at a point where others have worked."""
        return self._failures_at_working_points > 0

    def call_point_keys(self) -> Ints:
        """The hash of each kept call's point."""
        return np.concatenate([kept.point_keys[kept.point_of] for kept in self.rounds])

    def call_seeds(self) -> Ints:
        """Each kept call's seed."""
        return np.concatenate([kept.seeds for kept in self.rounds])

    def record_repeatable(self, repeatable: bool | None) -> None:
        """Record what is known of the seed. It decides the contrasts of the rounds yet to come."""
        self._repeatable = repeatable

    def record_calls_at_working_point(self, failed: Bools) -> None:
        """Update the background failure rate from calls at a point that is known to work.

        The rate is taken one standard error low, and is capped by the least upper bound that it
        has had. Otherwise it would creep up as the search walks into a region where calls fail
        ever more often.

        Args:
            failed: Whether each of those calls failed.
        """
        self._failures_at_working_points += int(failed.sum())
        self._calls_at_working_points += len(failed)
        failures = self._failures_at_working_points
        calls = self._calls_at_working_points
        standard_error = np.sqrt(failures)

        most_failures = failures + FAILURE_BOUND_ERRORS * (standard_error + 1)
        upper_bound = most_failures / (calls + FAILURE_BOUND_ERRORS)
        self._failure_rate_bound = min(self._failure_rate_bound, upper_bound)
        low_estimate = float(ratio(failures - standard_error, calls))
        self.background_failure_rate = min(self._failure_rate_bound, low_estimate)

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        """Add a round: these `calls` of the batch, which gave `values` (NaN where they failed)."""
        self.ranges.add(values)
        self.call_count += len(calls)
        new_round = SampledRound.from_batch(
            batch, calls, values, self.free, self.assumes_repeatable
        )
        self.rounds.append(new_round)

        block_count = len(blocks_of(len(self.free)))
        capacity = KEPT_PER_READ_ROW * block_count * max_rows_per_block(block_count)
        while sum(len(kept.contrasts.counts) for kept in self.rounds[1:]) > capacity:
            del self.rounds[0]

    def mark_penalised(self, penalised: list[Bools]) -> bool:
        """Count some calls as failed though they returned values, in place of those marked before.

        Args:
            penalised: For each kept round, which of its calls to count as failed.

        Returns:
            Whether that changed the reading of any round before the latest.
        """
        changed = []
        for index, (kept, marked) in enumerate(zip(self.rounds, penalised, strict=True)):
            usable = np.isfinite(kept.values[:, OBJECTIVE]) & ~marked
            if (usable != kept.usable).any():
                self.rounds[index] = kept.with_usable(usable)
                changed.append(index)
        if not changed:
            return False
        self._measure_ranges()
        return changed[0] < len(self.rounds) - 1

    def restate_from(self, source: "SampleSet", values: list[Floats]) -> None:
        """Hold the calls of `source` in place of its own, with other `values` for each round."""
        self.rounds = [
            kept.with_values(restated) for kept, restated in zip(source.rounds, values, strict=True)
        ]
        self.call_count = source.call_count
        self._measure_ranges()

    def _measure_ranges(self) -> None:
        """Measure the outputs' ranges anew, from the usable calls that are kept."""
        self.ranges = Ranges(self._detect_binary)
        self.ranges.add(np.vstack([kept.values[kept.usable] for kept in self.rounds]))
