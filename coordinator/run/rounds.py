"""Answer batches: from the journal as far as it reaches, then from the oracle."""

import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from coordinator.journal import Journal
from coordinator.journal.table import RoundTable
from coordinator.journal.timing import split_round
from coordinator.methods.base import LARGEST, Expectation
from coordinator.problem import Problem
from coordinator.problem.reading import Reader
from coordinator.run.failures import Tolerance, tolerance, too_many
from coordinator.run.watch import SlowCalls
from protocol import Answers, Floats, Ints, QueryBatch, RunWarning
from protocol.messages import digest, encode_answers, encode_batch

T = TypeVar("T")
Request = tuple[QueryBatch, Ints]
Steps = Generator[Request, Iterable[Answers], T]
"""Yields the calls that it needs, and is sent their answers, which may still be arriving."""


class Diverged(Exception):
    """The method asks for other points than the journal holds."""


class RoundSource:
    def __init__(
        self,
        problem: Problem,
        journal: Journal,
        slots: Callable[[], int],
        max_failure_rate: float | None,
        on_progress: Callable[[], None],
    ) -> None:
        """`slots` tells how many calls can run at once. Its first use starts the workers."""
        self._problem, self._journal, self._slots = problem, journal, slots
        self._rate, self._on_progress = max_failure_rate, on_progress
        self.reader, self.start_seconds = Reader(problem, journal.history.outputs), 0.0
        self._slow, self.position = SlowCalls(), 0
        """The index in the history of the next round."""
        self.stop: int | None = None
        """The position at which the journal's next leg begins, if it has one."""
        self.timing: dict[str, float] = {}

    def slots(self) -> int:
        began, count = time.monotonic(), self._slots()
        self.start_seconds = self.start_seconds or time.monotonic() - began
        return count

    def answer(
        self, batch: QueryBatch, proven: Expectation, notes: dict[str, Any]
    ) -> Steps[RoundTable]:
        """`notes` are stored with a new round."""
        history = self._journal.history
        stored: list[Answers] = []
        if self.position == self.stop:
            raise Diverged
        if self.position < len(history.rounds):
            asked, stored = history.load(self.position)
            if digest(asked) != digest(batch):
                raise Diverged
            del asked
        else:
            self.slots()  # Starting the workers is no part of a round, and may fail.
            self._journal.write("round", size=batch.size, **notes, **encode_batch(batch))
        table = RoundTable(batch, self.reader.width, stored)
        if history.rounds[self.position].step is None:
            yield from self._fetch(table, tolerance(history.rounds, batch, self._rate, proven))
        self.position += 1
        self.reader.width = table.width
        return table

    def earlier(self, rounds: int) -> Iterator[tuple[QueryBatch, Ints, Floats]]:
        """What was borrowed, and so many rounds: each batch, its settled calls and their rows."""
        history = self._journal.history
        for batch, values in history.borrowed():
            self.reader.width = values.shape[1]
            yield batch, batch.select(None), values.clip(-LARGEST, LARGEST)
        for index, stored in enumerate(history.rounds[:rounds]):
            if stored.answered and not stored.validation:
                batch, answers = history.load(index)
                table = RoundTable(batch, self.reader.width, answers)
                calls = np.flatnonzero(table.settled if stored.step else table.succeeded)
                self.reader.width = table.width
                yield batch, calls, table.values[calls]

    def _fetch(self, table: RoundTable, limit: Tolerance) -> Steps[None]:
        journal, batch = self._journal, table.batch
        if limit.is_exceeded(table.failures):  # They stopped the run. The cause may be mended now.
            journal.write("retry")
            table.forget_failures()
        missing = np.flatnonzero(~table.settled)
        if not len(missing):
            self.timing = split_round([], [], 0.0, 1)
            return
        self.slots()
        seconds, slots, asked, began = [], [], time.time(), time.perf_counter()
        stream = yield batch, missing
        if handed := journal.history.handed_out:  # Perhaps by an earlier process.
            asked, began = handed, time.perf_counter() - (time.time() - handed)
        with self._slow.watching(table.first_awaited):
            for answers in map(self.reader.read, stream):
                table.add(answers)
                for note in sorted({*answers.notes} - journal.history.notes):
                    warnings.warn(note, RunWarning, stacklevel=1)
                answers = replace(answers, notes=tuple({*answers.notes} - journal.history.notes))
                if self.reader.outputs != journal.history.outputs:
                    journal.write("outputs", outputs=self.reader.outputs)
                times = {"asked": asked, "at": time.time()}
                journal.write(
                    "answers", count=len(answers.calls), **times, **encode_answers(answers)
                )
                if answers.failures and limit.is_exceeded(table.failures):
                    succeeded = np.flatnonzero(table.succeeded)
                    raise too_many(
                        batch, table.failures, succeeded, self._problem.names, limit.reason
                    )
                self._slow.note(answers.seconds)
                failed = [each for each in answers.spans if each.kind == "failed"]
                seconds += [*answers.seconds.tolist(), *(each.end - each.start for each in failed)]
                slots += [*answers.slots.tolist(), *(each.slot for each in failed)]
                self._on_progress()
        self.timing = split_round(seconds, slots, time.perf_counter() - began, self.slots())
