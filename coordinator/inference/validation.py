"""Estimates, 95% intervals and a verdict, from fresh seeds at the answer."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy import special

from coordinator.inference.intervals import RISK, student, varies, wilson
from coordinator.inference.measures import Measure, measure
from coordinator.methods.ranges import Ranges
from coordinator.problem.goals import Goals
from protocol import Floats, QueryBatch

TOLERANCE = 1e-3
"""A constraint without noise is met if it misses by this share of its range in late rounds."""
ALIKE = 0.2
"""Levels that differ by this share of a jump are alike. Elsewhere all the noise may be larger."""
MOST_CORRELATED = 500
"""More constraints than this are taken as unrelated, which only widens their intervals."""


class Seen:
    """What the search saw that a small validation round may miss."""

    def __init__(self) -> None:
        self.ranges = Ranges()
        self._spans: list[Floats] = []
        self._jumps: list[tuple[Floats, Floats]] = []
        """From a point's usual outputs: those, and the most by which a seed raised them."""
        self._before: dict[bytes, Floats] = {}
        """The last round's calls at its first two centers, which a small round calls but once."""

    def add_round(self, batch: QueryBatch, values: Floats) -> None:
        self.ranges.add(values)
        good, queries = np.isfinite(values[:, 0]), batch.query_of(np.arange(batch.size))
        if good.any():
            self._spans.append(np.fmax.reduce(values) - np.fmin.reduce(values))
        before, self._before = self._before, {}
        for i, key in enumerate(each.tobytes() for each in batch.centers[:2]):
            central = values[good & ((batch.center_of == i) & (batch.radii == 0))[queries]]
            if len(central):
                self._before.setdefault(key, central)
                central = np.vstack([central, before.get(key, central[:0])])
                usual = np.quantile(central, 0.5, axis=0, method="lower")
                self._jumps.append((usual, (central.max(axis=0) - usual) * varies(central)))

    def spans(self) -> Floats | float:
        """Each output's usual range within a late round."""
        return np.median(self._spans[len(self._spans) // 2 :], axis=0) if self._spans else 0.0

    def jumps(self) -> Floats:
        """The most by which one seed raised each output: lately or at a like level, else ever."""
        if not self._jumps:
            return np.zeros(1)
        usual, jumps = map(np.array, zip(*self._jumps, strict=True))
        late = np.arange(len(jumps))[:, None] >= len(jumps) // 2
        near = (jumps * (late | (abs(usual - usual[-1]) <= ALIKE * jumps))).max(axis=0)
        return np.where(near > 0, near, jumps.max(axis=0))


@dataclass(frozen=True)
class Validation:
    means: Floats
    intervals: Floats
    """A row (low, high) for each output. The constraints' rows hold simultaneously."""
    tolerances: Floats
    noisy: bool
    equalities: Collection[int]
    guessed: Collection[int]
    """The outputs that rest on a tail which the calls hardly reached."""
    unbroken: Collection[int]
    """The outputs that had the same value in every call, and within their limit."""

    @property
    def verdicts(self) -> list[str]:
        found = []
        for i, (low, high) in list(enumerate(self.intervals))[1:]:
            if i in self.equalities:
                low, high = max(low, -high), max(high, -low)
            met = high <= self.tolerances[i]
            unsure = "no" if low > 0 and not met else "undecided"
            found.append("yes" if met and i not in self.guessed else unsure)
        return found

    @property
    def feasible(self) -> str:
        return next((each for each in ("no", "undecided") if each in self.verdicts), "yes")


def validate(
    values: Floats,
    seen: Seen,
    measures: Mapping[int, Measure] = MappingProxyType({}),
    equalities: Collection[int] = (),
) -> Validation:
    """`values` has each call's share in each output. `measures` are for those that are no means."""
    count, ranges, varying = values.shape[1], seen.ranges, varies(values)
    plain = ~np.isin(np.arange(count), [*measures])
    two_valued, means = (
        ranges.two_valued[:count] & plain,
        np.where(varying, values.mean(axis=0), values[0]),
    )
    jumps, spans = (np.resize(each, count) for each in (seen.jumps(), seen.spans()))
    jumps *= plain & (jumps > 2 * (values.max(axis=0) - means))
    risks = np.full(count, _simultaneous_risk(values[:, 1:][:, varying[1:]]))
    risks[0] = RISK
    intervals = np.column_stack([means, means])
    for i, sample in enumerate(values.T):
        if i in measures:
            intervals[i], spans[i] = measures[i].interval(risks[i]), measures[i].size
        elif two_valued[i]:
            intervals[i] = wilson(sample, ranges.low[i], ranges.high[i], risks[i])
        elif varying[i]:
            intervals[i] = student(sample, risks[i])
        if i and jumps[i] and not two_valued[i]:  # A sample that missed a rare value hides it.
            with_jump = np.append(sample - means[i], jumps[i])
            intervals[i, 1] = max(intervals[i, 1], means[i] + student(with_jump, risks[i])[1])
    noisy = varying | (jumps > 0)
    tolerances = np.where(noisy | (np.ptp(intervals, axis=1) > 0), 0.0, TOLERANCE * spans)
    guessed = [i for i, each in measures.items() if each.guessed]
    unbroken = np.flatnonzero(~varying & (means < 0)).tolist()
    return Validation(
        means, intervals, tolerances, bool(noisy.any()), equalities, guessed, unbroken
    )


def _simultaneous_risk(samples: Floats) -> float:
    """The risk for each interval at which all hold 95% of the time, given their correlation."""
    if not 2 <= samples.shape[1] <= MOST_CORRELATED:
        return RISK / max(1, samples.shape[1])
    scaled = (samples - samples.mean(axis=0)) / np.ptp(samples, axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(scaled, rowvar=False))
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    draws = np.random.default_rng(0).standard_normal((8000, len(root))) @ root
    return 2 * special.ndtr(-np.quantile(np.abs(draws).max(axis=1), 1 - RISK))


def round_levels(goals: Goals, batch: QueryBatch, values: Floats) -> tuple[Floats, Floats]:
    """The terms over a round's probes, and their standard errors, for progress views.

    Calls that share a seed share their noise, so one is used: of pairs, plus and minus in turn.
    """
    if batch.pairs > 1:
        calls = 2 * np.arange(batch.pairs) + np.arange(batch.pairs) % 2
    else:
        calls = np.unique(batch.seeds_of(np.arange(batch.size)), return_index=True)[1]
    calls, unknown = calls[np.isfinite(values[calls, 0])], np.full(len(goals.terms), np.nan)
    if not len(calls):
        return unknown, unknown
    rows, _ = measure(goals, values[calls], batch.points_of(calls[:1])[0])
    with np.errstate(invalid="ignore", over="ignore"):
        errors = rows.std(axis=0) / np.sqrt(len(rows) - 1) if len(rows) > 1 else unknown
        return rows.mean(axis=0), errors
