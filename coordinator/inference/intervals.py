"""Confidence intervals for a mean.

An interval is an array (low, high). Its *risk* is the chance that it misses the true value, half
on either side, so a 95% interval has a risk of 0.05.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.methods.arrays import Bools
from protocol import Floats

RISK = 0.05
"""The risk of the intervals that a result reports."""

ROUNDING = 1e-14
"""Values that differ by this share of their size are taken to differ by rounding alone."""


@dataclass(frozen=True)
class Estimate:
    """A statistic, such as a mean or a quantile, estimated from one sample of n calls.

    Attributes:
        value: The estimate.
        samples: A pseudo-value for each call, of shape (n,). They average to `value`, and the
            standard error of their mean is that of `value`. So any statistic can be combined with
            others, or compared between points, as if it were a mean.
        interval: Gives the confidence interval at a risk.
    """

    value: float
    samples: Floats
    interval: Callable[[float], Floats]


def varies(values: Floats) -> Bools:
    """Tell which columns of `values`, which has a row for each call, vary by more than rounding."""
    return np.ptp(values, axis=0) > ROUNDING * np.abs(values[0])


def normal_critical_value(risk: float) -> float:
    """Return the z for which a standard normal lies outside [-z, z] with this chance."""
    return special.ndtri(1 - risk / 2)


def student_interval(
    sample: Floats, risk: float, degrees_of_freedom: float | None = None
) -> Floats:
    """Return Student's interval for a mean, stretched on the side of a long tail.

    With n values, a standard deviation s and a skewness g, the plain interval is
    mean +- t s / sqrt(n). Johnson (1978, "Modified t tests and confidence intervals for
    asymmetrical populations") corrects t for skew by the term

        g (2 t^2 + 1) / (6 sqrt(n)).

    Here that term moves only the end that it moves outward, so no interval becomes shorter.

    Args:
        sample: At least two values, of shape (n,).
        risk: The chance of missing the mean.
        degrees_of_freedom: Those of s, if fewer than all the values inform it. By default n - 1.
    """
    n = len(sample)
    mean = sample.mean()
    deviation = sample.std(ddof=1)
    if not deviation:
        return np.array([mean, mean])

    if degrees_of_freedom is None:
        degrees_of_freedom = n - 1
    t = special.stdtrit(degrees_of_freedom, 1 - risk / 2)
    skewness = np.mean(((sample - mean) / deviation) ** 3)
    correction = skewness * (2 * t**2 + 1) / (6 * np.sqrt(n))
    multiples = np.array([-t + min(correction, 0), t + max(correction, 0)])
    standard_error = deviation / np.sqrt(n)
    return mean + standard_error * multiples


def wilson_interval(sample: Floats, low: float, high: float, risk: float) -> Floats:
    """Return Wilson's score interval for the mean of a sample whose values are `low` or `high`.

    If a share p of n values is `high`, the chance of `high` lies within

        (p + z^2 / 2n +- z sqrt(p (1 - p) / n + z^2 / 4n^2)) / (1 + z^2 / n).

    Unlike Student's interval, it keeps a width even when one of the values never came up.
    """
    n = len(sample)
    share = np.mean(sample == high)
    z = normal_critical_value(risk)
    center = share + z**2 / (2 * n)
    half_width = z * np.sqrt(share * (1 - share) / n + z**2 / (4 * n**2))
    chances = (center + np.array([-half_width, half_width])) / (1 + z**2 / n)

    # If one value alone came up, that end is exact, and rounding must not move it.
    if share == 0:
        chances[0] = 0
    if share == 1:
        chances[1] = 1
    return np.interp(chances, [0, 1], [low, high])
