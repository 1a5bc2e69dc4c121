"""Write a statistic of an output as a mean over calls, to first order.

A call at x gives m(x) + r, where m is the fitted mean and r the residual. The residuals of all
nearby calls are pooled, so that a few seeds a round suffice, and the mean may move by any amount.
The statistic T at x is then about

    estimate(x) + the mean of correction(r) over the calls at x,

where the correction is T's influence function:

    mean        r
    variance    r^2 - s^2                        s^2 is the pooled variance
    deviation   (r^2 - s^2) / (2 s)
    quantile    (step(r - q) - its mean) / f     q is the pooled quantile, and f the density there
    cvar        (max(r - q, 0) - its mean) / (1 - level)

How the corrections vary with x tells the model how the spread and the tail do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.methods.goal_layout import Statistic
from protocol import Floats

TAIL_SEEDS = 3
"""The seeds that must lie beyond a quantile for the search to go by them."""
TAIL_PRIOR_SEEDS = 10
"""The seeds in a tail at which their slopes count as much as those of the mean and the spread."""
BANDWIDTH_POWER = -0.2
"""A quantile's step narrows with this power of the number of seeds, as a density's kernel does."""
MAX_BANDWIDTHS = 30
"""Residuals further than this from the quantile count as this far, so that nothing underflows."""
LEAST_DEVIATION = 1e-150
"""Is added to the pooled deviation, so that an output without noise can be divided by it."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """A statistic as an estimate plus a correction, for each call."""

    estimates: Floats
    """The statistic at each call's point, if the residuals are distributed alike everywhere."""
    corrections: Floats
    """What each call's own residual adds to that."""
    density: float = 0.0
    """For a quantile, the density of the residuals there. For any other statistic, 0."""


@dataclass(frozen=True, eq=False)
class _Tail:
    """A quantile or a cvar of the pooled residuals, at a level that enough seeds reach."""

    value: float
    exceedances: Floats
    """How far each call counts as lying in the tail."""
    rate: float
    """A change in the exceedances' mean, divided by this, is the change in the statistic."""
    normal_shortfall: float
    """For a standard normal, the statistic at the stated level less that at this one."""


def linearise(
    statistic: Statistic, means: Floats, residuals: Floats, weights: Floats, seed_count: float
) -> Linearised:
    """Write a statistic of one column as an estimate plus a correction for each call.

    Args:
        statistic: Which statistic.
        means: The column's fitted mean at each call's point. The calls are in the order made.
        residuals: Each call's value less that mean.
        weights: How much each call counts in the pool.
        seed_count: The number of independent seeds that the weighted calls are worth.
    """
    if statistic.kind == "mean":
        return Linearised(means, residuals)

    weights = weights / weights.sum()
    variance = weights @ residuals**2
    if statistic.kind == "var":
        return Linearised(np.full(len(means), variance), residuals**2 - variance)

    deviation = np.sqrt(variance) + LEAST_DEVIATION
    if statistic.kind == "std":
        # A tangent is true only where it touches, and the later calls lie nearer the incumbent.
        is_later = np.cumsum(weights) > 1 / 2
        later_deviation = np.sqrt(np.average(residuals[is_later] ** 2, weights=weights[is_later]))
        if later_deviation != 0:
            deviation = later_deviation
        corrections = (residuals**2 - deviation**2) / (2 * deviation)
        return Linearised(np.full(len(means), deviation), corrections)

    # With few seeds the level is a milder one, and the rest of the way is as for a normal.
    least_tail = min(0.5, TAIL_SEEDS / seed_count)
    level = np.clip(statistic.level, least_tail, 1 - least_tail)
    if statistic.kind == "cvar":
        tail = _cvar_tail(residuals, weights, level, statistic.level)
        density = 0.0
    else:
        bandwidth = deviation * seed_count**BANDWIDTH_POWER
        tail = _quantile_tail(residuals, weights, level, statistic.level, bandwidth)
        density = tail.rate
    offset = tail.value + deviation * tail.normal_shortfall

    # Until enough seeds reach the tail, it is taken to move with the mean and the deviation.
    relative_deviations = (residuals**2 - variance) / deviation**2
    from_moments = residuals - weights @ residuals + offset * relative_deviations / 2
    excess = tail.exceedances - weights @ tail.exceedances
    seeds_in_tail = seed_count * min(statistic.level, 1 - statistic.level)
    moments_share = TAIL_PRIOR_SEEDS / (TAIL_PRIOR_SEEDS + seeds_in_tail)
    corrections = moments_share * from_moments + (1 - moments_share) * excess / tail.rate
    return Linearised(means + offset, corrections, density)


def _quantile_tail(
    residuals: Floats, weights: Floats, level: float, stated_level: float, bandwidth: float
) -> _Tail:
    """The quantile at `level`. Its step is smoothed, so that it has a slope on every seed."""
    quantile = _weighted_quantile(residuals, weights, level)
    distances = ((residuals - quantile) / bandwidth).clip(-MAX_BANDWIDTHS, MAX_BANDWIDTHS)
    return _Tail(
        value=quantile,
        exceedances=special.ndtr(distances),
        rate=np.float64(weights @ _normal_density(distances) / bandwidth),
        normal_shortfall=special.ndtri(stated_level) - special.ndtri(level),
    )


def _cvar_tail(residuals: Floats, weights: Floats, level: float, stated_level: float) -> _Tail:
    """The mean of the residuals beyond their quantile at `level`."""
    quantile = _weighted_quantile(residuals, weights, level)
    exceedances = (residuals - quantile).clip(0)
    levels = np.array([level, stated_level])
    normal_cvar, stated_normal_cvar = _normal_density(special.ndtri(levels)) / (1 - levels)
    return _Tail(
        value=quantile + weights @ exceedances / (1 - level),
        exceedances=exceedances,
        rate=max(1 - level, float(weights @ (exceedances > 0))),
        normal_shortfall=stated_normal_cvar - normal_cvar,
    )


def _weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """Interpolate between the values, each placed at the middle of its weight. Weights add to 1."""
    order = np.argsort(values, kind="stable")
    positions = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(level, positions, values[order])


def _normal_density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
