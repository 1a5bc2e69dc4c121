"""Try a simulator with a few calls at the start, in one round.

The last few calls repeat the seeds of the first few, which shows whether the simulator honours its
seed. The calls on distinct seeds give each goal's mean and noise.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from coordinator.backend import adopt_remote_goal, open_oracle
from coordinator.inference.goal_samples import sample_goals
from coordinator.measure.advice import budget_warnings, suggest_wave
from coordinator.measure.capacity import full_capacity
from coordinator.measure.round_time import RoundTimeModel
from coordinator.measure.timed_round import TimedRound, time_round
from coordinator.methods.outputs import same_sample
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.reading import AnswerReader
from coordinator.results.failure_marks import FailureMarkDetector
from coordinator.run.budget import planned_sizes
from protocol import Execution, Floats
from protocol.errors import describe_call

DEFAULT_CALLS = 11
"""Eight distinct seeds, for a rough idea of the noise, and three repeats."""

MAX_REPEATED_SEEDS = 3
"""Outputs with few possible values may agree once by chance, but seldom this many times."""

CALLS_PER_REPEAT = 3
"""About one call in this many is a repeat, so that most of a small check shows the noise."""

MAX_SHOWN_CHARACTERS = 4000
"""How much of a call's input, and of its output, is shown: about a screenful."""


class OutputSummary(TypedDict):
    """The objective or one constraint at the start, in its own units.

    Attributes:
        name: Its label.
        mean: Its mean over the calls on distinct seeds.
        noise: The standard deviation of one call, or None if only one such call succeeded.
    """

    name: str
    mean: float
    noise: float | None


class PlannedRun(TypedDict):
    """The size of the run that the problem would make, validation included.

    Attributes:
        rounds: Its rounds.
        calls: The calls in all of them.
        largest_round: The most calls in one round.
        waves: How many calls a slot would make one after another, on the slots at hand.
        seconds: The predicted wall-clock time of its rounds on those slots.
    """

    rounds: int
    calls: int
    largest_round: int
    waves: int
    seconds: float


class FirstCall(TypedDict):
    """The first call in full, so that a user can see whether the simulator is wired up rightly.

    Attributes:
        input: What the simulator was given, or the point and the seed if that was not recorded.
        output: What it gave, as raw text, if that was recorded.
        read: The finite numbers that were read from it, by name.
    """

    input: str
    output: NotRequired[str]
    read: dict[str, float]


class CheckReport(TypedDict):
    """What `zoslide check` finds, as its `--json` prints it.

    Attributes:
        calls: How many calls were made.
        outputs: The objective, and then each constraint.
        call_seconds: The mean time of a call on a slot that has warmed up.
        honours_seed: Whether the same seed gave the same values, or None if the calls cannot tell.
        failures: The point, the seed and the message of each call that failed.
        slots: How many calls can run at once.
        run: The run that the problem would make.
        first_call: The first call in full.
        suggested_wave: A `wave` that would keep every slot busy, if there is one to suggest.
        warnings: Whatever else the user should know before the run.
    """

    calls: int
    outputs: list[OutputSummary]
    call_seconds: float
    honours_seed: bool | None
    failures: list[str]
    slots: int
    run: PlannedRun
    first_call: FirstCall
    suggested_wave: int | None
    warnings: list[str]


def check_problem(
    problem: Problem, execution: Execution, calls: int = DEFAULT_CALLS
) -> CheckReport:
    """Make `calls` calls at the start, and report on the simulator and on the run to come.

    Raises:
        ProblemError: Whatever would refuse the run itself.
        SimulatorError: If every call fails.
    """
    # A faulty problem is refused before a server is waited for, and checked again with its goal.
    planned_sizes(problem)
    problem = adopt_remote_goal(problem, execution)
    round_sizes = planned_sizes(problem)

    point = problem.first_center()
    repeated_count = min(MAX_REPEATED_SEEDS, round(calls / CALLS_PER_REPEAT))
    distinct_count = calls - repeated_count
    distinct_seeds = SeedStream(problem.search.seed).take(distinct_count)
    seeds = np.concatenate([distinct_seeds, distinct_seeds[:repeated_count]])

    reader = AnswerReader(problem)
    with open_oracle(replace(problem.simulator, shows_first_call=True), execution) as oracle:
        oracle.info()  # This waits until it can take a call.
        timed = time_round(oracle, reader, point, seeds)
        if execution.workers:
            slots = execution.workers * execution.threads
        else:
            slots = full_capacity(oracle, expected_slots=None)

    goals = reader.goals
    outputs = _independent_outputs(timed.values, distinct_count)
    goal_values = goals.in_own_units(sample_goals(goals, outputs, point).values)
    call_seconds = _warm_call_seconds(timed.call_seconds, slots)
    model = RoundTimeModel(call_seconds, execution.threads, problem.simulator.vectorized)

    failures = []
    for failure in timed.failures:
        failures.append(f"at {describe_call(point, seeds[failure.call])}:\n{failure.message}")

    mark_detector = FailureMarkDetector()
    mark_detector.add(timed.values)
    warnings = [
        *timed.notes,
        *mark_detector.warnings(goals.outputs),
        *budget_warnings(problem, round_sizes),
    ]
    return CheckReport(
        calls=calls,
        outputs=_summarize_goals([term.label for term in goals.terms], goal_values),
        call_seconds=float(call_seconds.mean()),
        honours_seed=_honours_seed(timed.values, distinct_count, goal_values),
        failures=failures,
        slots=slots,
        run=_planned_run(model, round_sizes, slots),
        first_call=_first_call(timed, goals.outputs, describe_call(point, seeds[0])),
        suggested_wave=suggest_wave(problem, round_sizes, slots),
        warnings=warnings,
    )


