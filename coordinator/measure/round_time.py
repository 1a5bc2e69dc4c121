"""Predict how long rounds take, by running the real scheduler against a simulated clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coordinator.backend import MESSAGE_SECONDS, VirtualPool
from coordinator.measure.timed_round import TimedRound
from protocol import Floats, Ints

USUAL_CHUNK_LATENCY = 0.002
"""The seconds that a chunk and its reply are taken to spend in transit, unless that is measured."""

SIMULATED_SIZES = 5
"""How many of a large run's round sizes are simulated. The others are interpolated between them."""

CHEAP_SIMULATED_CALLS = 5000
"""So many more calls take little time to simulate, and are not worth saving by interpolation."""

CALLS_TO_AVERAGE = 200
"""A small round's time varies much, so it is simulated again until more calls than this are in."""

SIMULATION_SEED = 0
"""The seed for drawing call times. It is fixed so that equal measurements give equal forecasts."""


@dataclass(frozen=True)
class RoundTimeModel:
    """What was measured of the simulator and of the path to it, from which rounds are simulated.

    Attributes:
        call_seconds: Measured times of single calls, from which simulated calls draw theirs.
        threads: The slots on each worker.
        vectorized: Whether the simulator takes a whole chunk of calls in one invocation.
        chunk_latency: The seconds that are added to each chunk.
        call_overhead: The seconds that are added to each call.
    """

    call_seconds: Floats
    threads: int
    vectorized: bool
    chunk_latency: float = USUAL_CHUNK_LATENCY
    call_overhead: float = 0.0

    def fitted(
        self, small_rounds: Sequence[TimedRound], large_rounds: Sequence[TimedRound], slots: int
    ) -> Self:
        """Return it with the latency and overhead that make simulated rounds as long as real ones.

        What a small round takes beyond its simulation is put down to latency. What a large round
        then still takes beyond its own is shared among the calls that one slot makes in it.

        Args:
            small_rounds: Measured rounds of the smallest size.
            large_rounds: Measured rounds of the largest size.
            slots: How many slots they ran on.
        """
        without_latency = replace(self, chunk_latency=0.0)
        chunk_latency = without_latency._unexplained_seconds(small_rounds, slots)
        with_latency = replace(self, chunk_latency=chunk_latency)

        calls_per_slot = math.ceil(len(large_rounds[0].call_seconds) / slots)
        call_overhead = with_latency._unexplained_seconds(large_rounds, slots) / calls_per_slot
        return replace(with_latency, call_overhead=call_overhead)

    def useful_slots(self, round_sizes: Sequence[int], slots: int) -> int:
        """Return how many of `slots` could be given work. Each call can occupy only one worker."""
        return min(slots, max(round_sizes) * self.threads)

    def run_seconds(self, round_sizes: Sequence[int], slots: int) -> float:
        """Return the time that rounds with these numbers of calls would take, one after another."""
        rng = np.random.default_rng(SIMULATION_SEED)
        pool = self._virtual_pool(self.useful_slots(round_sizes, slots))

        simulated_sizes = _sizes_to_simulate(round_sizes)
        simulated_seconds = [self._mean_round_seconds(pool, size, rng) for size in simulated_sizes]
        round_seconds = np.interp(round_sizes, simulated_sizes, simulated_seconds)
        return float(round_seconds.sum())

    def _virtual_pool(self, slots: int) -> VirtualPool:
        """Return a simulated pool whose scheduler knows the call times, as it would in a run."""
        threads = min(self.threads, slots)
        pool = VirtualPool(
            workers=slots // threads,
            threads=threads,
            message_seconds=MESSAGE_SECONDS,
            latency=self.chunk_latency,
            vectorized=self.vectorized,
        )
        pool.scheduler.times.add((self.call_seconds + self.call_overhead).tolist())
        return pool

    def _unexplained_seconds(self, rounds: Sequence[TimedRound], slots: int) -> float:
        """Return the median by which real rounds outlasted their simulations, or else 0."""
        pool = self._virtual_pool(slots)
        excesses = []
        for measured in rounds:
            simulated_seconds = pool.round(measured.call_seconds.tolist())
            excesses.append(measured.wall_seconds - simulated_seconds)
        return max(0.0, float(np.median(excesses)))

    def _mean_round_seconds(self, pool: VirtualPool, size: int, rng: np.random.Generator) -> float:
        """Return the mean time of simulated rounds of `size` calls."""
        repeats = 1 + CALLS_TO_AVERAGE // size
        call_seconds = rng.choice(self.call_seconds, (repeats, size)) + self.call_overhead
        round_seconds = [pool.round(calls) for calls in call_seconds.tolist()]
        return float(np.mean(round_seconds))


def _sizes_to_simulate(round_sizes: Sequence[int]) -> Ints:
    """Return a few evenly spaced quantiles of the sizes, ascending, or all if that costs little."""
    levels = np.linspace(0, 1, SIMULATED_SIZES)
    quantiles = np.unique(np.quantile(round_sizes, levels, method="nearest")).astype(np.int64)

    # Interpolation is worth its error only if it saves well over half of the calls.
    if sum(round_sizes) <= 2 * quantiles.sum() + CHEAP_SIMULATED_CALLS:
        return np.unique(round_sizes)
    return quantiles
