"""The types of a result as plain data: dicts, lists, strings and numbers.

This is the form that the journal stores and that reports lay out. `zoslide.Result` holds the same
keys, with arrays in place of the main lists of numbers. Keys are declared in their stored order.

A *goal* is the objective or one constraint. A constraint is in *standard form* when it is written
as G <= 0, and in its *own units* when it is the quantity that the user limited. For the limit
`wait <= 15`, these are `wait - 15` and `wait`.
"""

import enum
from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

Feasibility: TypeAlias = Literal["yes", "no", "undecided"]
"""Whether a constraint's interval lies within its limit, beyond it, or across it."""

Interval: TypeAlias = list[float]
"""The lower and the upper end of a 95% confidence interval."""

FiniteFloat: TypeAlias = float | Any
"""A float, or None in the rare case that it was not finite, which JSON cannot hold.

It is spelt with `Any` so that type checkers do not demand a test for None before each use.
"""

NamedValues: TypeAlias = dict[str, Any]
"""A point by its variables' names. A value is a float, an int or a choice, as its variable is."""


class Status(enum.IntEnum):
    """The values of a result's `status`, which holds them as plain ints."""

    SUCCESS = 0
    INFEASIBLE = 2
    STOPPED_BY_CALLBACK = 99
    """SciPy's `minimize` has the same number for this."""


class MeanEstimate(TypedDict):
    """The mean of one output over the validation calls at a point."""

    mean: float
    interval: Interval


class GoalEstimate(TypedDict):
    """One goal at a point, in its own units."""

    name: str
    mean: float
    interval: Interval
    holds: Feasibility | None
    """The verdict on a constraint. It is None for the objective."""


class SliceCurve(TypedDict):
    """One goal along a slice, in its own units, with an entry for each value of the variable."""

    mean: list[FiniteFloat]
    low: list[FiniteFloat]
    """With `high`, the 95% band of the change from the validated value at the answer."""
    high: list[FiniteFloat]


class Slice(TypedDict):
    """The modelled goals as one variable moves away from the answer, and the others stay."""

    variable: str
    values: list[float]
    """The values of the variable, in rising order."""
    outputs: dict[str, SliceCurve]
    """A curve for each goal that is shown, by the goal's name."""


class TimingRecord(TypedDict):
    """Where one round's time went, in seconds. The five parts add up to `wall`."""

    wall: float
    utilisation: float
    """`simulation` as a share of `wall`."""
    planning: float
    """The coordinator's time to choose the round's calls."""
    inner: float
    """The method's time to take its step from their results."""
    transport: float
    """The rest of the oracle's time, after `simulation` and `waiting`."""
    simulation: float
    """The mean slot's busy time."""
    waiting: float
    """How much longer the busiest slot worked."""
    slots: int
    """How many calls could run at once."""
    call_p50: float
    """The median time of one call. The next three are higher percentiles, and the longest."""
    call_p95: float
    call_p99: float
    call_max: float


class PilotRecord(TypedDict):
    """What the pilot of one of the paper's methods spent, and the constants that it measured."""

    rounds: int
    calls: int
    constants: dict[str, float]


class HistoryRow(TypedDict):
    """The state of the search after one round."""

    round: int
    """Counted from 1."""
    calls: int
    """The calls of the search so far."""
    seconds: float
    """The wall-clock time of the rounds so far."""
    fun: FiniteFloat
    """The objective's mean over the round's probes."""
    variables: NamedValues
    """The answer so far."""
    outputs: dict[str, FiniteFloat]
    """Each goal's mean over the round's probes, in its own units."""


class PointRecord(TypedDict):
    """What the validation round showed at one point. `zoslide.Result` describes each key."""

    x: list[float]
    variables: NamedValues
    success: bool
    status: int
    fun: float
    fun_interval: Interval
    constraints: list[float]
    constraint_intervals: list[Interval]
    feasible: Feasibility
    multipliers: list[float]
    linear_multipliers: list[float]
    linear_violation: float
    outputs: list[GoalEstimate]
    limits: list[float]
    tracked: dict[str, MeanEstimate]
    verdict: str
    warnings: list[str]
    settled: bool
    improvement: NotRequired[float | None]
    """Absent, as is its interval, if there was no other point to compare with."""
    improvement_interval: NotRequired[Interval | None]


class InsightRecord(TypedDict, total=False):
    """What a model of the search's calls says around an answer. Without a model, it is empty."""

    multiplier_intervals: list[list[FiniteFloat]]
    prices: list[str]
    importance: dict[str, FiniteFloat]
    slices: list[Slice]
    sensitivity: dict[str, dict[str, FiniteFloat]]
    sensitivity_intervals: dict[str, dict[str, list[FiniteFloat]]]


class AnswerRecord(PointRecord, InsightRecord):
    """One answer of a run. A frontier has one for each value, and an evaluation for each point."""

    message: str


class RunCounts(TypedDict):
    """The rounds, calls and time that a whole run took."""

    n_seq: int
    n_orc: int
    n_f: int
    n_g: int
    n_inner: int
    n_validation: int
    nit: int
    nfev: int
    reused_calls: int
    failed_calls: int
    retried_calls: int
    duplicated_calls: int
    round_seconds: list[float]
    round_timings: list[TimingRecord]


class ResultRecord(AnswerRecord, RunCounts):
    """A run's result as the journal stores it: its first answer, and what all its answers share.

    A record from an older release lacks the keys that were added since.
    """

    ending: str
    honours_seed: bool | None
    method: str
    options: dict[str, Any]
    pilot: PilotRecord | None
    seed: int
    units: dict[str, str]
    alternatives: list[PointRecord]
    baseline: PointRecord | None
    points: list[AnswerRecord] | None
