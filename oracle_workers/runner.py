"""Invoke a built simulator, and turn whatever it does into values and failures."""

import reprlib
import time
import traceback
from types import TracebackType
from typing import Any, NamedTuple

import numpy as np

from oracle_workers.simulators import build_simulator
from protocol import (
    Execution,
    Failure,
    Floats,
    Ints,
    OracleError,
    OutputError,
    SimulatorSpec,
    UnknownOutput,
)
from protocol.collector import Collector, Timing
from protocol.errors import describe_call
from protocol.outputs import Reading, plain_row, read_outputs
from protocol.spans import NOTE_CHARACTERS, Span

MAX_TRACEBACK_CHARACTERS = 8000
"""A longer traceback loses its middle, since one is stored for every failed call."""
TRACEBACK_HEAD_CHARACTERS = 5000
"""How much of its start is then kept. The rest of the room goes to its end."""
MAX_SHOWN_CHARACTERS = 200
"""The length to which a string or an object in a simulator's return value is cut in a message."""
MAX_SHOWN_ITEMS = 20
"""How many items of a list, a tuple or a dict are shown there."""

_OUR_MODULE_PREFIX = "oracle_workers."


class Invocation(NamedTuple):
    """The calls that one use of the simulator makes: one, or many if it is vectorized.

    Attributes:
        calls: Their numbers in the batch, with shape (n,).
        points: Their points, with shape (n, d).
        seeds: Their seeds, with shape (n,).
    """

    calls: Ints
    points: Floats
    seeds: Ints

    def select(self, rows: slice | np.ndarray) -> "Invocation":
        """Return an invocation of some of these calls, chosen by a slice or a mask."""
        return Invocation(self.calls[rows], self.points[rows], self.seeds[rows])

    def describe_first_call(self) -> str:
        """Return the first call's point and seed, so that the user can repeat it."""
        return describe_call(self.points[0], self.seeds[0])


class Runner:
    """Builds a simulator, and makes single attempts at calls. Its user decides about retries.

    Threads may share one.

    Attributes:
        vectorized: Whether an invocation may hold several calls.
    """

    def __init__(self, spec: SimulatorSpec, execution: Execution) -> None:
        self.vectorized = spec.vectorized
        self._simulator = build_simulator(spec, execution)
        self._spec = spec.shared()
        # If the problem names no outputs, the first successful call settles their number.
        self._output_count = len(spec.outputs) if spec.outputs else None
        self._may_skip_reading = not spec.vectorized and not spec.shows_first_call

    def run(self, invocation: Invocation, slot: int, collector: Collector) -> None:
        """Invoke the simulator, and add a value or a failure for each call to `collector`.

        Args:
            invocation: The calls to make.
            slot: The slot that they run on, for the trace.
            collector: Takes the outcomes.

        Raises:
            OutputError: If the simulator answered in a form that no retry would mend.
            OracleError: If a server that it depends on cannot be reached.
        """
        began_at = time.time()
        stopwatch = time.perf_counter()
        try:
            returned = self._invoke(invocation)
        except (OutputError, OracleError) as error:
            raise type(error)(f"at {invocation.describe_first_call()}, {error}") from None
        except (Exception, SystemExit) as error:
            timing = Timing(began_at, time.perf_counter() - stopwatch, slot)
            self._handle_exception(error, invocation, timing, collector)
            return
        seconds_per_call = (time.perf_counter() - stopwatch) / len(invocation.calls)
        self._collect(returned, invocation, Timing(began_at, seconds_per_call, slot), collector)

    def close(self) -> None:
        """Release the simulator's processes, connections and handles."""
        self._simulator.close()

    def _invoke(self, invocation: Invocation) -> Any:
        """Call the simulator with copies, which it may change without harming a retry."""
        if self.vectorized:
            return self._simulator.simulate(invocation.points.copy(), invocation.seeds.copy())
        return self._simulator.simulate(invocation.points[0].copy(), int(invocation.seeds[0]))

    def _handle_exception(
        self, error: BaseException, invocation: Invocation, timing: Timing, collector: Collector
    ) -> None:
        """Fail a lone call. Run several again in halves, until those that raise stand alone.

        `timing` holds the seconds of the whole invocation.
        """
        if len(invocation.calls) == 1:
            failure = Failure(int(invocation.calls[0]), _describe_exception(error), final=False)
            collector.fail(failure, timing)
            return
        end = timing.start + timing.seconds
        note = repr(error)[:NOTE_CHARACTERS]
        collector.spans.append(Span("failed", timing.start, end, timing.slot, note=note))
        middle = len(invocation.calls) // 2
        self.run(invocation.select(slice(middle)), timing.slot, collector)
        self.run(invocation.select(slice(middle, None)), timing.slot, collector)

    def _collect(
        self, returned: Any, invocation: Invocation, timing: Timing, collector: Collector
    ) -> None:
        """Add what the simulator returned to `collector`."""
        calls = invocation.calls.tolist()
        collector.notes += self._simulator.notes
        if self._may_skip_reading:
            row = plain_row(returned, self._spec)
            if row and len(row) == self._output_count:
                collector.add(calls, [tuple(row)], timing)
                return

        try:
            reading = read_outputs(returned, self._spec, len(calls) if self.vectorized else None)
            any_succeeded = collector.add_reading(reading, self._spec, calls, timing)
            if any_succeeded:
                self._check_output_count(reading.values.shape[1])
        except (TypeError, ValueError, OverflowError) as error:
            raise _unreadable_output(returned, invocation, error) from None

        if self._spec.shows_first_call and calls[0] == 0:
            collector.transcript = {
                "input": reading.given or invocation.describe_first_call(),
                "output": reading.raw or _abbreviate(returned),
            }

    def _check_output_count(self, count: int) -> None:
        """Raise a ValueError unless a successful call has as many outputs as all the others."""
        if not self._output_count:
            self._output_count = count
        if count != self._output_count:
            raise ValueError(f"that is {count} outputs where {self._output_count} are expected")


def _unreadable_output(returned: Any, invocation: Invocation, cause: Exception) -> OutputError:
    """Return the error for a return value of the wrong form, which shows it and its call."""
    shown = returned.values[0].tolist() if isinstance(returned, Reading) else returned
    error_class = UnknownOutput if isinstance(cause, UnknownOutput) else OutputError
    return error_class(
        f"the simulator returned {_abbreviate(shown)} "
        f"at {invocation.describe_first_call()}: {cause}"
    )


def _abbreviate(value: object) -> str:
    """Return a `repr` that stays short, however large the value is."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = MAX_SHOWN_CHARACTERS
    shortener.maxlist = shortener.maxtuple = shortener.maxdict = MAX_SHOWN_ITEMS
    return shortener.repr(value)


def _describe_exception(error: BaseException) -> str:
    """Return the message of a failed call: a traceback that begins in the user's own code."""
    if type(error).__module__.startswith(_OUR_MODULE_PREFIX):
        return str(error)  # An adapter has worded it for the user already.
    frames = _skip_our_frames(error.__traceback__)
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    if len(text) <= MAX_TRACEBACK_CHARACTERS:
        return text
    tail_characters = MAX_TRACEBACK_CHARACTERS - TRACEBACK_HEAD_CHARACTERS
    return f"{text[:TRACEBACK_HEAD_CHARACTERS]}\n...\n{text[-tail_characters:]}"


def _skip_our_frames(frames: TracebackType | None) -> TracebackType | None:
    while frames is not None:
        module = frames.tb_frame.f_globals.get("__name__", "")
        if not module.startswith(_OUR_MODULE_PREFIX):
            break
        frames = frames.tb_next
    return frames
