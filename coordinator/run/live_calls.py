"""Request the calls that the journal lacks, and store their answers as they arrive."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from coordinator.journal import Journal
from coordinator.journal.records import AnswersRecord, OutputsRecord, RetryRecord
from coordinator.journal.table import RoundTable
from coordinator.journal.timing import OracleTiming, oracle_timing
from coordinator.methods.base import Expectation
from coordinator.problem.reading import AnswerReader
from coordinator.run.failures import failure_limit, too_many_failures
from coordinator.run.hang_watch import HangWatch
from coordinator.run.progress import Observer
from coordinator.run.requests import CallRequest, Requests
from coordinator.run.workers import Workers
from protocol import Answers, RunWarning


@dataclass
class _Attempts:
    """The duration in seconds, and the slot, of each attempt at a call of one round."""

    seconds: list[float] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)

    def add(self, answers: Answers) -> None:
        self.seconds += answers.seconds.tolist()
        self.slots += answers.slots.tolist()
        for span in answers.spans:
            if span.kind == "failed":  # It kept its slot busy all the same.
                self.seconds.append(span.end - span.start)
                self.slots.append(span.slot)


class LiveCalls:
    """Has the simulator called, for all the rounds of a run that cannot be replayed.

    Args:
        journal: Where each answer is stored as soon as it arrives.
        reader: Picks out the outputs that the goals read.
        workers: Whoever makes the calls.
        variable_names: For saying where calls failed.
        max_failure_rate: The share of calls that may fail, if the user set one.
        observer: Shown the history after each arrival of answers.
    """

    def __init__(
        self,
        journal: Journal,
        reader: AnswerReader,
        workers: Workers,
        variable_names: Sequence[str],
        max_failure_rate: float | None,
        observer: Observer,
    ) -> None:
        self._journal = journal
        self._history = journal.history
        self._reader = reader
        self._workers = workers
        self._variable_names = variable_names
        self._max_failure_rate = max_failure_rate
        self._observer = observer
        self._hang_watch = HangWatch()

    def await_round(self, table: RoundTable, expectation: Expectation) -> Requests[OracleTiming]:
        """Request the unsettled calls of the journal's latest round, and wait for all of them.

        Args:
            table: The round, with whatever answers were stored. The rest are filled in.
            expectation: Which of its calls should work.

        Raises:
            SimulatorError: As soon as too many calls have failed.
        """
        limit = failure_limit(
            self._history.rounds, table.batch, self._max_failure_rate, expectation
        )
        if limit.is_exceeded_by(table.failures):
            # These failures stopped the run before. Their cause may have been mended since.
            self._journal.append(RetryRecord())
            table.forget_failures()
        missing = np.flatnonzero(~table.settled)
        if not len(missing):
            return oracle_timing([], [], wall=0.0, slots=1)

        self._workers.start()  # That is no part of the round's time.
        asked_at = time.time()
        began = time.perf_counter()
        arrivals = yield CallRequest(table.batch, missing)
        if self._history.handed_out_at is not None:
            # The user ran these calls, from when they were handed out, perhaps by another process.
            asked_at = self._history.handed_out_at
            began = time.perf_counter() - (time.time() - asked_at)

        attempts = _Attempts()
        with self._hang_watch.watching(table.first_awaited):
            for answers in map(self._reader.read, arrivals):
                table.add(answers)
                self._store(answers, asked_at)
                if answers.failures and limit.is_exceeded_by(table.failures):
                    raise too_many_failures(table, self._variable_names, limit.reason)
                attempts.add(answers)
                self._hang_watch.heard(answers.seconds)
                self._observer(self._history)
        wall = time.perf_counter() - began
        return oracle_timing(attempts.seconds, attempts.slots, wall, self._workers.slots())

    def _store(self, answers: Answers, asked_at: float) -> None:
        """Journal some answers. Each of their notes is warned of, and stored, once in a run."""
        new_notes = tuple(sorted(set(answers.notes) - self._history.notes))
        for note in new_notes:
            warnings.warn(note, RunWarning, stacklevel=1)
        if self._reader.outputs != self._history.outputs:
            self._journal.append(OutputsRecord(self._reader.outputs))
        record = AnswersRecord(replace(answers, notes=new_notes), asked_at, arrived_at=time.time())
        self._journal.append(record)
