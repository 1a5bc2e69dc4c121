"""Load the points and values of stored calls, which a `History` leaves in its store."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from coordinator.journal.encoding import decode_record
from coordinator.journal.history import History
from coordinator.journal.records import (
    AnswersRecord,
    Record,
    RetryRecord,
    RoundRecord,
    StepRecord,
    ValidationStepRecord,
    WarmStartRecord,
)
from protocol import Answers, Floats, Ints, QueryBatch


@dataclass(frozen=True)
class LoadedRound:
    """A stored round in full.

    Attributes:
        batch: The calls that it asked for.
        records: Its answers so far, in order of arrival, without the failures that a retry voided.
    """

    batch: QueryBatch
    records: list[AnswersRecord]

    @property
    def answers(self) -> list[Answers]:
        return [record.answers for record in self.records]


def load_round(history: History, index: int) -> LoadedRound:
    """Read `history.rounds[index]` from the store."""
    stored = _records_from(history, history.rounds[index].offset)
    opening = next(stored)
    assert isinstance(opening, RoundRecord)

    records: list[AnswersRecord] = []
    for record in stored:
        match record:
            case AnswersRecord():
                records.append(record)
            case RetryRecord():
                records = [_without_failures(earlier) for earlier in records]
            case StepRecord() | ValidationStepRecord() | RoundRecord():
                break
    return LoadedRound(opening.batch, records)


def _records_from(history: History, offset: int) -> Iterator[Record]:
    for message, _ in history.store.read(offset):
        yield decode_record(message)


def _without_failures(record: AnswersRecord) -> AnswersRecord:
    return replace(record, answers=replace(record.answers, failures=()))


def load_reused_rounds(history: History) -> list[tuple[QueryBatch, Floats]]:
    """The rounds that a warm start copied, oldest first. Empty if the run had no warm start.

    Returns:
        For each round, its batch and its values, of shape (calls, outputs).
    """
    if history.warm_start.offset is None:
        return []
    record = next(_records_from(history, history.warm_start.offset))
    assert isinstance(record, WarmStartRecord)
    return [
        (QueryBatch.at(reused.points, reused.seeds, record.repeatable), reused.values)
        for reused in record.rounds
    ]


def output_names(history: History) -> list[str]:
    """The name of every output that the run stored: the columns of the values, then the others."""
    columns = list(history.outputs)
    if not columns:
        columns = positional_names(_stored_width(history))
    others = sorted(history.extra_outputs - set(columns))
    return columns + others


def positional_names(count: int) -> list[str]:
    """The names given to the outputs of a simulator that returns bare numbers.

    >>> positional_names(3)
    ['objective', 'g1', 'g2']
    """
    return [f"g{index}" if index else "objective" for index in range(count)]


def _stored_width(history: History) -> int:
    """How many columns the stored values have. It is 0 until a call has succeeded."""
    for index, stored in enumerate(history.rounds):
        if stored.answered:
            return max(answers.values.shape[1] for answers in load_round(history, index).answers)
    return 0


@dataclass(frozen=True, eq=False)
class FinishedCalls:
    """The calls of one round that have succeeded or failed for good, with a row for each.

    Attributes:
        calls: Each call's number within its round, ascending. Shape (calls,).
        seeds: Shape (calls,).
        seconds: How long each took, or NaN if it failed. Shape (calls,).
        points: Shape (calls, variables).
        values: NaN where a call failed, or did not give an output. Shape (calls, outputs).
        errors: Why each call failed, or "" if it succeeded.
    """

    calls: Ints
    seeds: Ints
    seconds: Floats
    points: Floats
    values: Floats
    errors: list[str]


def finished_calls(history: History, index: int, outputs: list[str]) -> FinishedCalls:
    """The finished calls of `history.rounds[index]`. `outputs` is the run's `output_names`."""
    loaded = load_round(history, index)
    batch = loaded.batch
    values = np.full((batch.size, len(outputs)), np.nan)
    seconds = np.full(batch.size, np.nan)
    finished = np.zeros(batch.size, bool)
    errors: dict[int, str] = {}

    for answers in loaded.answers:
        if len(answers.calls):
            width = answers.values.shape[1]
            values[answers.calls, :width] = answers.values
            seconds[answers.calls] = answers.seconds
        for name, column in answers.extras.items():
            values[answers.calls, outputs.index(name)] = column
        for failure in answers.failures:
            errors[failure.call] = failure.message
        finished[answers.settled] = True

    calls = np.flatnonzero(finished)
    return FinishedCalls(
        calls=calls,
        seeds=batch.seeds_of(calls),
        seconds=seconds[calls],
        points=batch.points_of(calls),
        values=values[calls],
        errors=[errors.get(call, "") for call in calls.tolist()],
    )
