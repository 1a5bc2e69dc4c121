"""Give each call a share in a statistic, such that the shares average to it, to first order."""

import numpy as np
from scipy import special

from coordinator.methods.adaptive import settings
from coordinator.methods.aims import Statistic
from protocol import Floats


def shares(
    statistic: Statistic, means: Floats, residuals: Floats, weights: Floats, seeds: float
) -> tuple[Floats, Floats, float]:
    """A first guess of the statistic at each call's point, each call's correction, and a density.

    `means` are the fitted ones at the points, and `weights` say how near each call is. They are
    worth as much as `seeds` independent ones. Since the
    residuals are pooled, a few seeds a round suffice, and the mean may move by any amount.
    """
    weights = weights / weights.sum()
    variance = weights @ residuals**2
    if statistic.kind == "mean":
        return means, residuals, 0.0
    if statistic.kind == "var":
        return np.full(len(means), variance), residuals**2 - variance, 0.0
    spread = np.sqrt(variance) + 1e-150
    if statistic.kind == "std":
        # A tangent is true only where it touches, and the later calls lie nearer the point.
        later = np.cumsum(weights) > 1 / 2
        spread = np.sqrt(np.average(residuals[later] ** 2, weights=weights[later])) or spread
        return np.full(len(means), spread), (residuals**2 - spread**2) / (2 * spread), 0.0
    # With few seeds the level is a milder one, and the rest of the way is as for a normal.
    least = min(0.5, settings.TAIL_SEEDS / seeds)
    level, order = np.clip(statistic.level, least, 1 - least), np.argsort(residuals, kind="stable")
    edge = np.interp(level, np.cumsum(weights[order]) - weights[order] / 2, residuals[order])
    levels, density = np.array([level, statistic.level]), 0.0
    normal = special.ndtri(levels)
    if statistic.kind == "cvar":
        beyond, normal = (residuals - edge).clip(0), _bell(normal) / (1 - levels)
        edge, rate = edge + weights @ beyond / (1 - level), max(1 - level, weights @ (beyond > 0))
    else:  # A smooth step has a slope on every seed. It narrows as a density's kernel does.
        width = spread * seeds**-0.2
        gaps = ((residuals - edge) / width).clip(-30, 30)
        beyond, rate = special.ndtr(gaps), weights @ _bell(gaps) / width
        density = rate
    guess = edge + spread * (normal[1] - normal[0])
    # Until enough seeds reach the tail, it is taken to move with the mean and the spread.
    scaled = residuals - weights @ residuals + guess * ((residuals**2 - variance) / spread**2) / 2
    doubt = settings.TAIL_DOUBT / (settings.TAIL_DOUBT + seeds * min(levels[1], 1 - levels[1]))
    return means + guess, doubt * scaled + (1 - doubt) * (beyond - weights @ beyond) / rate, density


def _bell(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
