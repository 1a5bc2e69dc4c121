"""Gather the outcomes of single invocations of a simulator into one `Answers`.

An invocation is one use of the simulator. It makes one call, or many if the simulator is
vectorized.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from protocol.batch import Floats, Ints
from protocol.oracle import Answers, Failure
from protocol.outputs import OutputSpec, Reading
from protocol.spans import NOTE_CHARACTERS, Span

Rows = Floats | Sequence[Sequence[float]]
"""A row of outputs for each call of an invocation."""


class Timing(NamedTuple):
    """When and where an invocation ran.

    Attributes:
        start: When it began, in seconds since 1970.
        seconds: Its duration divided by its number of calls.
        slot: The slot that ran it.
    """

    start: float
    seconds: float
    slot: int


class _Invocation(NamedTuple):
    """The successful calls of one invocation, their outputs, and when and where it ran."""

    calls: list[int]
    rows: Rows
    timing: Timing


class Collector:
    """A mutable `Answers`, to which calls are added as they finish. Threads may share one.

    Attributes:
        failures: The calls that failed.
        extras: For each call, the named outputs that no goal asks for.
        notes: Warnings for the user, which may repeat.
        transcript: See `Answers.transcript`.
        spans: Events for the trace.
        retries: How many calls were run again after a failure.
    """

    def __init__(self) -> None:
        self._invocations: list[_Invocation] = []
        self.failures: list[Failure] = []
        self.extras: dict[int, dict[str, float]] = {}
        self.notes: list[str] = []
        self.transcript: dict[str, str] = {}
        self.spans: list[Span] = []
        self.retries = 0

    def add_reading(
        self, reading: Reading, spec: OutputSpec, calls: list[int], timing: Timing
    ) -> bool:
        """Record an invocation whose rows may each be a success or a failure.

        Args:
            reading: What the invocation returned, with a row for each of `calls`.
            spec: The simulator's settings, which say what values mark a failure.
            calls: The calls' numbers in their batch.
            timing: When and where it ran.

        Returns:
            Whether any call succeeded.
        """
        self.notes += reading.notes
        if reading.extras:
            for row, call in enumerate(calls):
                self.extras[call] = {name: column[row] for name, column in reading.extras.items()}

        values = reading.values
        reasons = reading.failure_reasons(spec)
        if reasons:
            for row, reason in reasons.items():
                self.fail(Failure(calls[row], reason), timing)
            good_rows = [row for row in range(len(calls)) if row not in reasons]
            calls = [calls[row] for row in good_rows]
            values = values[good_rows]

        if not calls:
            return False
        self.add(calls, values, timing)
        return True

    def add(self, calls: list[int], rows: Rows, timing: Timing) -> None:
        """Record calls that are known to have succeeded, with a finite row for each."""
        self._invocations.append(_Invocation(calls, rows, timing))

    def fail(self, failure: Failure, timing: Timing) -> None:
        """Record a failed call, and a span that shows the attempt in the trace."""
        # The last line of a traceback names the exception.
        last_line = failure.message.strip().rpartition("\n")[2]
        note = last_line[:NOTE_CHARACTERS]
        self.failures.append(failure)
        end = timing.start + timing.seconds
        self.spans.append(
            Span("failed", timing.start, end, timing.slot, (failure.call,), note=note)
        )

    def absorb(self, other: Collector) -> None:
        """Add everything that another collector holds."""
        self._invocations += other._invocations
        self.failures += other.failures
        self.extras |= other.extras
        self.notes += other.notes
        self.transcript |= other.transcript
        self.spans += other.spans
        self.retries += other.retries

    def widths(self) -> set[int]:
        """Return the lengths that the rows have. `answers` needs them all to be equal."""
        return {len(invocation.rows[0]) for invocation in self._invocations}

    def answers(self) -> Answers:
        """Return all that has been recorded, with the calls in the order they were added."""
        calls = [call for invocation in self._invocations for call in invocation.calls]
        columns = _tabulate(self._invocations, len(calls))
        return Answers(
            calls=np.array(calls, np.int64),
            values=columns.values,
            starts=columns.starts,
            seconds=columns.seconds,
            slots=columns.slots,
            failures=tuple(self.failures),
            retries=self.retries,
            extras=self._extra_columns(calls),
            notes=tuple(dict.fromkeys(self.notes)),
            transcript=self.transcript,
            spans=tuple(self.spans),
        )

    def _extra_columns(self, calls: list[int]) -> dict[str, Floats]:
        """Return a column for each extra output, with NaN for the calls that lack it."""
        if not self.extras:
            return {}
        extras_by_row = [self.extras.get(call, {}) for call in calls]
        names = dict.fromkeys(name for extras in extras_by_row for name in extras)
        columns = {}
        for name in names:
            columns[name] = np.array([extras.get(name, np.nan) for extras in extras_by_row])
        return columns


class _Columns(NamedTuple):
    """The arrays of `Answers` that have an entry for each successful call."""

    values: Floats
    starts: Floats
    seconds: Floats
    slots: Ints


def _tabulate(invocations: list[_Invocation], call_count: int) -> _Columns:
    """Turn invocations, which hold `call_count` calls in all, into columns."""
    if call_count == 0:
        return _Columns(np.empty((0, 0)), np.empty(0), np.empty(0), np.empty(0, np.int64))

    starts = np.array([invocation.timing.start for invocation in invocations])
    seconds = np.array([invocation.timing.seconds for invocation in invocations])
    slots = np.array([invocation.timing.slot for invocation in invocations])
    if call_count <= len(invocations):  # Each made one call, which is the usual case.
        values = np.array([invocation.rows[0] for invocation in invocations])
        return _Columns(values, starts, seconds, slots)

    # The calls of a vectorized invocation have no times of their own, so they are laid end to end.
    sizes = np.array([len(invocation.calls) for invocation in invocations])
    first_rows = sizes.cumsum() - sizes
    place_in_invocation = np.arange(call_count) - first_rows.repeat(sizes)
    call_seconds = seconds.repeat(sizes)
    call_starts = starts.repeat(sizes) + call_seconds * place_in_invocation
    values = np.concatenate([invocation.rows for invocation in invocations])
    return _Columns(values, call_starts, call_seconds, slots.repeat(sizes))
