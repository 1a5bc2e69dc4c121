"""The `Oracle`, which is the one interface to a simulator, and the `Answers` that it gives."""

from __future__ import annotations

import math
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
    """A call that gave no value.

    Attributes:
        call: Its number in the batch.
        message: Why it failed, which may be a whole traceback.
        final: False while another attempt might succeed. An oracle makes those attempts itself,
            so it yields final failures only.
    """

    call: int
    message: str
    final: bool = True


def _no_ints() -> Ints:
    return np.empty(0, np.int64)


def _no_floats() -> Floats:
    return np.empty(0)


def _no_rows() -> Floats:
    return np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Answers:
    """Some finished calls of a batch: n that succeeded, and any that failed.

    Attributes:
        calls: The numbers in the batch of the calls that succeeded, with shape (n,).
        values: Their outputs, all finite, with shape (n, outputs).
        seconds: How long each took, with shape (n,).
        slots: The slot that ran each, with shape (n,). A slot runs one call at a time.
        failures: The calls that failed.
        retries: How many calls were sent again after a fault, since the previous answers.
        duplicates: How many were sent again to overtake a straggler, since the previous answers.
        extras: The simulator's other named outputs, each with shape (n,), and with NaN where a
            call did not give it.
        notes: Warnings for the user about how the simulator was called or read.
        transcript: The "input" and the raw "output" of the batch's first call, as text. It is
            empty unless the simulator's settings ask for it.
        starts: When each call began, in seconds since 1970 by the oracle's clock, with shape (n,).
            It is empty if that is not known.
        spans: What else happened since the previous answers, for the trace.
    """

    calls: Ints = field(default_factory=_no_ints)
    values: Floats = field(default_factory=_no_rows)
    seconds: Floats = field(default_factory=_no_floats)
    slots: Ints = field(default_factory=_no_ints)
    failures: tuple[Failure, ...] = ()
    retries: int = 0
    duplicates: int = 0
    extras: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    transcript: dict[str, str] = field(default_factory=dict)
    starts: Floats = field(default_factory=_no_floats)
    spans: tuple[Span, ...] = ()

    def __post_init__(self) -> None:
        if self.calls.ndim != 1 or self.values.ndim != 2:
            raise ProtocolError("calls must be a vector and values a matrix")
        count = len(self.calls)
        shape = (count,)
        if len(self.values) != count or self.seconds.shape != shape or self.slots.shape != shape:
            raise ProtocolError("calls, values, seconds and slots must have the same length")
        if len(self.starts) not in (0, count):
            raise ProtocolError("starts must be as long as calls")
        if any(column.shape != shape for column in self.extras.values()):
            raise ProtocolError("each of extras must be as long as calls")

    def sample(self, row: int) -> bytes:
        """Return all that one call gave as bytes, to compare it exactly with a repeat of it."""
        extras = [self.extras[name][row] for name in sorted(self.extras)]
        # NaN means that only other calls gave this output, and a repeat has other neighbours.
        own_extras = [value for value in extras if not math.isnan(value)]
        return self.values[row].tobytes() + np.array(own_extras).tobytes()

    @property
    def settled(self) -> Ints:
        """The numbers of all its calls: first those that succeeded, and then those that failed."""
        failed_calls = np.array([failure.call for failure in self.failures], np.int64)
        return np.append(self.calls, failed_calls)

    def onto_clock(self, asked: float, answered: float) -> Answers:
        """Return these answers with their times moved from another machine's clock to ours.

        Args:
            asked: When the calls were sent, by our clock.
            answered: When these answers arrived, by our clock.
        """
        all_starts = self.starts.tolist() + [span.start for span in self.spans]
        if not all_starts:
            return self
        call_ends = self.starts + self.seconds[: len(self.starts)]
        all_ends = [call_ends.max(initial=0.0)] + [span.end for span in self.spans]

        gap = clock_gap(min(all_starts), max(all_ends), asked, answered)
        if gap == 0:
            return self
        spans = tuple(span.shifted(gap) for span in self.spans)
        return replace(self, starts=self.starts + gap, spans=spans)

    def only(self, rows: np.ndarray | slice, failures: Sequence[Failure]) -> Answers:
        """Return these answers with only some of their successful calls, and other failures.

        Args:
            rows: A mask, indices or a slice into `calls`.
            failures: The failures to hold in place of the present ones.
        """
        has_starts = len(self.starts) > 0
        return replace(
            self,
            calls=self.calls[rows],
            values=self.values[rows],
            seconds=self.seconds[rows],
            slots=self.slots[rows],
            starts=self.starts[rows] if has_starts else self.starts,
            failures=tuple(failures),
            extras={name: column[rows] for name, column in self.extras.items()},
        )


@dataclass(frozen=True)
class OracleInfo:
    """What an oracle says about itself.

    Attributes:
        slots: How many calls can run at once just now.
        outputs: The names of the columns of `Answers.values`, or None if the columns are already
            [F, G_1, ...].
        goal: The objective and constraints that an HTTP oracle's operator stated, if any.
    """

    slots: int
    outputs: tuple[str, ...] | None = None
    goal: Goal | None = None


class Oracle(ABC):
    """Runs a simulator's calls: in this process, on Ray workers, or behind an HTTP server.

    An oracle may be used from several threads at once. As a context manager, it closes itself.
    """

    @abstractmethod
    def info(self) -> OracleInfo:
        """Wait until the oracle can take a call, and describe it."""

    @abstractmethod
    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: Event | None = None
    ) -> Generator[Answers, None, None]:
        """Run calls, and yield them as they finish. Closing the generator abandons the rest.

        Args:
            batch: The round's queries.
            calls: The numbers of the calls to run. By default, all are run.
            cancel: An event that another thread may set to abandon the unfinished calls.

        Yields:
            Answers in which each of `calls` appears exactly once, as a success or as a failure.

        Raises:
            SimulatorError: If the simulator cannot be built, or answers in the wrong form.
            OracleError: If the workers or the server cannot be reached.
        """

    def expect(self, calls: int) -> None:  # noqa: B027 (most oracles have nothing to prepare)
        """Announce a round of this many calls, so that a pool can ask for its workers early."""

    def capacity(self) -> int:
        """Return how many calls can run at once. Unlike `info`, it does not wait for workers."""
        return self.info().slots

    @abstractmethod
    def close(self) -> None:
        """Release every process and connection."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
