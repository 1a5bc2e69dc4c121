"""The seeds of a run's calls, of which none repeats."""

import numpy as np

from protocol import SEED_LIMIT, Ints, ProblemError

MIXING_ROUNDS = 3
"""Enough for each bit of the counter to bear on every bit of the seed."""
MIXING_FACTOR = 0x2C1B3C6D
"""It is odd, so multiplying by it modulo a power of two can be undone."""
FOLD_BITS = 15
"""About half of a seed's 31 bits, so that the well-mixed high half reaches the low half."""


class SeedStream:
    """A counter, permuted over [0, 2^31) by the master seed.

    Random draws would collide after about 50,000 seeds.

    >>> len(set(SeedStream(0).take(100_000).tolist()))
    100000

    Attributes:
        used: How many seeds have been taken. A stream that starts there goes on with the same ones.
    """

    def __init__(self, master: int, used: int = 0) -> None:
        self._keys = np.random.SeedSequence([master, 0]).generate_state(MIXING_ROUNDS).tolist()
        self.used = used

    def take(self, count: int) -> Ints:
        """The next `count` seeds."""
        if self.used + count > SEED_LIMIT:
            raise ProblemError("the run has used all 2^31 seeds")
        seeds = np.arange(self.used, self.used + count)
        self.used += count
        # Each of these steps can be undone, so distinct counts give distinct seeds.
        for key in self._keys:
            seeds = (seeds + key) * MIXING_FACTOR % SEED_LIMIT
            seeds ^= seeds >> FOLD_BITS
        return seeds
