"""Call a built simulator and turn whatever it does into answers and failures."""

import reprlib
import time
import traceback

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
from protocol.collector import Collector
from protocol.errors import describe_call
from protocol.outputs import Reading, plain_row, read_outputs
from protocol.spans import Span

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 200
_brief.maxlist = _brief.maxtuple = _brief.maxdict = 20


class Runner:
    """One attempt at each call. Whoever uses it decides about retries."""

    def __init__(self, spec: SimulatorSpec, execution: Execution) -> None:
        self._spec = spec
        self._simulate, self._notes, self.close = build_simulator(spec, execution)
        self._width = len(spec.outputs) if spec.outputs else None
        self.vectorized = spec.vectorized
        self._is_routine = not (spec.vectorized or spec.shows_first_call)

    def run(self, calls: Ints, points: Floats, seeds: Ints, slot: int, into: Collector) -> None:
        """Make one invocation: of one call, or of many if the simulator is vectorized."""
        began, start = time.time(), time.perf_counter()
        try:
            if self.vectorized:
                returned = self._simulate(points.copy(), seeds.copy())
            else:
                returned = self._simulate(points[0].copy(), int(seeds[0]))
        except (OutputError, OracleError) as error:
            raise type(error)(f"at {describe_call(points[0], seeds[0])}, {error}") from None
        except (Exception, SystemExit) as error:
            if len(calls) > 1:  # Halve, until the calls that raise stand alone.
                ends = began, began + time.perf_counter() - start
                into.spans.append(Span("failed", *ends, slot, (), "", repr(error)[:200]))
                for half in (slice(len(calls) // 2), slice(len(calls) // 2, None)):
                    self.run(calls[half], points[half], seeds[half], slot, into)
            else:
                when = began, time.perf_counter() - start, slot
                into.fail(Failure(int(calls[0]), _explain(error), final=False), when)
            return
        when = began, (time.perf_counter() - start) / len(calls), slot
        into.notes += self._notes
        if (
            self._is_routine
            and (row := plain_row(returned, self._spec))
            and len(row) == self._width
        ):
            return into.add(calls.tolist(), [tuple(row)], when)
        try:
            reading = read_outputs(returned, self._spec, len(calls) if self.vectorized else None)
            if into.take(reading, self._spec, calls.tolist(), when):
                width = reading.values.shape[1]
                self._width = self._width or width
                if width != self._width:
                    raise ValueError(f"that is {width} outputs where {self._width} are expected")
        except (TypeError, ValueError, OverflowError) as error:
            shown = returned.values[0].tolist() if isinstance(returned, Reading) else returned
            raise (UnknownOutput if isinstance(error, UnknownOutput) else OutputError)(
                f"the simulator returned {_brief.repr(shown)} "
                f"at {describe_call(points[0], seeds[0])}: {error}"
            ) from None
        if self._spec.shows_first_call and calls[0] == 0:
            given = reading.given or describe_call(points[0], seeds[0])
            into.transcript = {"input": given, "output": reading.raw or _brief.repr(returned)}


def _explain(error: BaseException) -> str:
    if type(error).__module__.startswith("oracle_workers."):
        return str(error)
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("oracle_workers."):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    return text if len(text) <= 8000 else f"{text[:5000]}\n...\n{text[-3000:]}"
