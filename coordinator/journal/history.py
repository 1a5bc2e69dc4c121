"""A summary of a run's records: all that they say, but for the points and values of the calls.

The summary stays small however large the rounds are. `calls` loads the arrays when they are needed.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypedDict

from coordinator.journal.encoding import decode_summary
from coordinator.journal.file import FILE_NAME, Extent
from coordinator.journal.records import (
    ErrorRecord,
    FinishedRecord,
    GrantRecord,
    HaltRecord,
    HandedOutRecord,
    HeaderRecord,
    OutputsRecord,
    RetryRecord,
    SimulatorChangedRecord,
    StepRecord,
    ValidationStepRecord,
)
from coordinator.journal.store import MEMORY_ROOM, FileStore, MemoryStore
from coordinator.journal.summaries import AnswersSummary, RoundSummary, Summary, WarmStartSummary
from coordinator.journal.timing import RoundTiming
from coordinator.methods.allowance import RoundPlan
from coordinator.result_fields import ResultRecord
from protocol import JournalError

KEPT_FAILURES = 20
"""How many failed calls the summary keeps as examples. The rest are only counted."""


@dataclass(frozen=True)
class Grant(GrantRecord):
    """A grant of budget, with the index of the `first_round` that it pays for."""

    first_round: int


@dataclass(frozen=True)
class WarmStart:
    """What a run took from another. The defaults describe a run that had no warm start.

    Attributes:
        offset: Where the `WarmStartRecord` lies in the store.
        calls: How many calls were copied from the other run.
        checks: How many calls were repeated to check the simulator, and so paid for.
        seeds_used: How many seeds the other run had drawn.
        start: Where the search begins.
    """

    offset: int | None = None
    calls: int = 0
    checks: int = 0
    seeds_used: int = 0
    start: list[float] | None = None


@dataclass
class StoredRound:
    """What the journal holds of one round so far.

    Attributes:
        offset: Where its `RoundRecord` lies in the store.
        size: How many calls it asks for.
        validation: Whether it is a validation round.
        seeds_used: How many seeds the run had drawn, those of this round included.
        plan: The size that a time limit chose for it, or None if the clock had no say.
        answered: How many of its calls have succeeded.
        failed: How many have failed for good.
        retries: How many were sent again after a fault.
        duplicates: How many were sent again to overtake a straggler.
        timing: Where its time went. None until it is finished.
        halted: Whether the user's callback ended the search after it.
    """

    offset: int
    size: int
    validation: bool
    seeds_used: int
    plan: RoundPlan | None = None
    answered: int = 0
    failed: int = 0
    retries: int = 0
    duplicates: int = 0
    timing: RoundTiming | None = None
    halted: bool = False

    @property
    def finished(self) -> bool:
        """Whether all its calls have settled, and its step is stored."""
        return self.timing is not None


class FailedCall(TypedDict):
    """An example of a failure, ready for JSON: a `protocol.Failure`, and its round from 1."""

    call: int
    message: str
    final: bool
    round: int


class History:
    """The state of a run, found by applying its records one after another.

    A new history is empty. `History.read` gives that of a stored run, `refresh` follows a run that
    another process is writing, and a `Journal` applies each record as it appends it.

    Args:
        folder: The run directory, or None for a run whose records are kept in memory.
        room: How many bytes those records may take.
    """

    def __init__(self, folder: Path | None = None, room: float = MEMORY_ROOM) -> None:
        # Where the records are.
        self.folder = folder
        self.store = FileStore(folder) if folder else MemoryStore(room)
        self.end_offset = 0
        """Where the last record that was applied ends."""

        # What the run was given.
        self._header: HeaderRecord | None = None
        self.warm_start = WarmStart()
        self.grants: list[Grant] = []

        # What it has done.
        self.rounds: list[StoredRound] = []
        """Every round that has begun, validation rounds included."""
        self.steps: list[StepRecord] = []
        """The outcome of each finished round of the search."""
        self.calls_used = 0
        """The calls that count in the budget: all that succeeded, or failed for good."""
        self.search_calls = 0
        """The calls of the rounds in `steps`."""
        self.seconds = 0.0
        """The wall-clock time of the finished rounds."""

        # What the simulator has said.
        self.outputs: tuple[str, ...] = ()
        """The names of the columns of the stored values. Empty if they have none."""
        self.extra_outputs: set[str] = set()
        """The names of the other outputs that any call gave."""
        self.notes: set[str] = set()
        """Warnings about how the simulator was called or read."""
        self.failures: list[FailedCall] = []
        """The first few calls that failed."""

        # Where it stands now.
        self.handed_out_at: float | None = None
        """The moment at which `Optimizer.ask` gave out the awaited calls, if it has."""
        self.error: str | None = None
        """The message of the error that stopped the run, unless it has gone on since."""
        self.result: ResultRecord | None = None
        """The result, unless the run has been granted more budget since."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The history of the run that is stored in a folder.

        Raises:
            JournalError: If the folder holds no run.
        """
        history = cls(folder)
        history.refresh()
        if not history.has_header:
            raise JournalError(f"{folder} holds no run: it has no {FILE_NAME}, or an empty one")
        return history

    def refresh(self) -> None:
        """Apply the records that have been appended to the folder's journal since the last look."""
        if isinstance(self.store, FileStore) and self.store.exists():
            for message, extent in self.store.read(self.end_offset):
                self.apply(decode_summary(message), extent)

    @property
    def has_header(self) -> bool:
        """Whether a run has been begun. If not, the history is empty."""
        return self._header is not None

    @property
    def header(self) -> HeaderRecord:
        """What is being solved. Ask `has_header` first if the history may be empty."""
        assert self._header is not None, "the history is empty"
        return self._header

    @property
    def halted(self) -> bool:
        """Whether the user's callback ended the search of the latest grant."""
        if not self.grants:
            return False
        rounds = self.rounds[self.grants[-1].first_round :]
        # After the round that was halted comes at most the validation round.
        return any(stored.halted for stored in rounds[-2:])

    @property
    def planned_calls(self) -> int:
        """The calls that the run is expected to have made by the end of its latest grant."""
        if self.result or not self.grants:
            return self.calls_used
        grant = self.grants[-1]
        earlier_rounds = self.rounds[: grant.first_round]
        earlier_calls = sum(stored.answered + stored.failed for stored in earlier_rounds)
        return self.warm_start.checks + earlier_calls + self._calls_planned_in(grant)

    def _calls_planned_in(self, latest_grant: Grant) -> int:
        rounds = self.rounds[latest_grant.first_round :]
        if rounds and rounds[-1].validation:
            return sum(stored.size for stored in rounds)
        allowance = latest_grant.allowance
        if rounds and rounds[-1].plan is not None:
            allowance = rounds[-1].plan.outlook  # A time limit may leave room for fewer.
        return allowance.calls + allowance.validation

    def apply(self, record: Summary, extent: Extent) -> None:
        """Bring the history up to date with the next record, which lies at `extent`."""
        self.end_offset = extent.end
        self.error = None
        match record:
            case HeaderRecord():
                self._begin_run(record)
            case SimulatorChangedRecord(fingerprint, sources):
                self._header = replace(self.header, fingerprint=fingerprint, sources=sources)
                self.handed_out_at = None
            case OutputsRecord(outputs):
                self.outputs = outputs
            case WarmStartSummary():
                self._add_warm_start(record, extent.start)
            case GrantRecord():
                self.grants.append(Grant(**vars(record), first_round=len(self.rounds)))
                self.result = None
                self.handed_out_at = None
            case RoundSummary(size, validation, seeds_used, plan):
                self.rounds.append(StoredRound(extent.start, size, validation, seeds_used, plan))
            case HandedOutRecord(at):
                self.handed_out_at = at
            case AnswersSummary():
                self._count_answers(record)
                self.handed_out_at = None
            case RetryRecord():
                self.calls_used -= self.rounds[-1].failed
                self.rounds[-1].failed = 0
            case StepRecord():
                self._finish_round(record.timing)
                self.steps.append(record)
                self.search_calls += record.n_orc
            case ValidationStepRecord(timing):
                self._finish_round(timing)
            case HaltRecord():
                self.rounds[-1].halted = True
            case ErrorRecord(message):
                self.error = message
            case FinishedRecord(result):
                self.result = result

    def _begin_run(self, header: HeaderRecord) -> None:
        """Take a header, and forget what was stored under an earlier one, which had no rounds."""
        self._header = header
        self.outputs = tuple(header.problem["simulator"]["outputs"] or ())
        self.warm_start = WarmStart()
        self.grants = []
        self.calls_used = 0
        self.handed_out_at = None

    def _add_warm_start(self, record: WarmStartSummary, offset: int) -> None:
        self.warm_start = WarmStart(
            offset, record.calls, record.checks, record.seeds_used, record.start
        )
        self.calls_used = record.checks
        self.notes.update(record.notes)

    def _count_answers(self, answers: AnswersSummary) -> None:
        latest = self.rounds[-1]
        latest.answered += answers.succeeded
        latest.failed += len(answers.failures)
        latest.retries += answers.retries
        latest.duplicates += answers.duplicates

        self.calls_used += answers.succeeded + len(answers.failures)
        self.extra_outputs.update(answers.extra_outputs)
        self.notes.update(answers.notes)

        room = KEPT_FAILURES - len(self.failures)
        for failure in answers.failures[:room]:
            example = FailedCall(
                call=failure.call,
                message=failure.message,
                final=failure.final,
                round=len(self.rounds),
            )
            self.failures.append(example)

    def _finish_round(self, timing: RoundTiming) -> None:
        self.rounds[-1].timing = timing
        self.seconds += timing.wall
