"""A statistic of one sample, with its interval at a given risk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from protocol import Floats, Ints

RISK = 0.05
TAIL_CALLS = 5
"""The calls that should lie beyond a quantile. Under four, no order statistic bounds it."""
SPREAD_CALLS = 100
"""With fewer, the interval of a skewed output's spread covers it under 93% of the time."""


@dataclass(frozen=True)
class Estimate:
    value: float
    samples: Floats
    """One for each call. They average to the value, and scatter as its error does."""
    interval: Callable[[float], Floats]


def calls_for(kind: str, level: float) -> int:
    """How many a statistic's interval needs."""
    tails = {"quantile": min(level, 1 - level), "cvar": (1 - level) / 2}
    return round(TAIL_CALLS / tails[kind]) if kind in tails else 0


def calls_wanted(kind: str, level: float) -> int:
    """How many it should have, if the budget allows."""
    return SPREAD_CALLS if kind in ("std", "var") else calls_for(kind, level)


def estimate(kind: str, sample: Floats, level: float = 0.0) -> Estimate:
    if kind in ("quantile", "cvar") and len(sample) > 1:
        return (_quantile if kind == "quantile" else _cvar)(sample, level)
    if kind == "prob":
        return Estimate(sample.mean(), sample, lambda risk: wilson(sample, 0, 1, risk))
    if not varies(sample):
        exact = np.full(len(sample), sample[0] * (kind not in ("std", "var")))
        return Estimate(exact[0], exact, lambda _: exact[[0, 0]])
    if kind == "mean":
        return Estimate(sample.mean(), sample, lambda risk: student(sample, risk))
    return _spread(sample, 0.5 if kind == "std" else 1.0)


def varies(rows: Floats) -> np.ndarray:
    """Which columns differ by more than rounding."""
    return np.ptp(rows, axis=0) > 1e-14 * np.abs(rows[0])


def student(sample: Floats, risk: float, freedom: float | None = None) -> Floats:
    """Student's interval, stretched on the side of a long tail by Johnson's skewness term."""
    n, mean, spread = len(sample), sample.mean(), sample.std(ddof=1)
    if not spread:
        return np.array([mean, mean])
    t = special.stdtrit(freedom or n - 1, 1 - risk / 2)
    stretch = np.mean(((sample - mean) / spread) ** 3) * (2 * t**2 + 1) / (6 * np.sqrt(n))
    return mean + spread / np.sqrt(n) * np.array([-t + min(stretch, 0), t + max(stretch, 0)])


def wilson(sample: Floats, low: float, high: float, risk: float) -> Floats:
    """Wilson's interval, which keeps a width even when a rare value never came up."""
    n, share, z = len(sample), np.mean(sample == high), special.ndtri(1 - risk / 2)
    half = z * np.sqrt(share * (1 - share) / n + z**2 / (4 * n**2))
    shares = (share + z**2 / (2 * n) + np.array([-half, half])) / (1 + z**2 / n)
    # If one value alone came up, rounding must not put that end beyond it.
    return np.interp(np.where(share == np.arange(2), share, shares), [0, 1], [low, high])


def _spread(sample: Floats, power: float) -> Estimate:
    """A power of the variance. Its interval is that of a mean of squares, taken by ratio."""
    n, variance = len(sample), sample.var(ddof=1)
    shares, value = (sample - sample.mean()) ** 2 * n / (n - 1) / variance, variance**power

    def interval(risk: float) -> Floats:
        normal = (n - 1) / special.chdtri(n - 1, [risk / 2, 1 - risk / 2])
        freedom = shares.sum() ** 2 / (shares @ shares)  # A few large squares may carry the sum.
        ratios = normal if n < TAIL_CALLS else np.exp(student(shares, risk, freedom) - 1)
        return value * ratios**power

    return Estimate(value, value * (1 + power * (shares - 1)), interval)


def _rank(n: int, level: float, chance: float) -> float:
    """The rank whose value lies below the true quantile with this chance."""
    ends = 1e-9, n + 1 - 1e-9
    gaps = special.betainc(ends, ends[::-1], level) - chance
    if gaps.prod() > 0:
        return ends[int(gaps[0] > 0)]
    return optimize.brentq(lambda rank: special.betainc(rank, n + 1 - rank, level) - chance, *ends)


def _quantile(sample: Floats, level: float) -> Estimate:
    """Order statistics of fractional rank (Hutson), which assume nothing of the distribution."""
    ordered = np.sort(sample)
    n, value = len(ordered), float(np.quantile(ordered, level, method="median_unbiased"))

    def interval(risk: float) -> Floats:
        ranks = np.array([_rank(n, level, chance) for chance in (1 - risk / 2, risk / 2)])
        outer = np.array([np.floor(ranks[0]), np.ceil(ranks[1])])
        between = ordered[max(0, int(outer[0]) - 1) : int(outer[1])]
        if (np.diff(between) == 0).any():  # Between tied values there is nothing to interpolate.
            ranks = np.where((outer >= 1) & (outer <= n), outer, ranks)
        found = np.interp(ranks, np.arange(1, n + 1), ordered)
        k = min(n - 1, TAIL_CALLS)  # Past the sample, each tail is taken to be exponential.
        scales = [ordered[k] - ordered[:k].mean(), ordered[-k:].mean() - ordered[-k - 1]]
        beyond = np.log(np.minimum([ranks[0], n + 1 - ranks[1]], 1))
        return found + beyond * scales * [1, -1]

    above, sides = 1.0 * (sample > value), abs(interval(RISK) - value)
    tied = np.count_nonzero(sample == value) > 1  # Then it is right, or out by a whole step.
    above = 1.0 * (sample >= value) if tied and not above.any() else above
    error = (sides.max() if tied else sides.mean()) / special.ndtri(1 - RISK / 2)
    scatter = (above - above.mean()) * error * np.sqrt(n) / (above.std() or 1)
    return Estimate(value, value + scatter, interval)


def smooth_quantiles(sample: Floats, picks: Ints, level: float) -> Floats:
    """Of each row of `picks`. Harrell and Davis's weights scatter less than one order statistic.

    Between tied values there is nothing to smooth.
    """
    if len(np.unique(sample)) < (n := len(sample)) / 2:
        return np.quantile(sample[picks], level, axis=1)
    weights = np.diff(special.betainc((n + 1) * level, (n + 1) * (1 - level), np.arange(n + 1) / n))
    return np.sort(sample[picks], axis=1) @ weights


def _cvar(sample: Floats, level: float) -> Estimate:
    """Rockafellar and Uryasev's form. Its spread is known from the calls in the tail alone."""
    edge = np.sort(sample)[min(int(level * len(sample)), len(sample) - 2)]
    samples = edge + (sample - edge).clip(0) / max(1 - level, 1 / len(sample))
    freedom = max(2.0, (1 - level) * len(sample))
    return Estimate(samples.mean(), samples, lambda risk: student(samples, risk, freedom))
