"""Begin a run with the calls of another, after checking that the simulator is still the same.

The calls are copied into the new journal, so the new run needs the old one only once.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coordinator.journal import History, Journal
from coordinator.journal.calls import (
    finished_calls,
    load_reused_rounds,
    load_round,
    output_names,
    positional_names,
)
from coordinator.journal.records import OutputsRecord, ReusedRound, WarmStartRecord
from coordinator.journal.table import RoundTable
from coordinator.problem import Problem
from coordinator.problem.points import start_within
from coordinator.problem.reading import AnswerReader
from coordinator.problem.record import from_record
from coordinator.run.requests import Requests
from coordinator.run.simulator_check import (
    REPEAT_TOLERANCE,
    choose_calls_to_repeat,
    repeat_calls,
    same_values,
)
from coordinator.run.workers import Workers
from protocol import Floats, Ints, ProblemError, QueryBatch
from protocol.errors import describe_call, suggest

MAX_REUSED_ROUNDS = 60
"""How many of the old run's latest rounds are copied. A model reads far fewer."""
MAX_REUSED_NUMBERS = 2**21
"""How many coordinates and outputs are copied in all, which keeps the new journal small."""
MOST_TRIED_CALLS = 500
"""How many old calls are tested against the known constraints, which takes time for each."""
MOST_STANDARD_ERRORS = 5.0
"""A simulator that ignores its seed is refused only if its mean has moved by more than this."""
WEAK_CHECK = (
    "The simulator ignores its seed, so only a large change since the reused run could have been "
    "noticed. If it was edited, run without warm_start."
)


@dataclass(frozen=True, eq=False)
class _OldCalls:
    """Some calls of the old run, with a row for each.

    Attributes:
        points: With the variables in the new problem's order. Shape (calls, variables).
        seeds: Shape (calls,).
        seconds: How long each took, or 0 if that is not known. Shape (calls,).
        values: Every output that the old run stored, or NaN. Shape (calls, outputs).
    """

    points: Floats
    seeds: Ints
    seconds: Floats
    values: Floats

    def select(self, rows: Ints) -> "_OldCalls":
        return _OldCalls(self.points[rows], self.seeds[rows], self.seconds[rows], self.values[rows])


def reuse_calls(
    problem: Problem, journal: Journal, reader: AnswerReader, workers: Workers
) -> Requests[None]:
    """Copy the latest calls of the run that the problem's `warm_start` names into the journal.

    Raises:
        ProblemError: If that run has other variables, lacks an output, has no call to reuse, or
            was made with a simulator that gave other values.
    """
    assert problem.search.warm_start
    folder = Path(problem.search.warm_start)
    old = History.read(folder)
    order = _variable_order(problem, from_record(old.header.problem), folder)
    old_outputs = output_names(old)
    rounds = _reusable_rounds(problem, old, order, old_outputs)
    calls = _joined(rounds)
    repeatable = load_round(old, len(old.rounds) - 1).batch.repeatable
    ignores_seed = repeatable is False

    # Repeat a few of the calls. Their answers also tell which outputs the new problem reads.
    comparable = _comparable_calls(problem, calls.points, ignores_seed, folder)
    repeated = choose_calls_to_repeat(comparable, np.nanmax(calls.seconds, initial=0), workers)
    batch = QueryBatch.at(calls.points[repeated], calls.seeds[repeated])
    now = yield from repeat_calls(batch, batch.select(None), reader, workers)
    _refuse_failures(now)

    if problem.names_outputs:
        outputs = list(reader.outputs)
    else:
        outputs = positional_names(now.values.shape[1])
    columns = _columns_of(outputs, old_outputs, folder)
    old_values = calls.values[:, columns]
    if ignores_seed:
        is_same = _same_means(old_values[comparable], now.values)
    else:
        is_same = same_values(old_values[repeated], now.values)
    if not is_same:
        raise ProblemError(
            f"warm_start: the simulator is not the one that {folder} ran. At "
            f"{describe_call(batch.centers[0], batch.seeds[0])} it gave "
            f"{old_values[repeated[0]].tolist()!r:.200}, "
            f"and now gives {now.values[0].tolist()!r:.200}"
        )

    reused_rounds = _with_columns(rounds, columns)
    record = WarmStartRecord(
        rounds=reused_rounds,
        repeatable=repeatable,
        calls=sum(len(reused.seeds) for reused in reused_rounds),
        checks=batch.size,
        seeds_used=old.rounds[-1].seeds_used,
        start=_start_near_old_answer(problem, old, order).tolist(),
        notes=[WEAK_CHECK] if ignores_seed else [],
    )
    if problem.names_outputs:
        journal.append(OutputsRecord(reader.outputs))
    journal.append(record)


def _variable_order(problem: Problem, old_problem: Problem, folder: Path) -> list[int]:
    """For each variable of the problem, its index in the old run."""
    if set(problem.names) != set(old_problem.names):
        raise ProblemError(
            f"warm_start: {folder} has the variables {', '.join(old_problem.names):.300}, "
            f"and this problem {', '.join(problem.names):.300}"
        )
    order = [old_problem.names.index(name) for name in problem.names]
    for name, kind, old_index in zip(problem.names, problem.space.kinds, order, strict=True):
        # A choice is stored as its index, so even the order of the choices must be the same.
        old_choices = old_problem.space.kinds[old_index].choices
        if kind.choices != old_choices:
            raise ProblemError(
                f"warm_start: in {folder}, the choices of {name} were {list(old_choices)}"
            )
    return order


