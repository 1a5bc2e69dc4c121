"""Predict a run's wall-clock time by running the real scheduler against a simulated clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.backend import MESSAGE_SECONDS, VirtualPool
from coordinator.measure.sample import TimedRound
from protocol import Floats

MOST_SLOTS = 100_000
SIMULATED_SIZES = 5
"""A run's other round sizes are interpolated between these."""


@dataclass(frozen=True)
class Machine:
    """What was measured of the simulator and of the path to it."""

    call_seconds: Floats
    threads: int
    vectorized: bool
    latency: float = 0.002
    """Added to each chunk."""
    overhead: float = 0.0
    """Added to each call."""

    def _pool(self, slots: int) -> VirtualPool:
        threads = min(self.threads, slots)
        pool = VirtualPool(
            slots // threads, threads, MESSAGE_SECONDS, self.latency, self.vectorized
        )
        pool.scheduler.times.add((self.call_seconds + self.overhead).tolist())
        return pool

    def fitted(
        self, small: Sequence[TimedRound], large: Sequence[TimedRound], slots: int
    ) -> "Machine":
        """With the overheads that make simulated rounds as long as measured ones."""

        def excess(machine: Machine, rounds: Sequence[TimedRound]) -> float:
            pool = machine._pool(slots)
            return max(
                0.0, float(np.median([r.wall - pool.round(r.seconds.tolist()) for r in rounds]))
            )

        machine = replace(self, latency=excess(replace(self, latency=0.0), small))
        return replace(
            machine, overhead=excess(machine, large) / math.ceil(len(large[0].seconds) / slots)
        )

    def run_seconds(self, sizes: Sequence[int], slots: int) -> float:
        """The time that rounds of these sizes would take."""
        rng = np.random.default_rng(0)
        pool = self._pool(min(slots, max(sizes) * self.threads))  # No more could be given work.
        knots = np.unique(np.quantile(sizes, np.linspace(0, 1, SIMULATED_SIZES), method="nearest"))
        if sum(sizes) <= 2 * knots.sum() + 5000:
            knots = np.unique(sizes)

        def mean_round(size: int) -> float:
            draws = rng.choice(self.call_seconds, (1 + 200 // size, size)) + self.overhead
            return float(np.mean([pool.round(row) for row in draws.tolist()]))

        return float(np.interp(sizes, knots, [mean_round(size) for size in knots]).sum())


def ladder(slots: int, threads: int) -> list[int]:
    """The slots at hand, then about double each time up to `MOST_SLOTS`."""
    rungs = {threads * 2**k for k in range(17)} | {MOST_SLOTS}
    return [slots, *sorted(each for each in rungs if slots < each <= MOST_SLOTS)]


def enough_slots(times: dict[int, float]) -> int:
    """The fewest slots that come within 10% of the shortest time."""
    return min(slots for slots, seconds in times.items() if seconds <= 1.1 * min(times.values()))
