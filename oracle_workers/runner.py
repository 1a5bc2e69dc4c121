"""Call a built simulator and turn whatever it does into answers and failures."""

import contextlib
import math
import reprlib
import time
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from oracle_workers.simulators import build_simulator
from protocol import (
    Answers,
    Execution,
    Failure,
    Floats,
    Ints,
    OutputError,
    SimulatorSpec,
    UnknownOutput,
)
from protocol.errors import describe_call, suggest

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 200
_brief.maxlist = _brief.maxtuple = _brief.maxdict = 20


class Collector:
    """Answers in the making. Threads may share one."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, Any, float, int]] = []
        self.failures: list[Failure] = []
        self.extras: dict[int, dict[str, float]] = {}

    def answers(self, retries: int = 0) -> Answers:
        columns = [np.array(column) for column in zip(*self.rows, strict=True)]
        named = [self.extras.get(row[0], {}) for row in self.rows] if self.extras else []
        names = dict.fromkeys(name for each in named for name in each)
        extras = {name: np.array([each.get(name, np.nan) for each in named]) for name in names}
        return Answers(*columns, failures=tuple(self.failures), retries=retries, extras=extras)  # type: ignore[misc, arg-type]


class Runner:
    """One attempt at each call. Whoever uses it decides about retries."""

    def __init__(self, spec: SimulatorSpec, execution: Execution) -> None:
        self._simulate = build_simulator(spec, execution)
        self._names, self._variables = spec.outputs, spec.variables
        self._width = len(spec.outputs) if spec.outputs else None
        self.vectorized = spec.vectorized

    def run(self, calls: Ints, points: Floats, seeds: Ints, slot: int, into: Collector) -> None:
        """Make one invocation: of one call, or of many if the simulator is vectorized."""
        start = time.perf_counter()
        try:
            if self.vectorized:
                returned = self._simulate(points.copy(), seeds.copy())
            else:
                returned = self._simulate(points[0].copy(), int(seeds[0]))
        except OutputError as error:
            raise OutputError(f"at {describe_call(points[0], seeds[0])}, {error}") from None
        except (Exception, SystemExit) as error:
            if len(calls) > 1:  # Halve, until the calls that raise stand alone.
                for half in (slice(len(calls) // 2), slice(len(calls) // 2, None)):
                    self.run(calls[half], points[half], seeds[half], slot, into)
            else:
                into.failures.append(Failure(int(calls[0]), _explain(error), final=False))
            return
        seconds = (time.perf_counter() - start) / len(calls)
        try:
            for call, row in zip(calls.tolist(), self._rows(returned, len(calls)), strict=True):
                if not all(map(math.isfinite, row.tolist())):
                    into.failures.append(Failure(call, f"it returned {_brief.repr(row.tolist())}"))
                    continue
                self._width = self._width or len(row)
                if len(row) != self._width:
                    raise ValueError(f"that is {len(row)} outputs where {self._width} are expected")
                into.rows.append((call, row, seconds, slot))
            if isinstance(returned, Mapping) and (extras := self._extras(returned, len(calls))):
                for i, call in enumerate(calls.tolist()):
                    into.extras[call] = {name: column[i] for name, column in extras.items()}
        except (TypeError, ValueError, OverflowError) as error:
            raise (UnknownOutput if isinstance(error, UnknownOutput) else OutputError)(
                f"the simulator returned {_brief.repr(returned)} "
                f"at {describe_call(points[0], seeds[0])}: {error}"
            ) from None

    def _rows(self, returned: Any, count: int) -> Floats:
        if isinstance(returned, Mapping):
            if self._names is None:
                raise ValueError("named outputs need an objective that says which to minimise")
            if missing := [name for name in self._names if name not in returned]:
                hint = suggest(missing[0], [*map(str, returned), *self._variables[:100]])
                raise UnknownOutput(f"it has no output named {missing[0]!r}; {hint}")
            if not self._names:
                return np.empty((count, 0))
            returned = tuple(returned[name] for name in self._names)
        if not self.vectorized:
            return _flat_numbers(returned)[None]
        # A tuple holds a column for each output, as `return cost, g` does.
        table = np.column_stack(returned) if isinstance(returned, tuple) else np.asarray(returned)
        table = _as_floats(table[:, None] if table.ndim == 1 else table)
        if table.ndim != 2 or len(table) != count:
            raise ValueError(f"{count} points need {count} rows, but the shape is {table.shape}")
        return table

    def _extras(self, returned: Mapping[Any, Any], count: int) -> dict[str, list[float]]:
        """The other outputs that hold a number for each call. The rest are no concern of ours."""
        found = {}
        for name, value in returned.items():
            if isinstance(name, str) and name not in (self._names or ()):
                with contextlib.suppress(Exception):
                    column = _as_floats(np.asarray(np.nan if value is None else value))
                    found[name] = column.reshape(count).tolist()
        return found

    def close(self) -> None:
        if callable(close := getattr(self._simulate, "close", None)):
            close()


def _flat_numbers(returned: Any) -> Floats:
    try:
        array = np.asarray(returned)
    except ValueError:  # as in `return cost, constraint_array`
        array = np.hstack(returned)
    if sum(size > 1 for size in array.shape) > 1:
        raise ValueError(f"expected a number or a flat sequence, not the shape {array.shape}")
    return _as_floats(array.reshape(-1))


def _as_floats(array: np.ndarray) -> Floats:
    numeric = array.dtype.kind in "fiub" or (
        array.dtype.kind == "O" and all(hasattr(each, "__float__") for each in array.flat)
    )
    if not numeric or array.size == 0:
        raise ValueError("expected numbers")
    return array.astype(float)


def _explain(error: BaseException) -> str:
    if type(error).__module__.startswith("oracle_workers."):
        return str(error)
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    return text if len(text) <= 8000 else f"{text[:5000]}\n...\n{text[-3000:]}"
