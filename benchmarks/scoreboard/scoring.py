"""A row's figures over its seeds, and whether two recordings differ beyond the luck of seeds."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from benchmarks.scoreboard.problem import Row
from benchmarks.scoreboard.running import Run

POOR_ERROR = 0.1
"""A run with a larger error should not say that it has settled."""

GOOD_ERROR = 0.01
"""A run with a smaller error should say so. It is the share that `settled` itself promises."""

WORSE_MARGIN = 0.1
"""How far an error must exceed the start's to be worse than it. This also serves a start of 0."""

NEGLIGIBLE_ERROR = 1e-3
"""It is added to errors before they are compared by ratio, so that needless digits gain little."""

RUINOUS_ERROR = 100.0
"""Larger errors are compared as this one, so that one ruined run cannot outweigh the table."""

TABLE_CONFIDENCE = 0.95
"""The confidence of the intervals for the table as a whole."""

ROW_CONFIDENCE = 0.999
"""The confidence at which a row has moved. It is high because there are about a hundred rows."""

LEAST_TABLE_FACTOR = 1.01
"""A smaller factor on the table's error is no gain or loss, however steady it is."""

LEAST_ROW_FACTOR = 1.1
"""The same for one row."""

LEAST_SEEDS = 5
"""The spread of fewer seeds is too uncertain to judge a change by."""


def log_error(run: Run) -> float:
    """Return the logarithm by which errors are averaged and compared."""
    return math.log(min(run.error, RUINOUS_ERROR) + NEGLIGIBLE_ERROR)


def typical_error(runs: Sequence[Run]) -> float:
    """Return the geometric mean of the errors, each limited as in `log_error`."""
    return math.exp(np.mean([log_error(run) for run in runs]))


def is_worse_than_start(row: Row, run: Run) -> bool:
    """Return whether the user would have done better not to run it. That includes raising."""
    return bool(run.raised) or run.error > row.start_error + WORSE_MARGIN


FAULTS: dict[str, Callable[[Row, Run], bool]] = {
    "worse than start": is_worse_than_start,
    "false settled": lambda row, run: run.settled and run.error > POOR_ERROR,
    # Without this count, a search that never settles would look the most honest.
    "missed settled": lambda row, run: not run.settled and run.error < GOOD_ERROR,
    "false warning": lambda row, run: run.false_warning,
    "raised": lambda row, run: bool(run.raised),
}
"""What is counted against a run, by name."""


@dataclass(frozen=True)
class Score:
    """The figures of one row over its seeds.

    Attributes:
        median: The median error.
        worst_tenth: The least error among the worst tenth of the runs: of 20, the second worst.
        faults: The number of runs with each of `FAULTS`.
    """

    median: float
    worst_tenth: float
    faults: dict[str, int]


def score(row: Row, runs: Sequence[Run]) -> Score:
    errors = sorted(run.error for run in runs)
    tenth = math.ceil(len(errors) / 10)
    faults = {name: sum(has(row, run) for run in runs) for name, has in FAULTS.items()}
    return Score(float(np.median(errors)), errors[-tenth], faults)


@dataclass(frozen=True)
class Pair:
    """A run, and the baseline's run of the same row on the same master seed."""

    row: Row
    new: Run
    old: Run


@dataclass(frozen=True)
class Change:
    """An estimated change and its confidence interval. Below 0 is better."""

    estimate: float
    low: float
    high: float

    @property
    def is_gain(self) -> bool:
        return self.high < 0

    @property
    def is_loss(self) -> bool:
        return self.low > 0

    @property
    def is_clear(self) -> bool:
        return self.is_gain or self.is_loss


@dataclass(frozen=True)
class Comparison:
    """How some runs differ from the baseline's.

    Attributes:
        error: The change in the mean of `log_error`. Its exponential is a factor on the error.
        faults: The change in the number of runs with each of `FAULTS`.
    """

    error: Change
    faults: dict[str, Change]

    @property
    def changes(self) -> dict[str, Change]:
        return {"error": self.error, **self.faults}


def total_change(pairs: Sequence[Pair], differences: Sequence[float], confidence: float) -> Change:
    """Return the sum of the pairs' differences, with Student's interval.

    Rows that share a master seed share their noise, so they are not independent. The seeds are.
    The differences are therefore summed for each seed, and the interval is from those sums.
    """
    by_seed: dict[int, float] = defaultdict(float)
    for pair, difference in zip(pairs, differences, strict=True):
        by_seed[pair.new.seed] += difference
    sums = np.array(list(by_seed.values()))

    total = float(sums.sum())
    if len(sums) < LEAST_SEEDS:
        return Change(total, -math.inf, math.inf)
    standard_error = sums.std(ddof=1) * math.sqrt(len(sums))
    margin = standard_error * stats.t.ppf((1 + confidence) / 2, len(sums) - 1)
    return Change(total, total - margin, total + margin)


def compare(pairs: Sequence[Pair], confidence: float = TABLE_CONFIDENCE) -> Comparison:
    shares_of_mean = [(log_error(pair.new) - log_error(pair.old)) / len(pairs) for pair in pairs]
    faults = {}
    for name, has in FAULTS.items():
        differences = [
            int(has(pair.row, pair.new)) - int(has(pair.row, pair.old)) for pair in pairs
        ]
        faults[name] = total_change(pairs, differences, confidence)
    return Comparison(total_change(pairs, shares_of_mean, confidence), faults)


def clear_changes(comparison: Comparison, least_factor: float) -> dict[str, Change]:
    """Return the measures that moved beyond the luck of seeds, and by enough to matter."""
    changes = {name: change for name, change in comparison.changes.items() if change.is_clear}
    if abs(comparison.error.estimate) < math.log(least_factor):
        changes.pop("error", None)
    return changes
