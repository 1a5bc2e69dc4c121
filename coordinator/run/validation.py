"""Estimates, 95% intervals and a verdict, from fresh seeds at the answer."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from protocol import Floats, QueryBatch, SimulatorError

RISK = 0.05
ROUNDING = 1e-7
"""An excess below this share of its range does not prove that a constraint is broken."""


class Ranges:
    """Each output's range in a run, and whether it took just two values, as an indicator does."""

    def __init__(self) -> None:
        self.low = self.high = np.empty(0)
        self.two_valued = np.empty(0, bool)

    def add(self, values: Floats) -> None:
        if not len(self.two_valued):
            self.low = self.high = np.full(values.shape[1], np.nan)
            self.two_valued = np.ones(values.shape[1], bool)
        earlier = np.array([self.low, self.high])
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))
        for rows in (earlier, values) if self.two_valued.any() else ():
            self.two_valued &= ~((self.low < rows) & (rows < self.high)).any(axis=0)


@dataclass(frozen=True)
class Validation:
    means: Floats
    intervals: Floats
    """A row (low, high) for each output. The constraints' rows hold simultaneously."""

    @property
    def verdicts(self) -> list[str]:
        return [
            "yes" if high <= 0 else "no" if low > 0 else "undecided"
            for low, high in self.intervals[1:]
        ]

    @property
    def feasible(self) -> str:
        return next((each for each in ("no", "undecided") if each in self.verdicts), "yes")


def validate(values: Floats, seen: Ranges) -> Validation:
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 2:
        raise SimulatorError("fewer than two calls of the validation round succeeded")
    varies = np.ptp(values, axis=0) > 0
    means = np.where(varies, values.mean(axis=0), values[0])
    risks = np.full(len(means), _simultaneous_risk(values[:, 1:][:, varies[1:]]))
    risks[0] = RISK
    intervals = np.column_stack([means, means])
    for i, sample in enumerate(values.T):
        if seen.two_valued[i] and seen.low[i] < seen.high[i]:
            intervals[i] = _wilson(sample, seen.low[i], seen.high[i], risks[i])
        elif varies[i]:
            intervals[i] = _student(sample, risks[i])
        elif i and 0 < means[i] <= ROUNDING * (seen.high[i] - seen.low[i]):
            intervals[i, 0] = 0.0
    return Validation(means, intervals)


def _simultaneous_risk(samples: Floats) -> float:
    """The risk for each interval at which all hold 95% of the time, given their correlation."""
    if samples.shape[1] < 2:
        return RISK
    scaled = (samples - samples.mean(axis=0)) / np.ptp(samples, axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(scaled, rowvar=False))
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    draws = np.random.default_rng(0).standard_normal((8000, len(root))) @ root
    return 2 * special.ndtr(-np.quantile(np.abs(draws).max(axis=1), 1 - RISK))


def _student(sample: Floats, risk: float) -> Floats:
    """Student's interval, stretched on the side of a long tail by Johnson's skewness term."""
    n, mean, spread = len(sample), sample.mean(), sample.std(ddof=1)
    t = special.stdtrit(n - 1, 1 - risk / 2)
    stretch = np.mean(((sample - mean) / spread) ** 3) * (2 * t**2 + 1) / (6 * np.sqrt(n))
    return mean + spread / np.sqrt(n) * np.array([-t + min(stretch, 0), t + max(stretch, 0)])


def _wilson(sample: Floats, low: float, high: float, risk: float) -> Floats:
    """Wilson's interval, which keeps a width even when a rare value never came up."""
    n, share, z = len(sample), np.mean(sample == high), special.ndtri(1 - risk / 2)
    half = z * np.sqrt(share * (1 - share) / n + z**2 / (4 * n**2))
    shares = (share + z**2 / (2 * n) + np.array([-half, half])) / (1 + z**2 / n)
    return low + (high - low) * shares


def round_levels(batch: QueryBatch, values: Floats) -> tuple[Floats, Floats]:
    """The outputs' means over a round's probes, and their standard errors, for progress views.

    One call of each pair is used, alternately plus and minus, since the two share their noise.
    """
    pairs = np.arange(batch.pairs)
    rows = values[2 * pairs + pairs % 2] if batch.pairs > 1 else values
    rows = rows[np.isfinite(rows[:, 0])]
    if len(rows) < 2:
        unknown = np.full(values.shape[1], np.nan)
        return rows[0] if len(rows) else unknown, unknown
    return rows.mean(axis=0), rows.std(axis=0) / np.sqrt(len(rows) - 1)
