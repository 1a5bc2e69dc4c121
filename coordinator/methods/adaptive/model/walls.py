"""Find walls: points where the objective soared as an exponential does, which no polynomial can."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.indices import OBJECTIVE
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS
from coordinator.methods.adaptive.model.points import LocalPoints
from coordinator.methods.arrays import Bools, dense, ratio
from protocol import Floats

WALL_RISE = 100.0
"""A point is a wall if the objective rose there this many times as much as a parabola would."""
ELEVATED_RISE = 10.0
"""A point is elevated if the objective rose there by this many times its usual size."""
MAX_LOG_RISE = 1.3
"""The most by which an output's logarithm may rise at a probe. A quartic follows that well."""
SAME_DISTANCE = 1e-8
"""Squared distances that differ by less than this differ only by rounding."""


@dataclass(frozen=True, eq=False)
class Walls:
    """Where the objective soared."""

    normals: Floats
    """A row for each wall within the trust region, for `Frame.squeezed_along`. Shape (walls, d)."""
    is_outer_wall: Bools
    """Which points are walls outside the trust region. The fit leaves them out."""
    is_elevated: Bools
    """Which points lie far above the center, whether they are walls or not."""

    @property
    def found(self) -> bool:
        """Whether there is any wall, inside the trust region or outside."""
        return len(self.normals) > 0 or bool(self.is_outer_wall.any())


def find_walls(points: LocalPoints) -> Walls:
    """Find the walls among the sampled points."""
    rises, excess_rises = _relative_rises(points)
    is_wall = excess_rises > WALL_RISE
    inner = np.flatnonzero(is_wall & (points.squared_distances <= 1))
    z = points.round_centers[points.round_of[inner]] + dense(points.offsets[inner])
    return Walls(
        normals=_normals(z, excess_rises[inner]),
        is_outer_wall=is_wall & (points.squared_distances > 1),
        is_elevated=~(rises < ELEVATED_RISE),
    )


def _relative_rises(points: LocalPoints) -> tuple[Floats, Floats]:
    """The objective's rise at each point over its usual size, and over a parabola's rise there.

    Its usual size is its value at the center, or its median change at the nearest probes if that
    is more.
    """
    tally = points.tally
    squared_distances = points.squared_distances
    sampled = np.flatnonzero(tally.counts)
    nearest_first = sampled[np.argsort(squared_distances[sampled], kind="stable")]
    center = nearest_first[0]
    off_center = (tally.counts > 0) & (
        squared_distances > squared_distances[center] + SAME_DISTANCE
    )
    probes = nearest_first[off_center[nearest_first]][: 2 * points.dimension]
    if len(probes) == 0:
        return np.zeros(len(tally.counts)), np.zeros(len(tally.counts))

    at_center = tally.means[center, OBJECTIVE]
    rises = tally.means[:, OBJECTIVE] - at_center
    median_change = np.quantile(abs(rises[probes]), 0.5, method="lower")
    # A rare loss in one call of many, or at the center, is part of the mean and no wall.
    is_steady = off_center & (rises**2 * (tally.counts - 1) >= tally.scatter[:, OBJECTIVE])
    relative_rises = ratio(np.where(is_steady, rises, 0), max(abs(at_center), median_change))
    parabola = np.maximum(squared_distances / squared_distances[probes[-1]], 1)
    return relative_rises, relative_rises / parabola


def _normals(z: Floats, rises: Floats) -> Floats:
    """For walls at the rows of `z`: each one's direction, whose length says how far to shrink.

    Shrinking so brings the rise of the logarithm at a probe down to MAX_LOG_RISE.
    """
    distances = np.linalg.norm(z, axis=1, keepdims=True)
    shrink_factors = LEAST_PROBE_RADIUS * np.log(rises)[:, None] / MAX_LOG_RISE / distances
    return z / distances * np.sqrt((shrink_factors**2 - 1).clip(0))
