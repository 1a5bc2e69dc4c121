"""Get the values of a round: from the journal as far as it reaches, and then from new calls."""

from dataclasses import dataclass

from coordinator.journal import Journal, StoredRound
from coordinator.journal.records import RoundRecord
from coordinator.journal.table import RoundTable
from coordinator.journal.timing import OracleTiming
from coordinator.methods.base import Expectation
from coordinator.problem.reading import AnswerReader
from coordinator.run.live_calls import LiveCalls
from coordinator.run.replay import ReplayCursor
from coordinator.run.requests import Requests
from coordinator.run.workers import Workers


@dataclass(frozen=True)
class AnsweredRound:
    """A round whose calls have all succeeded or failed.

    Attributes:
        table: The simulator's own outputs.
        stored: The journal's summary of the round.
        timing: How long its calls took. None if the round had been finished before this replay,
            so that there is no step left to record.
    """

    table: RoundTable
    stored: StoredRound
    timing: OracleTiming | None


class RoundRunner:
    """Answers the rounds of one grant of budget, in order. It alone moves the replay's cursor.

    Args:
        journal: The run's journal.
        grant_index: Which of the history's grants is being spent.
        reader: Holds the number of outputs, to which every round must keep.
        workers: Started before a new round is stored.
        live_calls: Gets the calls that the journal lacks.
    """

    def __init__(
        self,
        journal: Journal,
        grant_index: int,
        reader: AnswerReader,
        workers: Workers,
        live_calls: LiveCalls,
    ) -> None:
        self._journal = journal
        self._cursor = ReplayCursor(journal.history, grant_index)
        self._reader = reader
        self._workers = workers
        self._live_calls = live_calls

    @property
    def upcoming(self) -> StoredRound | None:
        """The stored round that is to be replayed next, or None if the next round is a new one."""
        return self._cursor.upcoming

    def answer(self, record: RoundRecord, expectation: Expectation) -> Requests[AnsweredRound]:
        """Settle every call of the next round, making only those that are not stored.

        Args:
            record: The round, with its batch in the user's values. It is journalled if it is new.
            expectation: Which of its calls should work.

        Raises:
            ReplayDiverged: If the journal holds another round in its place.
            SimulatorError: If too many of its calls fail.
        """
        stored_answers = self._cursor.stored_answers(record.batch)
        if self._cursor.upcoming is None:
            # Starting the workers may fail, and must then leave no empty round in the journal.
            self._workers.start()
            self._journal.append(record)
        stored = self._cursor.advance()

        table = RoundTable(record.batch, self._reader.width, stored_answers)
        timing = None
        if not stored.finished:
            timing = yield from self._live_calls.await_round(table, expectation)
        self._reader.width = table.width
        return AnsweredRound(table, stored, timing)

    def check_all_replayed(self) -> None:
        """Raise ReplayDiverged if the grant has stored rounds that were not asked for."""
        self._cursor.check_exhausted()
