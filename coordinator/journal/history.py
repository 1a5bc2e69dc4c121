"""What a journal says, without its bulk. docs/runs.md describes the records."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coordinator.journal.file import FILE_NAME, read_records
from protocol import Answers, Floats, JournalError, QueryBatch, codec
from protocol.codec import FLOAT, INT, Message, read_array
from protocol.messages import decode_answers, decode_batch

KEPT_FAILURES = 20


@dataclass
class Leg:
    """A grant of budget. Most runs have one."""

    first_round: int
    budget: int
    rounds: int
    """With `budget`, the totals that the run may reach in this leg."""
    allowance: dict[str, Any]
    start: list[float] | None
    """Where a new method begins, or None if the last leg's goes on."""
    seconds: float | None = None
    """The time limit, which is a total too."""


@dataclass(frozen=True)
class Loan:
    """What a warm start took from another run."""

    offset: int | None = None
    calls: int = 0
    checks: int = 0
    """The calls that were repeated, and so paid for."""
    seeds_used: int = 0
    start: list[float] | None = None


@dataclass
class StoredRound:
    offset: int
    size: int
    validation: bool
    seeds_used: int
    stage: dict[str, Any] | None = None
    """What a time limit chose for it."""
    answered: int = 0
    failed: int = 0
    retries: int = 0
    duplicates: int = 0
    step: dict[str, Any] | None = None
    """Set once the round is finished."""
    halted: bool = False
    """Whether a callback stopped the run after it."""


