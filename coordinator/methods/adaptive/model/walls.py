"""Points at which the objective soared, as an exponential does. No polynomial can follow that."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.evidence import Tally
from coordinator.methods.arrays import ratio
from protocol import Floats


def heights(points: Tally, far: Floats, d: int) -> tuple[Floats, Floats]:
    """The objective's rise at each point over its usual size, then over a parabola's rise there.

    `far` has their squared distances. Its usual size is its value at the center, or its median
    change at the nearest probes if that is more.
    """
    seen = np.flatnonzero(points.counts)
    seen = seen[np.argsort(far[seen], kind="stable")]
    away = (points.counts > 0) & (far > far[seen[0]] + 1e-8)
    center, probes = seen[0], seen[away[seen]][: 2 * d]
    if not len(probes):
        return 0 * far, 0 * far
    rises = points.means[:, 0] - points.means[center, 0]
    typical = np.quantile(abs(rises[probes]), 0.5, method="lower")
    # A rare loss in one call of many, or at the center, is part of the mean and no wall.
    steady = away & (rises**2 * (points.counts - 1) >= points.scatter[:, 0])
    found = ratio(rises * steady, max(abs(points.means[center, 0]), typical))
    return found, found / np.maximum(far / far[probes[-1]], 1)


def normals(z: Floats, rises: Floats) -> Floats:
    """For walls at `z`: each one's direction, times the factor by which to shrink along it.

    That brings the logarithm's rise at a probe down to what a quartic can follow.
    """
    lengths = np.linalg.norm(z, axis=1, keepdims=True)
    factors = settings.PROBE * np.log(rises)[:, None] / settings.RISE / lengths
    return z / lengths * np.sqrt((factors**2 - 1).clip(0))
