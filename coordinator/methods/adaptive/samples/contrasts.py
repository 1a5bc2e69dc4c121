"""Combine the calls of each stencil so that what their seed adds to all of them cancels.

The calls y_0, ..., y_{k-1} of a stencil share a seed, so their noises are strongly correlated. A
regression that takes its rows to be independent cannot read them as they are. They are therefore
replaced by k weighted sums, here all called contrasts, whose noises are nearly unrelated:

- One *value*, whose weights add up to 1. It is the center's call y_0, and it alone bears the noise
  that the seed adds to every call.
- k - 1 *differences*, whose weights add up to 0. They are D_j = y_j - y_0.

If two probes lie in line with the center, at offsets u and t u, their differences are rotated into

    (D_1 + t D_2) / sqrt(1 + t^2)    and    (t D_1 - D_2) / sqrt(1 + t^2).

The first measures the slope along u. The second measures the curvature, since anything that is
linear cancels in it, and so does the noise that the seed adds to the slope.

If the simulator ignores its seed, the calls are independent already. The value is then their mean,
and the differences are Helmert's orthonormal contrasts.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from coordinator.methods.adaptive.samples.stencils import stencils_by_size
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.arrays import Bools
from protocol import Floats, Ints

PARTNER_POSITIONS = -1, 1 / 2
"""Where a probe's partner lies (t above): opposite, or halfway if a bound is in the way."""
IN_LINE_TOLERANCE = 1e-3
"""The relative error within which a partner counts as being at such a position."""
ROUNDING_ERROR = 1e-15
"""A difference below this share of the center's value is rounding, and is taken to be 0."""


@dataclass(frozen=True, eq=False)
class StencilGroup:
    """The stencils that have one size k, and the contrasts that they all use."""

    calls: Ints
    """A row of call indices for each stencil. Shape (stencils, k)."""
    weights: Floats
    """A row of weights on those calls for each contrast, the value's first. Shape (k, k)."""

    def evaluate(self, values: Floats) -> Floats:
        """Each stencil's contrasts in turn, from the calls' values. Shape (contrasts, outputs)."""
        at_centers = values[self.calls[:, :1]]
        contrasts = self.weights @ (values[self.calls] - at_centers)
        exceeds_rounding = abs(contrasts) > ROUNDING_ERROR * abs(at_centers)
        contrasts *= exceeds_rounding
        contrasts[:, :1] += at_centers
        return contrasts.reshape(-1, values.shape[1])

    def point_weights(self, point_of: Ints, point_count: int) -> sparse.csr_array:
        """The same contrasts as weights on the round's points. Shape (contrasts, points)."""
        points = point_of[self.calls]
        stencil_count, size = points.shape
        contrast, member = self.weights.nonzero()
        entries = np.tile(self.weights[contrast, member], stencil_count)
        rows = size * np.arange(stencil_count)[:, None] + contrast
        columns = points[:, member]
        return sparse.csr_array(
            (entries, (rows.ravel(), columns.ravel())), shape=(points.size, point_count)
        )


@dataclass(frozen=True, eq=False)
class ContrastDesign:
    """Which contrasts a round's calls form. It depends on their points and seeds alone.

    Stencils that visit the same points on different seeds give repeats of the same contrasts.
    """

    groups: list[StencilGroup]
    """The stencils, by size."""
    labels: Ints
    """For each contrast of each stencil, which of the distinct contrasts it is a sample of."""
    weights: sparse.coo_array
    """Each distinct contrast's weights on the round's points. Shape (contrasts, points)."""

    def tally(self, values: Floats) -> Tally:
        """The samples of each distinct contrast, from the calls' `values`."""
        samples = np.vstack([group.evaluate(values) for group in self.groups])
        return Tally.of(self.labels, samples, self.weights.shape[0])


def design_contrasts(
    offsets: sparse.csr_array, point_of: Ints, seeds: Ints, assumes_repeatable: bool
) -> ContrastDesign:
    """Choose the contrasts for a round's calls.

    Args:
        offsets: The round's distinct points, less its center. Shape (points, d).
        point_of: The index of each call's point.
        seeds: Each call's seed.
        assumes_repeatable: Whether calls on one seed share their noise.
    """
    point_count, dimension = offsets.shape
    projections = offsets @ _generic_vector(dimension)
    groups = []
    for calls in stencils_by_size(point_of, seeds):
        if assumes_repeatable:
            weights = _common_seed_weights(projections[point_of[calls]])
        else:
            weights = _independent_weights(calls.shape[1])
        groups.append(StencilGroup(calls, weights))

    rows = sparse.vstack([group.point_weights(point_of, point_count) for group in groups], "csr")
    fingerprints = rows @ _generic_vector(point_count)
    _, distinct, labels = np.unique(fingerprints, return_index=True, return_inverse=True)
    # Every fit joins the rounds' weights, which is quickest from the coordinate format.
    return ContrastDesign(groups, labels, rows[distinct].tocoo())


def is_value(weights: sparse.sparray) -> Bools:
    """Which rows of weights are values, which add up to 1, and not differences, which add to 0."""
    return weights.sum(axis=1) > 0.5


def _generic_vector(length: int) -> Floats:
    """A fixed vector on which different rows almost surely have different projections."""
    return np.random.default_rng(0).random(length)


def _independent_weights(size: int) -> Floats:
    """The contrasts of `size` independent calls: their mean, and orthonormal differences."""
    return np.vstack([np.full(size, 1 / size), linalg.helmert(size)])


def _common_seed_weights(projections: Floats) -> Floats:
    """The contrasts of stencils on common random numbers.

    Args:
        projections: The offsets of each stencil's points, projected on a generic line. That is
            enough to tell whether two are in line. Shape (stencils, k).
    """
    stencil_count, size = projections.shape
    weights = np.eye(size)
    weights[1:, 0] = -1

    probes = projections[:, 1:-1]
    partners = projections[:, 2:]
    for position in PARTNER_POSITIONS:
        in_line = abs(position * probes - partners) < IN_LINE_TOLERANCE * abs(partners)
        in_most_stencils = 2 * in_line.sum(axis=0) > stencil_count
        for probe in np.flatnonzero(in_most_stencils) + 1:
            pair = slice(probe, probe + 2)
            rotation = np.array([[1, position], [position, -1]])
            weights[pair] = rotation @ weights[pair] / np.hypot(1, position)
    return weights
