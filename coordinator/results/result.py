"""The results that users hold: SciPy's kind, which also show, plot and list their calls."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from coordinator.formatting import counted, json_safe
from coordinator.journal import History
from coordinator.journal.export import calls_frame
from coordinator.problem import Problem
from coordinator.problem.record import from_record
from coordinator.report.blocks import Block, as_html, as_text
from coordinator.report.several_points import shared_warnings
from coordinator.report.summary import summarize_points, summarize_result
from coordinator.result_fields import (
    AnswerRecord,
    Feasibility,
    FiniteFloat,
    GoalEstimate,
    HistoryRow,
    Interval,
    MeanEstimate,
    NamedValues,
    PilotRecord,
    PointRecord,
    ResultRecord,
    Slice,
    Status,
    TimingRecord,
)
from coordinator.results.base import DeclaredResult
from coordinator.results.round_history import history_rows
from protocol import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VECTOR_FIELDS = (
    "x",
    "multipliers",
    "linear_multipliers",
    "constraints",
    "fun_interval",
    "round_seconds",
)
"""The fields that are stored as lists of numbers, and that a `Result` holds as arrays."""

INTERVAL_TABLE_FIELDS = ("constraint_intervals", "multiplier_intervals")
"""Those that it holds as arrays of two columns, even if there are no rows."""


class Alternative(DeclaredResult):
    """Where another start's search ended, as validation found it.

    Its fields mean what those of a `Result` do, but only `x` is an array. Its `improvement` is
    over the answer.
    """

    x: Floats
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
    improvement: float | None
    improvement_interval: Interval | None


class Result(DeclaredResult):
    """The answer of a run, with what is known about it.

    It is a SciPy `OptimizeResult`, so each field is both an attribute and a key. The estimates
    come from a last round of calls at the answer, on seeds that the search never saw. Printing a
    result gives a summary. docs/reference.md lists the fields, as the source of this class does.
    """

    # The answer

    x: Floats
    """The answer, of shape (variables,). A choice stands as its index."""
    variables: NamedValues
    """The answer by name, with whole numbers and choices as themselves."""
    fun: float
    """The objective at the answer, in its own sign."""
    fun_interval: Floats
    """Its 95% confidence interval, of shape (2,)."""
    constraints: Floats
    """Each constraint as G <= 0, so `wait - 15` for a limit of 15. Shape (constraints,)."""
    constraint_intervals: Floats
    """Their intervals, which hold together 95% of the time. Shape (constraints, 2)."""
    outputs: list[GoalEstimate]
    """The objective and then each constraint, in their own units."""
    limits: list[float]
    """Each constraint's limit, as it was given."""
    tracked: dict[str, MeanEstimate]
    """Every numeric output that is not a goal by itself, by name."""
    linear_violation: float
    """How far the answer misses the `linear` constraints."""

    # How far it can be trusted

    feasible: Feasibility
    """It is "yes" if every interval lies within its limit, and "no" if one lies beyond."""
    verdict: str
    """The same in words."""
    success: bool
    """False if the answer is infeasible, or a callback stopped the run."""
    status: int
    """0 for success, 2 if the answer is infeasible, and 99 if a callback stopped the run."""
    settled: bool
    """Whether little seems left to gain by searching on."""
    ending: str
    """How many rounds were searched, and why, if `rounds` allowed more."""
    warnings: list[str]
    """What bears on trusting the answer. Each is also issued as a `RunWarning`."""
    message: str
    """The ending, the verdict and the warnings, as one text."""
    honours_seed: bool | None
    """Whether repeated calls agreed, or None if that is unknown."""

    # Prices and sensitivity

    multipliers: Floats
    """What the objective would gain if each limit were eased by one unit. Shape (constraints,)."""
    linear_multipliers: Floats
    """The same for each row of `linear`."""
    multiplier_intervals: Floats
    """An interval for each of `multipliers`, or NaN without a model. Shape (constraints, 2)."""
    prices: list[str]
    """What it would cost to tighten each limit, in words."""
    sensitivity: dict[str, dict[str, FiniteFloat]]
    """By variable and then by output, the slope at the answer, in the user's units."""
    sensitivity_intervals: dict[str, dict[str, list[FiniteFloat]]]
    """An interval for each of those slopes."""
    importance: dict[str, FiniteFloat]
    """What a tenth of each variable's range surely changes in the objective, the most first."""
    slices: list[Slice]
    """The goals as each of the leading variables moves alone."""

    # Other points

    improvement: float | None
    """The objective's gain over the baseline, or else over the first of several answers.

    Positive is better. It is None if there is nothing to compare with.
    """
    improvement_interval: Interval | None
    """Its 95% confidence interval, from paired differences."""
    baseline: PointRecord | None
    """What validation found at the baseline, if one was asked for."""
    alternatives: list[Alternative]
    """The other distinct points at which the searches from several starts ended."""
    points: list[AnswerRecord] | None
    """Every answer, if `minimize` was given `vary` or `points`."""

    # Rounds, calls and time

    n_seq: int
    """The rounds of the search. This and the next four counts leave out validation."""
    n_orc: int
    """The calls of the search."""
    n_f: int
    """The calls that were used for the objective."""
    n_g: int
    """The calls that were used for the constraints."""
    n_inner: int
    """The steps of the method's inner loop, which need no calls."""
    n_validation: int
    """The calls of the validation round."""
    nit: int
    """`n_seq`, under SciPy's name."""
    nfev: int
    """All calls, validation included."""
    reused_calls: int
    """The calls that were taken over from the run named by `warm_start`."""
    failed_calls: int
    """The calls that were given up on."""
    retried_calls: int
    """The calls that were run again after a fault."""
    duplicated_calls: int
    """The calls that were run again to overtake a straggler."""
    round_seconds: Floats
    """Each round's wall-clock time, of shape (n_seq,)."""
    round_timings: list[TimingRecord]
    """Where each round's time went."""
    history: list[HistoryRow]
    """The state of the search after each round."""

    # Settings

    method: str
    """The method's name."""
    options: dict[str, Any]
    """The options that the method used, whether they were given or estimated."""
    pilot: PilotRecord | None
    """The pilot that estimated them, if there was one."""
    seed: int
    """The master seed."""
    units: dict[str, str]
    """The text to show beside variables and outputs, as it was given."""

    _history: History

    def __init__(self, data: Mapping[str, Any], history: History) -> None:
        """Hold the fields in `data`. `history` is the run's journal, which has its calls."""
        super().__init__(data)
        for name in VECTOR_FIELDS:
            if name in data:
                self[name] = np.array(data[name], float)
        for name in INTERVAL_TABLE_FIELDS:
            if name in data:
                self[name] = np.array(data[name], float).reshape(-1, 2)
        # A plain assignment would make it a key.
        object.__setattr__(self, "_history", history)

    def plot(self) -> "Figure":
        """Draw each goal by round, and its slices through the answer, in a Matplotlib figure."""
        from coordinator.report.plots import plot_answer  # Matplotlib is slow to import.

        return plot_answer(self._as_record(), self.history)

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each call of the run. It needs pandas."""
        return calls_frame(self._history)

    def __dir__(self) -> list[str]:
        return [*self, "plot", "to_dataframe"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (dict(self), self._history)

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())

    @property
    def _problem(self) -> Problem:
        return from_record(self._history.header.problem)

    def _as_record(self) -> ResultRecord:
        """Pass for the stored form, which reports read. They read an array as they do a list."""
        return cast(ResultRecord, self)

    def _summary(self) -> list[Block]:
        ending = f"{self.ending} It took {counted(self.nfev, 'call')}."
        return [*summarize_result(self._as_record(), self._problem), ending, *self.warnings]


class Results(list[Result]):
    """A list with a result for each value of a frontier's limit, or for each evaluated point.

    Printing it gives one table of them all. Their counts are those of the whole run.
    """

    def plot(self) -> "Figure":
        """Draw the objective against the limit, or at each point, in a Matplotlib figure."""
        from coordinator.report.plots import plot_points  # Matplotlib is slow to import.

        return plot_points(self._as_records(), self[0]._problem)

    def __repr__(self) -> str:
        if not self:
            return "[]"
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        if not self:
            return ""
        return as_html(self._summary())

    def _summary(self) -> list[Block]:
        records = self._as_records()
        return [*summarize_points(records, self[0]._problem), *shared_warnings(records)]

    def _as_records(self) -> list[ResultRecord]:
        return [result._as_record() for result in self]


UsuallyResult: TypeAlias = Result | Any
"""A `Result`, unless the run is a frontier or an evaluation, or has not ended.

