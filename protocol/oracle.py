"""The one interface behind which a simulator is reached."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Self

import numpy as np

from protocol.batch import Floats, Ints, QueryBatch
from protocol.errors import ProtocolError
from protocol.goal import Goal
from protocol.spans import Span, clock_gap


@dataclass(frozen=True)
class Failure:
    """A call that gave no value."""

    call: int
    message: str
    final: bool = True
    """False while another attempt might succeed. Oracles hand back final failures only."""


def _no_ints() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Answers:
    """Some finished calls of a batch: a finite row of `values` for each of `calls`."""

    calls: Ints = field(default_factory=_no_ints)
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    seconds: Floats = field(default_factory=lambda: np.empty(0))
    slots: Ints = field(default_factory=_no_ints)
    """The slot that ran each call."""
    failures: tuple[Failure, ...] = ()
    retries: int = 0
    """Calls sent again after a fault, since the last answers."""
    duplicates: int = 0
    """Calls sent again to overtake a straggler, since the last answers."""
    extras: dict[str, Floats] = field(default_factory=dict)
    """The simulator's other named outputs, with NaN where a call gave none."""
    notes: tuple[str, ...] = ()
    """Doubts about how the simulator was called or read."""
    transcript: dict[str, str] = field(default_factory=dict)
    """The `input` and the raw `output` of the batch's first call, if they were asked for."""
    starts: Floats = field(default_factory=lambda: np.empty(0))
    """When each call began, by the oracle's clock. Empty if that is not known."""
    spans: tuple[Span, ...] = ()
    """What else happened since the last answers."""

    def __post_init__(self) -> None:
        if self.calls.ndim != 1 or self.values.ndim != 2:
            raise ProtocolError("calls must be a vector and values a matrix")
        if not self.calls.shape == self.values.shape[:1] == self.seconds.shape == self.slots.shape:
            raise ProtocolError("calls, values, seconds and slots must have the same length")
        if len(self.starts) not in (0, len(self.calls)):
            raise ProtocolError("starts must be as long as calls")
        if any(column.shape != self.calls.shape for column in self.extras.values()):
            raise ProtocolError("each of extras must be as long as calls")

    def sample(self, row: int) -> bytes:
        """All that one call returned, for comparing it with a repeat."""
        named = [column[row] for _, column in sorted(self.extras.items())]
        return self.values[row].tobytes() + np.array([v for v in named if v == v]).tobytes()

    @property
    def settled(self) -> Ints:
        """The calls that are answered or given up on."""
        return np.append(self.calls, np.array([f.call for f in self.failures], np.int64))

    def onto_clock(self, asked: float, answered: float) -> Answers:
        """With another machine's times moved to lie between these two of ours."""
        starts = [*self.starts.tolist(), *(each.start for each in self.spans)]
        ends = self.starts + self.seconds[: len(self.starts)]
        last = max([ends.max(initial=0.0), *(each.end for each in self.spans)])
        if not (gap := clock_gap(min(starts), last, asked, answered) if starts else 0.0):
            return self
        spans = tuple(each.shifted(gap) for each in self.spans)
        return replace(self, starts=self.starts + gap, spans=spans)

    def only(self, rows: np.ndarray | slice, failures: Sequence[Failure]) -> Answers:
        return replace(
            self,
            calls=self.calls[rows],
            values=self.values[rows],
            seconds=self.seconds[rows],
            slots=self.slots[rows],
            starts=self.starts[rows] if len(self.starts) else self.starts,
            failures=tuple(failures),
            extras={name: column[rows] for name, column in self.extras.items()},
        )


@dataclass(frozen=True)
class OracleInfo:
    slots: int
    """How many calls can run at once just now."""
    outputs: tuple[str, ...] | None = None
    """The names of the columns of `values`; None if they are already [F, G_1, ...]."""
    goal: Goal | None = None


class Oracle(ABC):
    """Answers batches. It may be used from several threads at once."""

    @abstractmethod
    def info(self) -> OracleInfo:
        """Describe the oracle, waiting until it can take a call."""

    @abstractmethod
    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: Event | None = None
    ) -> Generator[Answers, None, None]:
        """Settle each of `calls` (by default all) exactly once, yielding them as they finish.

        Closing the generator, or setting `cancel` from another thread, abandons the rest.
        """

    def expect(self, calls: int) -> None:  # noqa: B027
        """Hear of a coming round, so that a pool can ask for its workers early."""

    def capacity(self) -> int:
        """The slots just now. Unlike `info`, a pool that is still starting does not wait."""
        return self.info().slots

    @abstractmethod
    def close(self) -> None:
        """Release every process and connection."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
