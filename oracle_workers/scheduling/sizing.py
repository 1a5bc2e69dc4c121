"""Decide how large a chunk should be, from the times that calls have taken.

A chunk has a *width*, the number of a worker's slots that it fills, and a *depth*, the number of
calls that each of those slots runs in turn. Large chunks save messages. Small ones balance the
load better, and lose less in a crash.
"""

import math
from collections.abc import Sequence

MESSAGE_SECONDS = 0.001
"""The time that the coordinator spends on sending one chunk and taking its reply."""
MAX_CHUNKS_PER_WORKER = 64
"""The most chunks that one worker holds at once. Each occupies a thread of its Ray actor."""

MEMORY_CALLS = 256
"""A call's weight in the estimates falls by a factor of e over this many later calls, so that they
follow a simulator whose speed changes during the run."""
MIN_MEAN_SECONDS = 1e-7
"""A floor under the mean call time, which is used as a divisor."""

CHUNKS_BEFORE_TIMING = 16
"""Until a call has been timed, the pool's slots are shared among about this many chunks."""
MIN_MESSAGE_SHARE = 0.007
"""The share of the time that messages may take when all calls are equally long."""
MAX_MESSAGE_SHARE = 0.3
"""The share of the time that messages may take however much call times vary."""
WIDTH_VARIATION_TOLERANCE = 0.03
"""Up to this coefficient of variation, the slots of a chunk hardly wait for one another."""

MIN_CHUNK_SECONDS = 0.02
"""Work shorter than this is not worth splitting into several chunks."""
MAX_CHUNK_SECONDS = 0.35
"""A chunk reports back about this often, which bounds the work that a crash can lose."""
DEPTH_VARIATION_TOLERANCE = 0.2
"""Up to this coefficient of variation, equal shares of the calls end at about the same time."""
HOLD_BACK_FACTOR = 4
"""How quickly a chunk's part of the remaining work shrinks as call times vary beyond that."""
DEPTH_ROUNDING_SLACK = 0.25
"""A depth is rounded up only if it passes a whole number by more than this, so that a small error
in the mean call time does not add a call to every slot."""

MIN_STRAGGLER_DELAY_SECONDS = 0.25
"""A chunk is never a straggler before it is this late, since busy machines stall for that long."""
STRAGGLER_DELAY_MEANS = 0.25
"""The part of the straggler delay that applies even to equal calls, in mean call times."""
STRAGGLER_DELAY_DEVIATIONS = 2
"""The part that allows for the calls' usual spread, in standard deviations of the call time."""


class CallTimes:
    """The exponentially weighted mean and spread of call times, and the sizes that they imply."""

    def __init__(self) -> None:
        self._weight = 0.0
        self._sum = 0.0
        self._sum_of_squares = 0.0

    def add(self, seconds: Sequence[float]) -> None:
        """Take in the times of some finished calls."""
        decay = math.exp(-len(seconds) / MEMORY_CALLS)
        squares = sum(duration * duration for duration in seconds)
        self._weight = decay * self._weight + len(seconds)
        self._sum = decay * self._sum + sum(seconds)
        self._sum_of_squares = decay * self._sum_of_squares + squares

    @property
    def known(self) -> bool:
        """Whether any call has been timed."""
        return self._weight > 0

    @property
    def mean(self) -> float:
        """The mean call time in seconds, or zero if no call has been timed."""
        if not self.known:
            return 0.0
        return max(self._sum / self._weight, MIN_MEAN_SECONDS)

    @property
    def variation(self) -> float:
        """The coefficient of variation of a call's time t: sqrt(E[t^2] / E[t]^2 - 1)."""
        if not self.known:
            return 0.0
        mean_square = self._sum_of_squares / self._weight
        return math.sqrt(max(0.0, mean_square / self.mean**2 - 1))

    def chunk_width(self, pool_slots: int) -> int:
        """Return how many of a worker's slots one chunk should fill.

        A wide chunk saves messages, but all of its slots wait for its slowest call. So the more
        call times vary, the larger the share of the time that messages are allowed. Filling the
        pool once takes `pool_slots / width` messages, so the width solves

            (pool_slots / width) * MESSAGE_SECONDS = share * mean call time.
        """
        if not self.known:
            return math.ceil(pool_slots / CHUNKS_BEFORE_TIMING)
        excess_variation = max(0.0, self.variation - WIDTH_VARIATION_TOLERANCE)
        message_share = min(MAX_MESSAGE_SHARE, MIN_MESSAGE_SHARE + excess_variation)
        return math.ceil(pool_slots * MESSAGE_SECONDS / (message_share * self.mean))

    def chunk_depth(self, remaining_seconds: float, slowness: float) -> int:
        """Return how many calls each slot of a chunk should run.

        When calls are equally long, a slot takes its whole share of the remaining work. When they
        vary, it takes only a part, and leaves the rest for whichever slot is free first.

        Args:
            remaining_seconds: How long the remaining work would take, spread evenly over the pool.
            slowness: How many times longer than the mean a call takes on the chunk's worker.
        """
        if not self.known:
            return 1
        excess_variation = max(0.0, self.variation - DEPTH_VARIATION_TOLERANCE)
        share_seconds = remaining_seconds / (1 + HOLD_BACK_FACTOR * excess_variation)
        share_seconds = max(share_seconds, min(remaining_seconds, MIN_CHUNK_SECONDS))

        # A long share is cut into equal chunks, each of which reports back in good time.
        pessimistic_seconds = share_seconds * (1 + excess_variation)
        chunk_count = max(1, math.ceil(pessimistic_seconds / MAX_CHUNK_SECONDS))
        chunk_seconds = share_seconds / chunk_count

        call_seconds = self.mean * slowness
        return max(1, math.ceil(chunk_seconds / call_seconds - DEPTH_ROUNDING_SLACK))

    def straggler_delay(self) -> float:
        """Return how many seconds past its expected end a chunk becomes a straggler."""
        delay_in_means = STRAGGLER_DELAY_MEANS + STRAGGLER_DELAY_DEVIATIONS * self.variation
        return max(MIN_STRAGGLER_DELAY_SECONDS, self.mean * delay_in_means)