Only the caller knows which. With `Any` for the rest, a type checker takes it for a `Result` without
demanding a test first, and still follows a test such as `isinstance(result, Results)`.
"""


def result_from_record(record: Mapping[str, Any], history: History) -> Result:
    """Make the result that a user gets from the `ResultRecord` that the journal stores."""
    fields = {**_default_fields(record), **record, "history": history_rows(history)}
    fields["alternatives"] = [
        Alternative({**point, "x": np.array(point["x"])}) for point in fields["alternatives"]
    ]
    return Result(fields, history)


def _default_fields(record: Mapping[str, Any]) -> dict[str, Any]:
    """Give a value for each field that a record may lack.

    A record lacks those that its release did not yet have, and those that need a model or a point
    to compare with if there was none. These keys come first in result.json, in this order.
    """
    if record["success"]:
        status = Status.SUCCESS
    elif record["feasible"] == "no":
        status = Status.INFEASIBLE
    else:
        status = Status.STOPPED_BY_CALLBACK
    return {
        "tracked": {},
        "options": {},
        "units": {},
        "importance": {},
        "sensitivity": {},
        "sensitivity_intervals": {},
        "alternatives": [],
        "prices": [],
        "slices": [],
        "pilot": None,
        "baseline": None,
        "points": None,
        "improvement": None,
        "improvement_interval": None,
        "multiplier_intervals": [[None, None] for _ in record["multipliers"]],
        "reused_calls": 0,
        "ending": f"Finished after {counted(record['n_seq'], 'round')}.",
        "status": status.value,
    }


def split_answers(result: Result) -> Result | Results:
    """Return `Results` for a frontier or an evaluation, and any other result as it is."""
    if result.points:
        return each_answer(result)
    return result


def each_answer(result: Result) -> Results:
    """Make a whole result of each answer of a frontier or an evaluation."""
    assert result.points
    results = Results()
    for index, answer in enumerate(result.points):
        # The journal follows the rounds of the first answer's search alone.
        rows = list(result.history) if index == 0 else []
        fields = {**result, **answer, "points": None, "history": rows}
        results.append(Result(fields, result._history))
    return results


def to_json(data: object) -> str:
    """Write a result, or other data that may hold arrays, as the text of a JSON file."""
    return json.dumps(data, indent=2, default=lambda array: json_safe(array.tolist())) + "\n"
