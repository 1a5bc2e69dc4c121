"""Estimate any statistic that a goal may use, and say how many calls that takes.

A statistic's `kind` is "mean", "prob", "std", "var", "quantile" or "cvar". The last two also have
a `level` between 0 and 1.
"""

import numpy as np
from scipy import special

from coordinator.inference.intervals import Estimate, student_interval, varies, wilson_interval
from coordinator.inference.quantiles import estimate_quantile
from protocol import Floats

QUANTILE_TAIL_CALLS = 5
"""The calls that should lie beyond a quantile. Under four, no order statistic bounds it."""

CVAR_TAIL_CALLS = 10
"""The calls that should lie in the tail of a `cvar`, which needs their mean and their spread."""

SPREAD_CALLS = 100
"""With fewer calls, the interval of a skewed output's spread covers it under 93% of the time."""

LEAST_CALLS_FOR_KURTOSIS = 5
"""Fewer calls say nothing of an output's tails, so its spread's interval assumes it is normal."""

LEAST_CVAR_FREEDOM = 2.0
"""With fewer degrees of freedom, Student's interval would be too wide to say anything."""

VARIANCE_POWERS = {"std": 0.5, "var": 1.0}
"""The measures of spread, each as a power of the variance."""


def calls_needed(kind: str, level: float) -> int:
    """Return the calls without which a statistic's interval cannot be trusted, or 0 for any."""
    if kind == "quantile":
        return round(QUANTILE_TAIL_CALLS / min(level, 1 - level))
    if kind == "cvar":
        return round(CVAR_TAIL_CALLS / (1 - level))
    return 0


def calls_wanted(kind: str, level: float) -> int:
    """Return the calls that validation should make for a statistic, if the budget allows."""
    if kind in VARIANCE_POWERS:
        return SPREAD_CALLS
    return calls_needed(kind, level)


def estimate(kind: str, sample: Floats, level: float = 0.0) -> Estimate:
    """Estimate a statistic from `sample`, which has a value for each call."""
    if kind == "quantile" and len(sample) > 1:
        return estimate_quantile(sample, level)
    if kind == "cvar" and len(sample) > 1:
        return _estimate_cvar(sample, level)
    if kind == "prob":
        return Estimate(sample.mean(), sample, lambda risk: wilson_interval(sample, 0, 1, risk))
    if not varies(sample):
        return _estimate_without_noise(kind, sample)
    if kind == "mean":
        return Estimate(sample.mean(), sample, lambda risk: student_interval(sample, risk))
    return _estimate_spread(sample, VARIANCE_POWERS[kind])


def estimate_output_mean(column: Floats) -> Estimate | None:
    """Estimate the mean of an output that no goal names, from the calls that gave it.

    Returns:
        None if fewer than two calls gave a finite value.
    """
    sample = column[np.isfinite(column)]
    if len(sample) < 2:
        return None
    is_indicator = np.isin(sample, (0, 1)).all() and len(np.unique(sample)) == 2
    return estimate("prob" if is_indicator else "mean", sample)


def _estimate_without_noise(kind: str, sample: Floats) -> Estimate:
    """Return the exact statistic of a sample whose values are all the same."""
    value = sample[0]
    if kind in VARIANCE_POWERS:
        value = 0.0 * value  # An infinite output has no spread, and this makes it NaN.
    return Estimate(value, np.full(len(sample), value), lambda risk: np.array([value, value]))


def _estimate_spread(sample: Floats, power: float) -> Estimate:
    """Estimate a power of the variance.

    The variance is a mean of squared deviations. Divided by it, these squares have a mean of 1,
    and Student's interval (a, b) for that mean gives the ratio of the true variance to its
    estimate. The ratio is taken as (exp(a - 1), exp(b - 1)), which is the same to first order and
    stays positive.
    """
    n = len(sample)
    variance = sample.var(ddof=1)
    value = variance**power
    relative_squares = (sample - sample.mean()) ** 2 * n / (n - 1) / variance

    def interval(risk: float) -> Floats:
        if n < LEAST_CALLS_FOR_KURTOSIS:
            chi_squared = special.chdtri(n - 1, [risk / 2, 1 - risk / 2])
            ratios = (n - 1) / chi_squared
        else:
            # A few large squares may carry the sum, so count them as (sum w)^2 / sum w^2.
            effective_count = relative_squares.sum() ** 2 / (relative_squares @ relative_squares)
            ratios = np.exp(student_interval(relative_squares, risk, effective_count) - 1)
        return value * ratios**power

    # By the delta method, (v r)^p is about v^p (1 + p (r - 1)).
    pseudo_values = value * (1 + power * (relative_squares - 1))
    return Estimate(value, pseudo_values, interval)


def _estimate_cvar(sample: Floats, level: float) -> Estimate:
    """Estimate the conditional value at risk: the mean above the quantile q at `level`.

    Rockafellar and Uryasev (2000, "Optimization of conditional value-at-risk") write it as a mean,

        E[q + max(X - q, 0) / (1 - level)].

    Only the calls in the tail inform its spread, so they give the degrees of freedom.
    """
    n = len(sample)
    index = min(int(level * n), n - 2)  # At least one call lies beyond it.
    quantile = np.sort(sample)[index]
    tail_share = max(1 - level, 1 / n)
    pseudo_values = quantile + (sample - quantile).clip(0) / tail_share
    degrees_of_freedom = max(LEAST_CVAR_FREEDOM, (1 - level) * n)

    def interval(risk: float) -> Floats:
        return student_interval(pseudo_values, risk, degrees_of_freedom)

    return Estimate(pseudo_values.mean(), pseudo_values, interval)
