"""Estimates, 95% intervals and a verdict, from fresh seeds at the answer."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.methods.ranges import Ranges
from protocol import Floats, QueryBatch, SimulatorError

RISK = 0.05
TOLERANCE = 1e-3
"""A constraint without noise is met if it misses by this share of its range in late rounds."""
MOST_CORRELATED = 500
"""More constraints than this are taken as unrelated, which only widens their intervals."""


class Seen:
    """What the search saw that a small validation round may miss."""

    def __init__(self) -> None:
        self.ranges = Ranges()
        self._spans: list[Floats] = []
        self._jumps: list[Floats] = []

    def add_round(self, batch: QueryBatch, values: Floats) -> None:
        self.ranges.add(values)
        good, queries = np.isfinite(values[:, 0]), batch.query_of(np.arange(batch.size))
        central = values[good & ((batch.center_of == 0) & (batch.radii == 0))[queries]]
        if good.any():
            self._spans.append(np.fmax.reduce(values) - np.fmin.reduce(values))
        if len(central):
            self._jumps.append(
                (central.max(axis=0) - np.median(central, axis=0)) * _varies(central)
            )

    def spans(self) -> Floats | float:
        """Each output's usual range within a late round."""
        return np.median(self._spans[len(self._spans) // 2 :], axis=0) if self._spans else 0.0

    def jumps(self) -> Floats:
        """The most by which one seed raised each output: in a late round, or else in any."""
        late = np.max(self._jumps[len(self._jumps) // 2 :], axis=0, initial=0.0)
        return np.where(late > 0, late, np.max(self._jumps, axis=0, initial=0.0))


@dataclass(frozen=True)
class Validation:
    means: Floats
    intervals: Floats
    """A row (low, high) for each output. The constraints' rows hold simultaneously."""
    tolerances: Floats
    noisy: bool

    @property
    def verdicts(self) -> list[str]:
        return [
            "yes" if high <= tolerance else "no" if low > 0 else "undecided"
            for (low, high), tolerance in zip(self.intervals[1:], self.tolerances[1:], strict=True)
        ]

    @property
    def feasible(self) -> str:
        return next((each for each in ("no", "undecided") if each in self.verdicts), "yes")


def validate(values: Floats, seen: Seen) -> Validation:
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 2:
        raise SimulatorError("fewer than two calls of the validation round succeeded")
    varies, ranges, two_valued = _varies(values), seen.ranges, seen.ranges.two_valued
    means = np.where(varies, values.mean(axis=0), values[0])
    jumps = seen.jumps()
    jumps = jumps * (jumps > 2 * (values.max(axis=0) - means))
    risks = np.full(len(means), _simultaneous_risk(values[:, 1:][:, varies[1:]]))
    risks[0] = RISK
    intervals = np.column_stack([means, means])
    for i, sample in enumerate(values.T):
        if two_valued[i]:
            intervals[i] = _wilson(sample, ranges.low[i], ranges.high[i], risks[i])
            continue
        if varies[i]:
            intervals[i] = _student(sample, risks[i])
        if i and jumps[i]:  # A sample that missed a rare large value shows no sign of it.
            with_jump = np.append(sample - means[i], jumps[i])
            intervals[i, 1] = max(intervals[i, 1], means[i] + _student(with_jump, risks[i])[1])
    noisy = varies | (jumps > 0)
    tolerances = np.where(noisy | two_valued, 0.0, TOLERANCE * seen.spans())
    return Validation(means, intervals, tolerances, bool(noisy.any()))


def _varies(rows: Floats) -> np.ndarray:
    """Which columns differ by more than rounding."""
    return np.ptp(rows, axis=0) > 1e-14 * np.abs(rows[0])


def _simultaneous_risk(samples: Floats) -> float:
    """The risk for each interval at which all hold 95% of the time, given their correlation."""
    if not 2 <= samples.shape[1] <= MOST_CORRELATED:
        return RISK / max(1, samples.shape[1])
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

    Calls that share a seed share their noise, so one is used: of pairs, plus and minus in turn.
    """
    if batch.pairs > 1:
        rows = values[2 * np.arange(batch.pairs) + np.arange(batch.pairs) % 2]
    else:
        rows = values[np.unique(batch.seeds_of(np.arange(batch.size)), return_index=True)[1]]
    rows = rows[np.isfinite(rows[:, 0])]
    if len(rows) < 2:
        unknown = np.full(values.shape[1], np.nan)
        return rows[0] if len(rows) else unknown, unknown
    return rows.mean(axis=0), rows.std(axis=0) / np.sqrt(len(rows) - 1)
