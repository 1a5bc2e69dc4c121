"""Seeds that never repeat."""

import numpy as np

from protocol import SEED_LIMIT, Ints, ProblemError


class SeedStream:
    """A counter, permuted over [0, 2^31) by the master seed.

    Random draws would collide after about 50,000 seeds.

    >>> len(set(SeedStream(0).take(100_000).tolist()))
    100000
    """

    def __init__(self, master: int, used: int = 0) -> None:
        self._keys = np.random.SeedSequence([master, 0]).generate_state(3).tolist()
        self.used = used

    def take(self, count: int) -> Ints:
        if self.used + count > SEED_LIMIT:
            raise ProblemError("the run has used all 2^31 seeds")
        seeds = np.arange(self.used, self.used + count)
        self.used += count
        for key in self._keys:  # Adding, multiplying by an odd number and folding all invert.
            seeds = (seeds + key) * 0x2C1B3C6D % SEED_LIMIT
            seeds ^= seeds >> 15
        return seeds
