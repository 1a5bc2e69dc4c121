"""What a method is told of variables that lie on a grid."""

from typing import Protocol

import numpy as np

from protocol import Floats, Ints

COMBINATIONS = 1000
"""How many joint moves of each size are tried. All pairs of 22 variables fit in it."""


class Lattice(Protocol):
    discrete: np.ndarray
    """Which coordinates lie on a grid."""
    groups: list[slice]
    """The coordinates of each choice. At most one of them is 1, and the others are 0."""

    def snap(self, u: Floats) -> Floats:
        """The nearest points of the grid."""

    def spacing(self, u: Floats) -> Floats:
        """Each coordinate's step at a point, or 0 if it is continuous."""

    def neighbours(self, u: Floats) -> Floats:
        """The moves that change one variable by a step, or to another choice."""


def around(lattice: Lattice, u: Floats, free: Ints, rng: np.random.Generator) -> Floats:
    """Points of the grid that differ from `u` in up to four of the `free` coordinates."""
    moves = lattice.neighbours(u)
    moves = moves[~np.delete(moves, free, axis=1).any(axis=1)]
    pairs = np.array(np.triu_indices(len(moves)))
    picks = [pairs[:, rng.permutation(pairs.shape[1])[:COMBINATIONS]]]
    count = min(COMBINATIONS, len(moves) ** 3)
    picks += [rng.integers(len(moves), size=(size, count)) for size in (3, 4) if count]
    return lattice.snap(u + np.vstack([moves, *(sum(moves[each]) for each in picks)]))
