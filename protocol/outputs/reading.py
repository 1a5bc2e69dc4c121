"""Read a simulator's return value as rows of numbers, and tell which rows are failures."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from protocol.batch import Floats
from protocol.errors import UnknownOutput, suggest
from protocol.outputs.containers import Labelled, find_names
from protocol.outputs.names import match_labels
from protocol.outputs.numbers import to_floats, to_table
from protocol.simulator_kinds import SharedSpec
from protocol.simulator_spec import SimulatorSpec

OutputSpec = SharedSpec | SimulatorSpec
"""A simulator's settings in either form. Reading uses only the fields of `SharedSpec`."""

FAILURE_VALUE_TOLERANCE = 1e-6
"""An output matches a failure value to within this relative error. It is wide enough for a value
that has passed through single precision."""

_MOST_SUGGESTED_VARIABLES = 100
"""How many variables' names are searched for a likely spelling of an unknown output."""

_FLOAT_TYPES = {float, np.float64}


@dataclass
class Reading:
    """The numbers that one invocation of a simulator gave.

    Attributes:
        values: The outputs that the problem asks for, with shape (calls, outputs). A row that is
            not finite is a failure.
        extras: The other named outputs, each with a number for every call.
        notes: Warnings for the user about how the outputs were read.
        given: The text that a program or a server was sent, for `zoslide check` to show.
        raw: The text that it sent back, likewise.
    """

    values: Floats
    extras: dict[str, list[float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    given: str = ""
    raw: str = ""

    def failure_reasons(self, spec: OutputSpec) -> dict[int, str]:
        """Return why each failed row counts as a failure, by the row's index."""
        suspect_rows: Iterable[int] = range(len(self.values))
        if len(self.values) > 1 and not spec.failure_values:
            # Only a row that is not finite can have failed, and NumPy finds those faster.
            is_finite = np.isfinite(self.values).all(axis=1)
            suspect_rows = np.flatnonzero(~is_finite).tolist()

        reasons = {}
        for row in suspect_rows:
            reason = self._failure_reason(row, spec)
            if reason is not None:
                reasons[row] = reason
        return reasons

    def _failure_reason(self, row: int, spec: OutputSpec) -> str | None:
        numbers = self.values[row].tolist()
        if not all(map(math.isfinite, numbers)):
            return f"it returned {numbers!r:.200}"
        extras = [column[row] for column in self.extras.values()]
        return describe_failure_value(numbers + extras, spec)


def describe_failure_value(numbers: list[float], spec: OutputSpec) -> str | None:
    """Say why one call failed if any of its outputs is a declared failure value, or return None."""
    for failure_value in spec.failure_values:
        for number in numbers:
            if math.isclose(number, failure_value, rel_tol=FAILURE_VALUE_TOLERANCE):
                return f"it returned the failure value {failure_value:g}"
    return None


def plain_row(returned: Any, spec: OutputSpec) -> Sequence[float] | None:
    """Return one call's outputs if they are finite floats that need no reading, or else None.

    This is a shortcut for the commonest case. `read_outputs` takes longer than a quick simulator.
    """
    if spec.positions or spec.failure_values:
        return None
    row = returned if type(returned) in (tuple, list) else (returned,)
    if _FLOAT_TYPES.issuperset(map(type, row)) and all(map(math.isfinite, row)):
        return row
    return None


def read_outputs(returned: Any, spec: OutputSpec, calls: int | None = None) -> Reading:
    """Read whatever a simulator returned: by name if its names allow that, and else in order.

    Args:
        returned: The return value. docs/simulators.md lists the forms that it may take.
        spec: The simulator's settings, which say what outputs the problem needs.
        calls: How many calls a vectorized simulator made, or None for one ordinary call.

    Raises:
        ValueError: If the form is wrong. That is an `UnknownOutput` if the names are at fault.
    """
    if isinstance(returned, Reading):
        return returned
    named = find_names(returned, calls)
    if named is None:
        return Reading(_read_in_order(returned, spec, calls))
    if isinstance(named, Labelled):
        return _read_labelled(named, spec, calls)
    return _read_by_name(named, spec, calls)


def _read_labelled(outputs: Labelled, spec: OutputSpec, calls: int | None) -> Reading:
    """Read outputs that have both names and an order. The names decide, if they fit."""
    if spec.outputs is not None and not spec.positions:
        by_name = match_labels(outputs, spec.outputs)
        if by_name is not None:
            return _read_by_name(by_name, spec, calls)

    notes = []
    if spec.outputs and outputs.binding and len(outputs.labels) > 1:
        notes.append(
            f"The simulator calls its outputs {', '.join(outputs.labels):.200}. Those are not "
            f"the problem's, so they were read in order as {', '.join(spec.outputs):.200}."
        )
    return Reading(_read_in_order(tuple(outputs.values), spec, calls), notes=notes)


def _read_in_order(returned: Any, spec: OutputSpec, calls: int | None) -> Floats:
    """Return all the columns, or those at `spec.positions` if the problem picks some."""
    table = to_table(returned, calls)
    if not spec.positions:
        return table
    width = table.shape[1]
    last_position = max(spec.positions)
    if last_position < width:
        return table[:, spec.positions]
    if np.isfinite(table).all():
        raise ValueError(f"{width} outputs have no position {last_position}")
    return table  # A failed call may give fewer outputs, such as a single NaN.


def _read_by_name(outputs: Mapping[Any, Any], spec: OutputSpec, calls: int | None) -> Reading:
    if spec.outputs is None:
        raise ValueError("named outputs need an objective that says which to minimise")
    for name in spec.outputs:
        if name not in outputs:
            # An expression's unknown name is taken for an output, but may be a misspelt variable.
            known_names = [*map(str, outputs), *spec.variables[:_MOST_SUGGESTED_VARIABLES]]
            raise UnknownOutput(f"it has no output named {name!r}; {suggest(name, known_names)}")

    row_count = 1 if calls is None else calls
    wanted = tuple(outputs[name] for name in spec.outputs)
    table = to_table(wanted, calls) if wanted else np.empty((row_count, 0))
    return Reading(table, extras=_read_extras(outputs, spec.outputs, row_count))


def _read_extras(
    outputs: Mapping[Any, Any], wanted: Sequence[str], row_count: int
) -> dict[str, list[float]]:
    """Return the outputs beside `wanted` that hold one number for each call."""
    extras = {}
    for name, value in outputs.items():
        if not isinstance(name, str) or name in wanted:
            continue
        # Nobody asked for this output, so it must not fail the call, whatever it holds.
        with contextlib.suppress(Exception):
            extras[name] = to_floats(value).reshape(row_count).tolist()
    return extras