def _reusable_rounds(
    problem: Problem, old: History, order: list[int], outputs: list[str]
) -> list[_OldCalls]:
    """The calls that succeeded in each of the old run's latest rounds, oldest round first."""
    on_log_scale = [kind.log for kind in problem.space.kinds]
    calls_left = MAX_REUSED_NUMBERS // (len(order) + len(outputs))
    rounds = []
    for calls in itertools.islice(_rounds_newest_first(old, order, outputs), MAX_REUSED_ROUNDS):
        succeeded = ~np.isnan(calls.values[:, 0])
        has_logarithms = (calls.points[:, on_log_scale] > 0).all(axis=1)
        rows = np.flatnonzero(succeeded & has_logarithms)[:calls_left]
        if len(rows):
            rounds.append(calls.select(rows))
            calls_left -= len(rows)
    if not rounds:
        raise ProblemError(f"warm_start: {old.folder} holds no call that could be reused")
    return rounds[::-1]


def _rounds_newest_first(old: History, order: list[int], outputs: list[str]) -> Iterator[_OldCalls]:
    """The old run's own rounds, and then those that it took from a warm start itself."""
    if not outputs:  # No call of it ever succeeded.
        return
    for index in reversed(range(len(old.rounds))):
        own = finished_calls(old, index, outputs)
        yield _OldCalls(own.points[:, order], own.seeds, own.seconds, own.values)
    for batch, values in reversed(load_reused_rounds(old)):
        padded = np.full((batch.size, len(outputs)), np.nan)
        padded[:, : values.shape[1]] = values
        yield _OldCalls(batch.centers[:, order], batch.seeds, np.zeros(batch.size), padded)


def _joined(rounds: list[_OldCalls]) -> _OldCalls:
    return _OldCalls(
        points=np.concatenate([calls.points for calls in rounds]),
        seeds=np.concatenate([calls.seeds for calls in rounds]),
        seconds=np.concatenate([calls.seconds for calls in rounds]),
        values=np.concatenate([calls.values for calls in rounds]),
    )


def _comparable_calls(problem: Problem, points: Floats, ignores_seed: bool, folder: Path) -> Ints:
    """The rows of `points` with which repeated calls can be compared.

    The new problem must allow the simulator to be called there. If the simulator ignores its seed,
    only means can be compared, so these are all the calls at the point that has the most.
    """
    in_bounds = np.flatnonzero((problem.space.nearest(points) == points).all(axis=1))
    stride = 1 + len(in_bounds) // MOST_TRIED_CALLS
    tried = in_bounds[::stride].tolist()
    allowed = [row for row in tried if not problem.objection(points[row, None])]
    if not allowed:
        raise ProblemError(
            f"warm_start: no call of {folder} lies within these bounds and known constraints, so "
            "none can be repeated to check the simulator"
        )
    if not ignores_seed:
        return np.array(allowed)
    calls_at_each_point = (np.flatnonzero((points == points[row]).all(axis=1)) for row in allowed)
    return max(calls_at_each_point, key=len)


def _refuse_failures(repeated: RoundTable) -> None:
    if not repeated.failures:
        return
    failure = repeated.failures[0]
    call = describe_call(repeated.batch.centers[failure.call], repeated.batch.seeds[failure.call])
    raise ProblemError(f"warm_start: the call at {call} worked then, but now:\n{failure.message}")


def _columns_of(outputs: list[str], old_outputs: list[str], folder: Path) -> list[int]:
    """For each output that the new problem reads, its column in the old run's values."""
    for name in outputs:
        if name not in old_outputs:
            raise ProblemError(
                f"warm_start: {folder} stored no output {name!r}; {suggest(name, old_outputs)}"
            )
    return [old_outputs.index(name) for name in outputs]


def _same_means(stored: Floats, now: Floats) -> bool:
    """Whether two samples at one point, each of shape (calls, outputs), agree in every mean.

    The scatter of the new sample counts too, since the old one may have missed a long tail.
    """
    new_mean = now.mean(axis=0)
    scatter = stored.std(axis=0) + now.std(axis=0)
    tolerance = MOST_STANDARD_ERRORS * scatter / np.sqrt(len(now)) + REPEAT_TOLERANCE * abs(
        new_mean
    )
    return bool((abs(new_mean - stored.mean(axis=0)) <= tolerance).all())


def _with_columns(rounds: list[_OldCalls], columns: list[int]) -> list[ReusedRound]:
    """The rounds with only these outputs, and only the calls that gave all of them."""
    reused_rounds = []
    for calls in rounds:
        values = calls.values[:, columns]
        complete = np.isfinite(values).all(axis=1)
        if complete.any():
            reused = ReusedRound(calls.points[complete], calls.seeds[complete], values[complete])
            reused_rounds.append(reused)
    return reused_rounds


def _start_near_old_answer(problem: Problem, old: History, order: list[int]) -> Floats:
    """The allowed point nearest to where the old run ended, in the user's values."""
    if old.result:
        answer = np.array(old.result["x"])[order]
    elif old.steps:
        answer = np.array(old.steps[-1].x)[order]
    else:
        answer = problem.start
    space = problem.space
    in_bounds = space.encode(space.nearest(answer))
    return space.decode(start_within(problem, in_bounds))
