"""The rows of the regression: where each lies, how noisy it can be, and which block reads it.

A row is a weighted sum of sampled points. For most outputs the rows are the contrasts. For a 0/1
output each row is a single point.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive.blocks import max_rows_per_block
from coordinator.methods.adaptive.indices import Noise
from coordinator.methods.adaptive.model.points import FAR_DISTANCE, LocalPoints
from coordinator.methods.adaptive.model.polynomial import LAST_BLOCK, Polynomial
from coordinator.methods.adaptive.model.terms import Terms
from coordinator.methods.adaptive.samples.contrasts import is_value
from coordinator.methods.arrays import Bools, dense
from protocol import Floats, Ints

NOISE_DEGREES = np.array([0, 0, 1, 2, 3, 6])
"""For each kind of `Noise`, the power of the distance with which its deviation grows."""
LEAST_STENCILS = 2
"""A block reads the rows of at least this many whole stencils, however far away they lie."""
LEAST_SQUARE = 1e-8
LEAST_FOURTH_POWER = 1e-16
"""Floors on the powers of a row's distance. They give one at the very center 1e-4, and not 0/0."""


@dataclass(frozen=True, eq=False)
class BlockRows:
    """The rows that the regression of one block reads."""

    block_index: int
    terms: Terms
    """The block's basis functions."""
    indices: Ints
    """Which of all rows they are, the nearest first."""
    features: Floats
    """The design matrix: each row's weighted sum of each term. Shape (rows, terms)."""
    noise_factors: Floats
    """As in `Rows`, for these rows."""
    distances: Floats
    """As in `Rows`, for these rows."""
    last_block_features: Floats
    """This block's terms at the last block's rows, to which it also adds. The last has none."""


class Rows:
    """Weighted sums of the sampled points.

    Attributes:
        is_value: Which rows are values, and not differences.
        distances: Each row's distance from the center, in local coordinates.
        noise_factors: The variance that each row gets from a unit variance of each kind of `Noise`.
            Shape (rows, kinds of noise).
    """

    def __init__(self, points: LocalPoints, weights: sparse.csr_array) -> None:
        """`weights` has each row's weights on the points. Shape (rows, points)."""
        self._points = points
        self._weights = weights
        self._magnitudes = abs(weights)
        self.is_value = is_value(weights)

        # A mean of the points' squared distances in which the furthest count most, since their
        # misfit is the largest.
        fourth_powers = self._magnitudes @ points.squared_distances**2
        squares = self._magnitudes @ points.squared_distances
        squared_distances = fourth_powers.clip(LEAST_FOURTH_POWER) / squares.clip(LEAST_SQUARE)
        self.distances = np.sqrt(squared_distances)
        self.noise_factors = self._noise_factors(squared_distances)

    def touches(self, marked_points: Bools) -> Bools:
        """Which rows have a weight on any of the marked points."""
        return self._magnitudes @ marked_points > 0

    def by_block(
        self, polynomial: Polynomial, usable: Bools, for_last_block: Bools
    ) -> Iterator[BlockRows]:
        """Deal the rows out to the blocks, and yield the nearest rows of each block that has any.

        A row whose probes move the variables of just one block goes to that block. All others go to
        the last block, which is fitted to what the earlier ones leave unexplained.

        Args:
            polynomial: Has the blocks and their terms.
            usable: Which rows may be read at all.
            for_last_block: Which rows go to the last block in any case.
        """
        block_count = len(polynomial.blocks)
        block_of = self._block_of(polynomial.blocks, for_last_block)
        chosen = [
            self._nearest(np.flatnonzero(usable & (block_of == index)), block_count)
            for index in range(block_count)
        ]
        for index, own in enumerate(chosen):
            if len(own) == 0:
                continue
            terms = polynomial.terms[index]
            is_last = index == block_count - 1
            needed = own if is_last else np.append(own, chosen[LAST_BLOCK])
            features = self._features(polynomial.blocks[index], terms, needed)
            yield BlockRows(
                block_index=index,
                terms=terms,
                indices=own,
                features=features[: len(own)],
                noise_factors=self.noise_factors[own],
                distances=self.distances[own],
                last_block_features=features[len(own) :],
            )

    def _noise_factors(self, squared_distances: Floats) -> Floats:
        """How much of each kind of noise each row has.

        White noise adds up over the row's weights, and what a seed adds to all calls stays only in
        a value. Each other kind acts as a random term c r^q of the distance r, where c has unit
        variance. That gives a value the variance r^2q. A difference with weights w on offsets o
        sees only the term's first two derivatives, which give it about

            (q r^(q-1))^2 |sum w o|^2  +  (q (q - 1) r^(q-2) / 4)^2 (sum |w| |o|^2)^2.
        """
        first_order = ((self._weights @ self._points.offsets) ** 2).sum(axis=1)
        second_order = (self._magnitudes @ self._points.squared_offsets) ** 2
        columns = [(self._weights**2).sum(axis=1), self.is_value]
        for degree in NOISE_DEGREES[Noise.SEED_SLOPE :]:
            from_slope = degree**2 * first_order / squared_distances
            from_curvature = (degree * (degree - 1) / 4) ** 2 * second_order / squared_distances**2
            share = np.where(self.is_value, 1, from_slope + from_curvature)
            columns.append(squared_distances**degree * share)
        return np.column_stack(columns)

    def _block_of(self, blocks: list[slice], for_last_block: Bools) -> Ints:
        """The index of the block that each row goes to."""
        block_sizes = [block.stop - block.start for block in blocks]
        membership = np.repeat(np.eye(len(blocks)), block_sizes, axis=0)
        moves_block = self._magnitudes @ (abs(self._points.offsets) @ membership) > 0
        in_one_block = (moves_block.sum(axis=1) == 1) & ~for_last_block
        return np.where(in_one_block, moves_block.argmax(axis=1), len(blocks) - 1)

    def _nearest(self, rows: Ints, block_count: int) -> Ints:
        """Those of a block's `rows` that are worth reading, the nearest first."""
        dimension = self._points.dimension
        nearest_first = rows[np.argsort(self.distances[rows], kind="stable")]
        near_count = np.count_nonzero(self.distances[rows] < FAR_DISTANCE * np.sqrt(dimension))
        # Two probes for each of the block's variables, the proposal and the incumbent.
        stencil_size = 2 * dimension // block_count + 2
        count = max(near_count, LEAST_STENCILS * stencil_size)
        return nearest_first[: min(count, max_rows_per_block(block_count))]

    def _features(self, block: slice, terms: Terms, rows: Ints) -> Floats:
        """These rows' weighted sums of a block's terms. Shape (rows, terms)."""
        points = self._points
        weights = self._weights[rows]
        used = np.unique(weights.indices)
        offsets = dense(points.offsets[used][:, block])
        z = points.round_centers[points.round_of[used], block] + offsets
        return weights[:, used] @ terms.values(z)