@dataclass
class History:
    folder: Path | None = None
    header: dict[str, Any] = field(default_factory=dict)
    outputs: tuple[str, ...] = ()
    """The names of the stored values' columns, if they have any."""
    extras: set[str] = field(default_factory=set)
    """The names of the other outputs that any call gave."""
    notes: set[str] = field(default_factory=set)
    legs: list[Leg] = field(default_factory=list)
    rounds: list[StoredRound] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    """The finished rounds of the search."""
    n_orc: int = 0
    calls_used: int = 0
    failures: list[dict[str, Any]] = field(default_factory=list)
    """The first few, with their round and call."""
    result: dict[str, Any] | None = None
    error: str | None = None
    """Why the run stopped, if that is the last that happened."""
    loan: Loan = field(default_factory=Loan)
    handed_out: float | None = None
    """When the calls that are awaited were given to a user to run."""
    seconds: float = 0.0
    """The wall-clock time of the finished rounds."""
    end: int = 0
    kept: list[Message] | None = field(default_factory=list, repr=False)
    """The records of a run that has no folder, unless they grew too large."""

    @classmethod
    def read(cls, folder: Path) -> "History":
        history = cls(folder)
        history.refresh()
        if not history.header:
            raise JournalError(f"{folder} holds no run: it has no {FILE_NAME}, or an empty one")
        return history

    def refresh(self) -> None:
        """Take in what was appended since the last look."""
        if self.folder and (self.folder / FILE_NAME).is_file():
            for record, start, end in read_records(self.folder / FILE_NAME, self.end):
                self.apply(record, start, end)

    def apply(self, record: Message, start: int, end: int) -> None:
        self.end, self.error = end, None
        match record["kind"]:
            case "problem":
                self.header, self.legs, self.loan, self.calls_used = record, [], Loan(), 0
                self.handed_out = None
                self.outputs = tuple(record["problem"]["simulator"]["outputs"] or ())
            case "outputs":
                self.outputs = tuple(record["outputs"])
            case "simulator":
                self.header |= {key: record.get(key) for key in ("fingerprint", "sources")}
                self.handed_out = None
            case "loan":
                terms = (record[key] for key in ("calls", "checks", "seeds_used", "start"))
                self.loan, self.calls_used = Loan(start, *terms), record["checks"]
                self.notes.update(record["notes"])
            case "leg":
                terms = (record[key] for key in ("budget", "rounds", "allowance", "start"))
                leg = Leg(len(self.rounds), *terms)
                leg.seconds, self.result, self.handed_out = record.get("seconds"), None, None
                self.legs.append(leg)
            case "asked":
                self.handed_out = record["at"]
            case "round":
                terms = (record[key] for key in ("size", "validation", "seeds_used"))
                self.rounds.append(StoredRound(start, *terms))
                self.rounds[-1].stage = record.get("stage")
            case "answers":
                self._count(record)
            case "step":
                self.rounds[-1].step = record
                self.seconds += record["timing"]["wall"]
                if not self.rounds[-1].validation:
                    self.steps.append(record)
                    self.n_orc += record["n_orc"]
            case "halt":
                self.rounds[-1].halted = True
            case "stopped":
                self.error = record["message"]
            case "retry":
                self.calls_used -= self.rounds[-1].failed
                self.rounds[-1].failed = 0
            case "result":
                self.result = record["result"]

    def _count(self, record: Message) -> None:
        latest, self.handed_out = self.rounds[-1], None
        self.calls_used += record["count"] + len(record["failures"])
        self.extras.update(record.get("extras", ()))
        self.notes.update(record.get("notes", ()))
        latest.answered += record["count"]
        latest.failed += len(record["failures"])
        latest.retries += record["retries"]
        latest.duplicates += record["duplicates"]
        for failure in record["failures"][: KEPT_FAILURES - len(self.failures)]:
            self.failures.append({**failure, "round": len(self.rounds)})

    def load(self, index: int) -> tuple[QueryBatch, list[Answers]]:
        """A stored round in full."""
        records = self.records(self.rounds[index].offset)
        return decode_batch(next(records)), [each for _, each in _answers(records)]

    def answers_of(self, index: int) -> list[tuple[Message, Answers]]:
        """A round's answers, each with its record."""
        return _answers(itertools.islice(self.records(self.rounds[index].offset), 1, None))

    def records(self, offset: int) -> Iterator[Message]:
        if self.folder:
            return (record for record, _, _ in read_records(self.folder / FILE_NAME, offset))
        if self.kept is None:
            raise JournalError(
                "this run's calls were too many to keep in memory; give it a run_dir"
            )
        return (
            codec.unpack(codec.pack(each)) for each in itertools.islice(self.kept, offset, None)
        )

    def borrowed(self) -> list[tuple[QueryBatch, Floats]]:
        """The rounds that a warm start took, each with its values."""
        if self.loan.offset is None:
            return []
        record, found = next(self.records(self.loan.offset)), []
        for each in record["rounds"]:
            points, values = (read_array(each, key, FLOAT, 2) for key in ("points", "values"))
            seeds = read_array(each, "seeds", INT, 1)
            found.append((QueryBatch.at(points, seeds, record["repeatable"]), values))
        return found

    @property
    def halted(self) -> bool:
        """Whether a callback cut the last leg short."""
        first = self.legs[-1].first_round if self.legs else 0
        return any(each.halted for each in self.rounds[first:][-2:])

    @property
    def planned_calls(self) -> int:
        """The calls that the run will have made when its last leg ends."""
        if self.result or not self.legs:
            return self.calls_used
        leg = self.legs[-1]
        before = sum(each.answered + each.failed for each in self.rounds[: leg.first_round])
        own = self.rounds[leg.first_round :]
        if own and own[-1].validation:
            return self.loan.checks + before + sum(each.size for each in own)
        plan = own[-1].stage["outlook"] if own and own[-1].stage else leg.allowance
        return self.loan.checks + before + plan["calls"] + plan["validation"]


def _answers(records: Iterator[Message]) -> list[tuple[Message, Answers]]:
    found: list[tuple[Message, Answers]] = []
    for record in itertools.takewhile(lambda each: each["kind"] not in ("round", "step"), records):
        if record["kind"] == "answers":
            found.append((record, decode_answers(record)))
        elif record["kind"] == "retry":
            found = [(earlier, each.only(slice(None), ())) for earlier, each in found]
    return found
