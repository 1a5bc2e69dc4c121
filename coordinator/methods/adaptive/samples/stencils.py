"""Find the stencils among a round's calls.

A stencil is a set of calls at different points on one seed, that is, on common random numbers.
Its first call is its center. A call that has a seed to itself is a stencil of size 1.
"""

import numpy as np

from coordinator.methods.adaptive.indices import PROPOSAL
from protocol import Ints, QueryBatch


def stencil_center_calls(batch: QueryBatch) -> Ints:
    """For each call, the index of the call that begins its stencil: the latest at the proposal."""
    at_proposal = batch.center_of == PROPOSAL
    return np.maximum.accumulate(np.where(at_proposal, np.arange(batch.size), 0))


def stencils_by_size(point_of: Ints, seeds: Ints) -> list[Ints]:
    """Group calls into stencils, and the stencils by their size.

    A call that repeats both the point and the seed of an earlier one is left out.

    Args:
        point_of: The index of each call's point.
        seeds: Each call's seed.

    Returns:
        For each size k, a matrix of shape (stencils, k) that has the indices of one stencil's calls
        in each row, in ascending order. There is always one for k = 1, though it may have no rows.
    """
    point_count = point_of.max(initial=0) + 1
    _, calls_by_seed = np.unique(seeds * point_count + point_of, return_index=True)
    _, starts, sizes = np.unique(seeds[calls_by_seed], return_index=True, return_counts=True)

    groups = []
    for size in np.union1d(sizes, 1):
        positions = starts[sizes == size, None] + np.arange(size)
        groups.append(np.sort(calls_by_seed[positions]))
    return groups
