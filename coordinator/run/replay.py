"""Follow a method through the rounds that the journal already holds."""

from coordinator.journal import History, StoredRound
from coordinator.journal.calls import load_round
from protocol import Answers, QueryBatch
from protocol.messages import digest


class ReplayDiverged(Exception):
    """The method asks for other rounds than the journal holds.

    Another release or another BLAS can cause this. The driver then begins a new method.
    """


class ReplayCursor:
    """Which of the journal's rounds comes next, while one grant of budget is being spent.

    It starts at the grant's first round. Once it has passed the last stored round, the replay is
    over, and the cursor keeps pace with the new rounds that are appended.

    Args:
        history: The run.
        grant_index: Which of `history.grants` is being spent.
    """

    def __init__(self, history: History, grant_index: int) -> None:
        self._history = history
        self._position = history.grants[grant_index].first_round
        later_grants = history.grants[grant_index + 1 :]
        self._next_grant_begins = later_grants[0].first_round if later_grants else None

    @property
    def upcoming(self) -> StoredRound | None:
        """The stored round that comes next, or None if the next round is a new one."""
        if self._position < len(self._history.rounds):
            return self._history.rounds[self._position]
        return None

    def stored_answers(self, batch: QueryBatch) -> list[Answers]:
        """What the journal holds of the next round's answers, given that `batch` is that round.

        Raises:
            ReplayDiverged: If the stored round has other calls, or the grant had no further round.
        """
        if self._position == self._next_grant_begins:
            raise ReplayDiverged
        if self.upcoming is None:
            return []
        loaded = load_round(self._history, self._position)
        if digest(loaded.batch) != digest(batch):
            raise ReplayDiverged
        return loaded.answers

    def advance(self) -> StoredRound:
        """Move past the next round, which must be in the journal by now, and return it."""
        passed = self._history.rounds[self._position]
        self._position += 1
        return passed

    def check_exhausted(self) -> None:
        """Raise ReplayDiverged if the grant has stored rounds that were not asked for."""
        end = self._next_grant_begins
        if end is None:
            end = len(self._history.rounds)
        if self._position != end:
            raise ReplayDiverged
