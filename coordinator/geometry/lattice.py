"""What a method is told of variables that lie on a grid."""

from typing import Protocol

import numpy as np

from protocol import Floats, Ints

MAX_JOINT_MOVES = 1000
"""How many joint moves of each size are tried. All pairs of moves of 22 variables fit in it."""

SAMPLED_MOVE_SIZES = (3, 4)
"""How many single moves are joined at random. There are too many such combinations to list."""


class Lattice(Protocol):
    """The grid of a search space of d coordinates, some of which may be continuous.

    Attributes:
        discrete: A mask of the coordinates that lie on a grid, shape (d,).
        groups: The coordinates of each variable that has choices. At most one of a group is 1,
            and the others are 0.
    """

    discrete: np.ndarray
    groups: list[slice]

    def snap(self, points: Floats, /) -> Floats:
        """Return the nearest points of the grid to points of shape (..., d)."""

    def spacing(self, point: Floats, /) -> Floats:
        """Return each coordinate's grid step at a point, or 0 if it is continuous, shape (d,)."""

    def neighbours(self, point: Floats, /) -> Floats:
        """Return the moves that change one variable by a step or to another choice, as rows."""


def nearby_points(lattice: Lattice, point: Floats, free: Ints, rng: np.random.Generator) -> Floats:
    """Return points of the grid that are up to four single moves away from `point`.

    Every single move is taken, then pairs of them, and then random triples and quadruples. Moves
    may repeat or cancel, so the rows, shape (n, d), need not differ.

    Args:
        lattice: The grid.
        point: A point of the grid, shape (d,).
        free: The indices of the coordinates that may change.
        rng: Chooses among the joint moves.
    """
    single_moves = lattice.neighbours(point)
    changes_fixed = np.delete(single_moves, free, axis=1).any(axis=1)
    single_moves = single_moves[~changes_fixed]
    move_count = len(single_moves)

    # Each column of these arrays lists the single moves that make up one joint move.
    all_pairs = np.array(np.triu_indices(move_count))
    chosen_pairs = rng.permutation(all_pairs.shape[1])[:MAX_JOINT_MOVES]
    combinations = [all_pairs[:, chosen_pairs]]
    if move_count:
        sample_size = min(MAX_JOINT_MOVES, move_count**3)
        for size in SAMPLED_MOVE_SIZES:
            combinations.append(rng.integers(move_count, size=(size, sample_size)))

    joint_moves = [sum(single_moves[indices]) for indices in combinations]
    return lattice.snap(point + np.vstack([single_moves, *joint_moves]))