def _independent_outputs(values: Floats, distinct_count: int) -> Floats:
    """Return the rows of the successful calls on distinct seeds, with no seed counted twice.

    Those are among the first `distinct_count` rows, or else among the repeats, if all of the
    first failed.
    """
    succeeded = np.isfinite(values[:, 0])
    distinct_succeeded = succeeded[:distinct_count]
    if distinct_succeeded.any():
        return values[:distinct_count][distinct_succeeded]
    return values[succeeded]


def _honours_seed(values: Floats, distinct_count: int, goal_values: Floats) -> bool | None:
    """Whether repeated seeds gave the same outputs, or None if the calls cannot tell.

    Args:
        values: Every call's outputs, with NaN where it failed. Shape (calls, outputs).
        distinct_count: How many rows have distinct seeds. The rest repeat the first seeds in order.
        goal_values: The goals' values on distinct seeds. Shape (successful calls, goals).
    """
    repeats = values[distinct_count:]
    originals = values[: len(repeats)]
    both_succeeded = np.isfinite(originals[:, 0]) & np.isfinite(repeats[:, 0])
    if not both_succeeded.any():
        return None

    outputs = _independent_outputs(values, distinct_count)
    if not same_sample(originals[both_succeeded], repeats[both_succeeded], outputs):
        return False

    # Without noise, the repeats would have agreed whatever became of the seed.
    if not (np.ptp(goal_values, axis=0) > 0).any():
        return None
    return True


def _summarize_goals(labels: Sequence[str], goal_values: Floats) -> list[OutputSummary]:
    """Return each goal's mean and noise, from its values of shape (calls, goals)."""
    means = goal_values.mean(axis=0).tolist()
    noises: list[float | None] = [None] * len(means)
    if len(goal_values) > 1:
        # Rounding could leave a constant with a standard deviation that is not quite 0.
        varies = np.ptp(goal_values, axis=0) > 0
        noises = np.where(varies, goal_values.std(axis=0, ddof=1), 0.0).tolist()

    return [
        OutputSummary(name=label, mean=mean, noise=noise)
        for label, mean, noise in zip(labels, means, noises, strict=True)
    ]


def _warm_call_seconds(call_seconds: Floats, slots: int) -> Floats:
    """Return the call times, ascending, without the slowest one for each slot.

    A slot's first call pays for imports and caches. More than half of the times are always kept.
    """
    call_count = len(call_seconds)
    kept_count = max(call_count - slots, call_count // 2 + 1)
    return np.sort(call_seconds)[:kept_count]


def _planned_run(model: RoundTimeModel, round_sizes: Sequence[int], slots: int) -> PlannedRun:
    return PlannedRun(
        rounds=len(round_sizes),
        calls=sum(round_sizes),
        largest_round=max(round_sizes),
        waves=sum(math.ceil(size / slots) for size in round_sizes),
        seconds=model.run_seconds(round_sizes, slots),
    )


def _first_call(timed: TimedRound, output_names: Sequence[str], point_and_seed: str) -> FirstCall:
    """Describe the round's first call. `point_and_seed` stands in for an unrecorded input."""
    numbers = dict(zip(output_names, timed.values[0], strict=True))
    for name, column in timed.extras.items():
        numbers[name] = column[0]
    read = {name: float(number) for name, number in numbers.items() if np.isfinite(number)}

    if not timed.transcript:
        return FirstCall(input=point_and_seed, read=read)
    return FirstCall(
        input=_shortened(timed.transcript["input"]),
        output=_shortened(timed.transcript["output"]),
        read=read,
    )


def _shortened(text: str) -> str:
    """Return the text, with its middle cut out if it is too long to show."""
    if len(text) <= MAX_SHOWN_CHARACTERS:
        return text
    half = MAX_SHOWN_CHARACTERS // 2
    return f"{text[:half]}\n[...]\n{text[-half:]}"
