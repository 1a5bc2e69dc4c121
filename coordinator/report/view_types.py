"""The data that the page's scripts draw, as they receive it in JSON.

The service sends a `RunView` in each of a run's events, and a report holds one or two. JSON has no
NaN and no infinity, so any float that is not finite arrives as null.

A series "by round" has an entry for each of `RunView.rounds`. Durations are in seconds, and goals
are in their own units.
"""

from typing import Never, NotRequired, TypedDict

from coordinator.journal.history import FailedCall
from coordinator.report.blocks import TextTable
from coordinator.result_fields import Feasibility, GoalEstimate, Interval, Slice


class VariableView(TypedDict):
    """One variable. The values of a choice are indices into its options.

    Attributes:
        name: Its name.
        label: Its name with its unit.
        lower: The least value that it may take.
        upper: The greatest value that it may take.
        start: Its value at the start.
        value: Its value at the answer, or at the latest iterate if there is no answer yet.
        choices: Its options, if it is a choice. Otherwise empty.
        trail: Its value at the start and then by round. Empty for all but the first variables.
    """

    name: str
    label: str
    lower: float
    upper: float
    start: float
    value: float
    choices: list[str]
    trail: list[float]


class OutputView(TypedDict):
    """One goal: the objective or a constraint.

    Attributes:
        name: Its name, by which the result refers to it.
        label: Its name with its unit.
        measure: The quantity that it measures, with its unit and without its limit.
        limit: Its limit. None for the objective.
        side: "minimize" or "maximize" for the objective, or else "max", "min" or "equal".
        means: Its mean over a round's probes, by round.
        margins: The half-width of that mean's 95% interval, by round.
        price: A constraint's latest multiplier, once it has one.
        price_interval: The 95% interval of that price, if the result has it.
        final: Its validated value at the answer, once there is one.
    """

    name: str
    label: str
    measure: str
    limit: float | None
    side: str
    means: list[float]
    margins: list[float]
    price: float | None
    price_interval: Interval | None
    final: GoalEstimate | None


class TrackedOutputView(TypedDict):
    """An output that is not a goal: its name with its unit, and its mean at the answer."""

    name: str
    mean: float
    interval: Interval


class TimingView(TypedDict):
    """Where the time went, by round.

    The first eight series are the fields of a `RoundTiming` that have the same names. Where one
    entry stands for a group of rounds, it is their mean.

    Attributes:
        elapsed: The wall-clock time of all the rounds so far, by round.
        slots: How many calls could run at once in the latest round, once one has finished.
    """

    planning: list[float]
    transport: list[float]
    simulation: list[float]
    waiting: list[float]
    inner: list[float]
    utilisation: list[float]
    call_p50: list[float]
    call_p95: list[float]
    elapsed: list[float]
    slots: int | None


Bar = list[str | float]
"""One bar of a Gantt chart as [kind, start, end], with its times counted from the round's start.
A chart has many bars, and they are lists so that a report stays small."""


class SlotRow(TypedDict):
    """One row of a Gantt chart.

    Attributes:
        name: The slot, "coordinator", or "silent" for the times when a node did not answer.
        node: The machine that the slot is on. Empty if that is not known.
        bars: What it did. Later bars are drawn over earlier ones.
    """

    name: str
    node: str
    bars: list[Bar]


class SlowestRound(TypedDict):
    """The round that took the longest.

    Attributes:
        title: Which round it was.
        seconds: How long it took.
        why: A sentence on what held it up.
        slots: How many slots took part, which may be more than have a row.
        rows: The coordinator's row, and then those of the slots.
    """

    title: str
    seconds: float
    why: str
    slots: int
    rows: list[SlotRow]


class FaultsView(TypedDict):
    """The calls that did not simply succeed, over the whole run.

    Attributes:
        failed: How many failed for good, and were left out.
        retries: How many were run again after a fault.
        duplicates: How many were run twice, to overtake a straggler.
        examples: The first few failures.
    """

    failed: int
    retries: int
    duplicates: int
    examples: list[FailedCall]


class PointMark(TypedDict):
    """One point of a frontier or an evaluation, as its chart shows it.

    Attributes:
        at: Its position: the value of the limit, or the point's number.
        fun: The objective there.
        fun_interval: The objective's 95% interval.
        feasible: The verdict on its constraints.
    """

    at: float
    fun: float
    fun_interval: Interval
    feasible: Feasibility


class PointsView(TypedDict):
    """The points of a frontier or an evaluation.

    Attributes:
        title: What tells them apart.
        curve: Whether they are a frontier, whose points are joined by a line.
        table: A row for each point. In JSON it is [headings, rows].
        notes: A paragraph for each point that is infeasible or has warnings of its own.
        marks: The points, in the order in which the user gave them.
    """

    title: str
    curve: bool
    table: TextTable
    notes: list[str]
    marks: list[PointMark]


class ResultView(TypedDict):
    """The result of a finished run. If it has several points, most of this is about the first.

    Attributes:
        feasible: The verdict on the constraints, in a word.
        verdict: The same in sentences.
        warnings: The warnings. Of several points, just those that they all share.
        sentences: The comparison with the baseline, the prices and the ranking.
        importance: The name and the effect of each leading variable, the largest effect first.
        slices: The goals along each leading variable.
        alternatives: The table of where other searches ended, or an empty list if there is none.
        points: All of the points. The key is absent if there is just the one answer.
    """

    feasible: Feasibility
    verdict: str
    warnings: list[str]
    sentences: list[str]
    importance: list[tuple[str, float]]
    slices: list[Slice]
    alternatives: TextTable | list[Never]
    points: NotRequired[PointsView]


class RunView(TypedDict):
    """All that is shown of one run.

    Attributes:
        title: The problem's title.
        method: The method's name.
        seed: The master seed. It is text, since a JavaScript number cannot hold every seed.
        status: One of the service's statuses, or "interrupted" for a run outside the service.
        error: Why the run stopped, if an error stopped it.
        calls: The calls made so far.
        planned_calls: The calls that the run is expected to have made when it ends.
        seconds: The wall-clock time of the search's finished rounds.
        seconds_left: An estimate of the time to come, if the run is running and has one.
        rounds: The numbers, from 1, of the rounds that are shown. A long run is shown in groups of
            rounds, and each number is then that of a group's last round.
        outputs: The objective and then the constraints. Empty until the goals are known.
        tracked: The simulator's other outputs, once there is an answer.
        variables: The variables.
        timing: Where the time went.
        slowest: The slowest round, unless the run is running or has finished no round.
        faults: The calls that failed or were repeated.
        result: The result, once there is one.
        reused_calls: The calls that a warm start took from another run.
        time_limit: The run's time limit, if it has one.
    """

    title: str
    method: str
    seed: str
    status: str
    error: str | None
    calls: int
    planned_calls: int
    seconds: float
    seconds_left: float | None
    rounds: list[int]
    outputs: list[OutputView]
    tracked: list[TrackedOutputView]
    variables: list[VariableView]
    timing: TimingView
    slowest: SlowestRound | None
    faults: FaultsView
    result: ResultView | None
    reused_calls: int
    time_limit: float | None
