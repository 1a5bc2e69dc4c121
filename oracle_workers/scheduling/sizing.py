"""How many calls to send at once, from the times that calls have taken."""

import math
from collections.abc import Sequence

MESSAGE_SECONDS = 0.001
"""What one chunk costs the coordinator."""
SHORTEST_CHUNK = 0.02
"""Work shorter than this is not worth splitting."""
LONGEST_CHUNK = 0.35
"""A chunk reports back about this often, which bounds what a crash can lose."""
LEAST_DELAY = 0.25
"""A chunk is never a straggler before it is this late: busy machines stall that long."""
MOST_CHUNKS = 64
"""The most chunks that one worker holds at once."""
MEMORY = 256
"""Roughly how many of the latest calls the estimates reflect."""


class CallTimes:
    """The running mean and spread of call times."""

    def __init__(self) -> None:
        self._count = self._sum = self._squares = 0.0

    def add(self, seconds: Sequence[float]) -> None:
        keep = math.exp(-len(seconds) / MEMORY)
        self._count = keep * self._count + len(seconds)
        self._sum = keep * self._sum + sum(seconds)
        self._squares = keep * self._squares + sum(each * each for each in seconds)

    @property
    def known(self) -> bool:
        return self._count > 0

    @property
    def mean(self) -> float:
        return max(self._sum / self._count, 1e-7) if self.known else 0.0

    @property
    def unevenness(self) -> float:
        """The coefficient of variation."""
        if not self.known:
            return 0.0
        return math.sqrt(max(0.0, self._squares / self._count / self.mean**2 - 1))

    def width(self, pool_slots: int) -> int:
        """How many of a worker's slots one chunk should fill.

        A wide chunk saves messages, but its slots all wait for its slowest call. So let
        messages take under 1% of the time when calls are even, and up to 30% when they are not.
        """
        if not self.known:
            return math.ceil(pool_slots / 16)
        share = min(0.3, 0.007 + max(0.0, self.unevenness - 0.03))
        return math.ceil(pool_slots * MESSAGE_SECONDS / (share * self.mean))

    def depth(self, horizon: float, slowness: float) -> int:
        """How many calls each slot of a chunk should run, if the work left takes `horizon`."""
        if not self.known:
            return 1
        call = self.mean * slowness
        # Even calls take their whole share. Uneven ones leave work for whoever is free first.
        spread = max(0.0, self.unevenness - 0.2)
        target = max(horizon / (1 + 4 * spread), min(horizon, SHORTEST_CHUNK))
        pieces = math.ceil(target * (1 + spread) / LONGEST_CHUNK) or 1
        return max(1, math.ceil(target / pieces / call - 0.25))

    def delay(self) -> float:
        """How far past its expected end a chunk becomes a straggler."""
        return max(LEAST_DELAY, self.mean * (0.25 + 2 * self.unevenness))
