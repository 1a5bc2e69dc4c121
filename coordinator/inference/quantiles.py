"""Estimate a quantile from order statistics, which assume nothing about the distribution.

A *rank* counts the sorted values from 1 to n. A fractional rank lies between two of them.
"""

import numpy as np
from scipy import optimize, special

from coordinator.inference.intervals import RISK, Estimate, normal_critical_value
from protocol import Floats, Ints

TAIL_FIT_CALLS = 5
"""How many of the most extreme values give a tail's scale, where an interval leaves the sample."""

RANK_MARGIN = 1e-9
"""Ranks stay this far inside (0, n + 1), at whose ends the beta distribution is not defined."""

LEAST_DISTINCT_SHARE = 0.5
"""A sample in which a smaller share of the values is distinct is discrete, and is not smoothed."""


def estimate_quantile(sample: Floats, level: float) -> Estimate:
    """Estimate the quantile at `level`, between 0 and 1, from at least two values."""
    ordered = np.sort(sample)
    value = float(np.quantile(ordered, level, method="median_unbiased"))

    def interval(risk: float) -> Floats:
        return _quantile_interval(ordered, level, risk)

    return Estimate(value, _pseudo_values(sample, value, interval(RISK)), interval)


def _quantile_interval(ordered: Floats, level: float, risk: float) -> Floats:
    """Return the interval between two fractional order statistics of the sorted sample.

    This follows Hutson (1999, "Calculating nonparametric confidence intervals for quantiles using
    fractional order statistics").
    """
    n = len(ordered)
    low_rank = _rank_below_quantile(n, level, 1 - risk / 2)
    high_rank = _rank_below_quantile(n, level, risk / 2)
    ranks = np.array([low_rank, high_rank])

    # Tied values show a discrete output, which takes no value in between. So round outward.
    whole_ranks = np.array([np.floor(low_rank), np.ceil(high_rank)])
    first_index = max(0, int(whole_ranks[0]) - 1)
    spanned = ordered[first_index : int(whole_ranks[1])]
    if (np.diff(spanned) == 0).any():
        in_sample = (whole_ranks >= 1) & (whole_ranks <= n)
        ranks = np.where(in_sample, whole_ranks, ranks)

    within_sample = np.interp(ranks, np.arange(1, n + 1), ordered)
    return within_sample + _tail_extensions(ordered, ranks)


def _rank_below_quantile(n: int, level: float, chance: float) -> float:
    """Find the rank whose value lies below the true quantile with this chance.

    For rank r that chance is the regularised incomplete beta function I_level(r, n + 1 - r), which
    falls as r rises.
    """

    def excess_chance(rank: float) -> float:
        return special.betainc(rank, n + 1 - rank, level) - chance

    lowest = RANK_MARGIN
    highest = n + 1 - RANK_MARGIN
    excess_at_ends = special.betainc([lowest, highest], [highest, lowest], level) - chance
    has_no_root = excess_at_ends.prod() > 0
    if has_no_root:
        return highest if excess_at_ends[0] > 0 else lowest
    return optimize.brentq(excess_chance, lowest, highest)


def _tail_extensions(ordered: Floats, ranks: Floats) -> Floats:
    """Return what to add to an interval's two ends, for ranks that lie outside the sample.

    Each tail is taken to be exponential, with the mean excess of its most extreme values as its
    scale. A rank r < 1 then lies scale * log(1 / r) below the least value, and likewise above.
    """
    n = len(ordered)
    count = min(n - 1, TAIL_FIT_CALLS)
    low_scale = ordered[count] - ordered[:count].mean()
    high_scale = ordered[-count:].mean() - ordered[-count - 1]
    ranks_from_outside = [ranks[0], n + 1 - ranks[1]]
    log_ranks = np.log(np.minimum(ranks_from_outside, 1))
    return log_ranks * [low_scale, -high_scale]


def _pseudo_values(sample: Floats, value: float, interval: Floats) -> Floats:
    """Return a quantile's pseudo-values, given its estimate and its interval at `RISK`.

    To first order, a call moves a quantile only by whether it lies above it. So these are that
    indicator, centered on the estimate and scaled to the standard error that the interval implies.
    """
    is_above = sample > value
    distances = abs(interval - value)
    is_tied = np.count_nonzero(sample == value) > 1
    if is_tied:
        # A discrete quantile is either right or out by a whole step, so the longer side counts.
        margin = distances.max()
        if not is_above.any():
            is_above = sample >= value
    else:
        margin = distances.mean()
    standard_error = margin / normal_critical_value(RISK)

    indicator = is_above.astype(float)
    deviation = indicator.std()
    if not deviation:
        deviation = 1.0
    centered = indicator - indicator.mean()
    return value + centered * standard_error * np.sqrt(len(sample)) / deviation


def resampled_quantiles(sample: Floats, resamples: Ints, level: float) -> Floats:
    """Estimate the quantile from each bootstrap resample, and return shape (resamples,).

    The estimate is that of Harrell and Davis (1982, "A new distribution-free quantile estimator"),
    which scatters less than one order statistic does. It weights the i-th of n sorted values by

        I_(i / n)(a, b) - I_((i - 1) / n)(a, b),   a = (n + 1) level,   b = (n + 1) (1 - level),

    where I is the regularised incomplete beta function. A discrete sample gets the plain quantile.

    Args:
        sample: The values, of shape (n,).
        resamples: Indices into `sample`, of shape (resamples, n).
        level: The quantile's level, between 0 and 1.
    """
    n = len(sample)
    if len(np.unique(sample)) < LEAST_DISTINCT_SHARE * n:
        return np.quantile(sample[resamples], level, axis=1)
    a = (n + 1) * level
    b = (n + 1) * (1 - level)
    weights = np.diff(special.betainc(a, b, np.arange(n + 1) / n))
    return np.sort(sample[resamples], axis=1) @ weights
