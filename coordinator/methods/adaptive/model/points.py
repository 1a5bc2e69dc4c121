"""The sampled points as seen from a model's center, and the variance of the calls at one point."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.arrays import Bools, ratio
from protocol import Floats, Ints

NEAR_DISTANCE = 2.0
"""Noise is judged from the calls within about this distance, in local coordinates."""
NEAR_GROWTH_PER_VARIABLE = 0.1
"""The share by which each variable adds to that distance's square. A cube's corners recede."""
FAR_DISTANCE = 10.0
"""Calls further than this along a typical variable, in local coordinates, are not read."""
VARIANCE_BOUND_MARGIN = 4
"""A variance's upper bound exceeds its estimate by this many squared relative errors. So the bound
is generous for a handful of samples, and tight for many."""


@dataclass(frozen=True, eq=False)
class LocalPoints:
    """The distinct points of each round, in local coordinates.

    A point lies at `round_centers[round_of] + offsets`. The two parts are kept apart because the
    offsets are sparse. A point that was visited in several rounds is listed once for each.
    """

    round_centers: Floats
    """The center of each round. Shape (rounds, d)."""
    round_of: Ints
    """The round of each point."""
    offsets: sparse.csr_array
    """Each point less the center of its round. Shape (points, d)."""
    squared_offsets: Floats
    """The squared length of each offset."""
    squared_distances: Floats
    """Each point's squared distance from the model's center."""
    keys: Ints
    """The hash of each point."""
    call_counts: Ints
    """The calls at each point, failed ones included."""
    tally: Tally
    """The usable calls at each point."""

    @property
    def dimension(self) -> int:
        """The number of free variables."""
        return self.round_centers.shape[1]


@dataclass(frozen=True, eq=False)
class CallVariance:
    """How much the calls at one point differ from seed to seed, for each output of a call."""

    estimate: Floats
    upper_bound: Floats


def locate_points(rounds: list[SampledRound], center: Floats, frame: Frame) -> LocalPoints:
    """Express the points of these rounds in the local coordinates of `frame` around `center`."""
    round_centers = frame.to_local(np.array([kept.center - center for kept in rounds]))
    offsets = frame.to_local(sparse.vstack([kept.offsets for kept in rounds], format="csr"))
    round_of = np.repeat(np.arange(len(rounds)), [len(kept.point_keys) for kept in rounds])

    # |c + o|^2 = |c|^2 + 2 c.o + |o|^2, which needs no dense matrix of the points.
    squared_centers = (round_centers**2).sum(axis=1)[round_of]
    squared_offsets = (offsets**2).sum(axis=1)
    products = (offsets @ round_centers.T)[np.arange(len(round_of)), round_of]
    squared_distances = (squared_centers + 2 * products + squared_offsets).clip(0)
    return LocalPoints(
        round_centers=round_centers,
        round_of=round_of,
        offsets=offsets,
        squared_offsets=squared_offsets,
        squared_distances=squared_distances,
        keys=np.concatenate([kept.point_keys for kept in rounds]),
        call_counts=np.concatenate([kept.calls_per_point() for kept in rounds]),
        tally=Tally.joined([kept.points for kept in rounds]),
    )


def nearness(squared_distances: Floats, dimension: int) -> Floats:
    """The weight of points in an estimate for the center: 1 / (1 + (distance / reach)^4)."""
    growth = 1 + NEAR_GROWTH_PER_VARIABLE * dimension
    squared_relative = squared_distances / NEAR_DISTANCE**2 / growth
    return 1 / (1 + squared_relative**2)


def pooled_variance(points: LocalPoints, included: Bools) -> CallVariance:
    """Estimate the variance of a call near the center, from points that were called repeatedly.

    It is the pooled variance within points, sum(w SS) / sum(w df), where SS are a point's squared
    deviations, df its degrees of freedom, and w its nearness. It rests on no model.

    Args:
        points: The sampled points.
        included: Which of them to use.
    """
    tally = points.tally
    _, location_of = np.unique(points.keys, return_inverse=True)
    calls_at_location = np.bincount(location_of, tally.counts).astype(float)[location_of]
    # Most points are called once, and say nothing.
    repeated = (calls_at_location > 1) & (tally.counts > 0)
    counts = tally.counts[repeated]
    totals = calls_at_location[repeated]
    deviations = _deviations_between_rounds(
        location_of[repeated], counts, tally.means[repeated], totals
    )

    weights = np.where(included, nearness(points.squared_distances, points.dimension), 0)[repeated]
    squares = weights @ tally.scatter[repeated] + (weights * counts) @ deviations**2
    freedom = counts * (1 - 1 / totals)
    estimate = ratio(squares, weights @ freedom)
    if not freedom.any():  # No point met two seeds, so all that varies may be noise.
        return CallVariance(estimate, np.ptp(tally.means[tally.counts > 0], axis=0) ** 2)

    # For normal noise, this is the variance of the estimate over its square.
    squared_relative_error = 2 * ratio(weights**2 @ freedom, (weights @ freedom) ** 2, 1.0)
    return CallVariance(estimate, estimate * (1 + VARIANCE_BOUND_MARGIN * squared_relative_error))


def _deviations_between_rounds(
    locations: Ints, counts: Floats, means: Floats, totals: Floats
) -> Floats:
    """Each round's mean at a location, less the mean of all rounds there. Shape (visits, outputs).

    Args:
        locations: For each visit of a round to a location, a label of that location.
        counts: The calls of each visit.
        means: Their means. Shape (visits, outputs).
        totals: For each visit, the calls of all visits to its location.
    """
    _, first_visits, location_of = np.unique(locations, return_index=True, return_inverse=True)
    visit_count = len(location_of)
    counts_by_location = sparse.csr_array(
        (counts, (location_of, np.arange(visit_count))), shape=(len(first_visits), visit_count)
    )
    # Measured from the first visit, equal means deviate by exactly 0.
    deviations = means - means[first_visits][location_of]
    deviations -= (counts_by_location @ deviations)[location_of] / totals[:, None]
    return deviations
