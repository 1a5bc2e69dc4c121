"""The one reader: whatever a simulator gave back becomes named numbers, or a failure."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from protocol.batch import Floats
from protocol.errors import UnknownOutput, suggest
from protocol.settings import SimulatorSpec

PRINTED = 1e-6
"""A failure value is matched to within this share, which single precision keeps."""
_FLOATS = {float, np.float64}


@dataclass(frozen=True)
class Labelled:
    """Outputs that have both an order and names, of which some may be empty."""

    values: Sequence[Any]
    labels: Sequence[str]
    binding: bool = True
    """False where the labels are by custom arbitrary, as a Dakota driver's are."""


@dataclass
class Reading:
    values: Floats
    """A row for each call. One that is not finite is a failure."""
    extras: dict[str, list[float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Doubts about the reading, for the user."""
    given: str = ""
    raw: str = ""
    """With `given`, what passed to and from a program or a server."""

    def faults(self, spec: SimulatorSpec) -> dict[int, str]:
        """Why each row that failed did so."""
        rows: Iterable[int] = range(len(self.values))
        if len(self.values) > 1 and not spec.failure_values:
            rows = np.flatnonzero(~np.isfinite(self.values).all(axis=1)).tolist()
        return {row: why for row in rows if (why := self.fault(row, spec))}

    def fault(self, row: int, spec: SimulatorSpec) -> str | None:
        numbers = self.values[row].tolist()
        if not all(map(math.isfinite, numbers)):
            return f"it returned {numbers!r:.200}"
        return marked([*numbers, *(each[row] for each in self.extras.values())], spec)


def marked(numbers: list[float], spec: SimulatorSpec) -> str | None:
    """Why these outputs of one call are a failure, if one of `failure_values` is among them."""
    for mark in spec.failure_values:
        if any(math.isclose(each, mark, rel_tol=PRINTED) for each in numbers):
            return f"it returned the failure value {mark:g}"
    return None


def plain_row(returned: Any, spec: SimulatorSpec) -> Sequence[float] | None:
    """Finite floats need no reading, which would take longer than a quick call does."""
    row = returned if type(returned) in (tuple, list) else (returned,)
    plain = {*map(type, row)} <= _FLOATS and not (spec.positions or spec.failure_values)
    return row if plain and all(map(math.isfinite, row)) else None


def read_outputs(returned: Any, spec: SimulatorSpec, calls: int | None = None) -> Reading:
    """`calls` is how many a vectorized simulator made. A wrong form raises a ValueError."""
    if isinstance(returned, Reading):
        return returned
    named, notes = _with_names(returned, calls), []
    if isinstance(named, Labelled):
        matched = _matched(named, spec)
        if matched is None and spec.outputs and named.binding and len(named.labels) > 1:
            notes.append(
                f"The simulator calls its outputs {', '.join(named.labels):.200}. Those are not "
                f"the problem's, so they were read in order as {', '.join(spec.outputs):.200}."
            )
        returned, named = tuple(named.values), matched
    if named is None:
        table = _table(returned, calls)
        if spec.positions and max(spec.positions) < table.shape[1]:
            table = table[:, spec.positions]
        elif spec.positions and np.isfinite(table).all():
            raise ValueError(f"{table.shape[1]} outputs have no position {max(spec.positions)}")
        return Reading(table, notes=notes)
    if spec.outputs is None:
        raise ValueError("named outputs need an objective that says which to minimise")
    for name in spec.outputs:
        if name not in named:
            hint = suggest(name, [*map(str, named), *spec.variables[:100]])
            raise UnknownOutput(f"it has no output named {name!r}; {hint}")
    wanted = tuple(named[name] for name in spec.outputs)
    table = _table(wanted, calls) if wanted else np.empty((calls or 1, 0))
    return Reading(table, _extras(named, spec.outputs, calls or 1))


def _with_names(returned: Any, calls: int | None) -> Mapping[Any, Any] | Labelled | None:
    """Anything that carries names, by what it offers and not by its library."""
    if isinstance(returned, Mapping | Labelled):
        return returned
    if type(returned) in (list, tuple):
        titles = [getattr(each, "name", None) for each in returned[:100]]
        if calls and len(titles) == len(returned) and all(isinstance(t, str) for t in titles):
            return Labelled(returned, list(map(str, titles)))
        whole = len(returned) and (calls or len(returned) == 1)
        first = _with_names(returned[0], None) if whole else None
        if first is None or (calls and type(returned) is tuple):
            return None
        return _by_column([_with_names(each, None) for each in returned]) if calls else first
    if fields := getattr(getattr(returned, "dtype", None), "names", None):
        return Labelled([returned[name] for name in fields], fields)
    if isinstance(returned, float | int | str | np.ndarray | np.generic):
        return None
    if fields := getattr(returned, "_fields", None):
        return Labelled(list(returned), fields)
    index = getattr(returned, "index", None)
    rows = list(index) if hasattr(index, "__len__") else []  # type: ignore[arg-type]
    if calls and {*rows} == {*range(calls)} and rows != [*range(calls)]:
        raise ValueError("its rows were reordered; sort them by their index, or reset it")
    if not calls and len(rows) > 1 and len(getattr(returned, "columns", ())) == 1:
        return _with_names(returned[returned.columns[0]], None)
    labels = getattr(returned, "columns", index)
    if hasattr(labels, "__len__"):  # A table, or one row of it. Numbers are no names.
        names = list(labels)  # type: ignore[arg-type]
        textual = names and all(isinstance(name, str) for name in names)
        vector = calls and not hasattr(returned, "columns")
        return Labelled([returned[n] for n in names], names) if textual and not vector else None
    if dataclasses.is_dataclass(returned):
        return {each.name: getattr(returned, each.name) for each in dataclasses.fields(returned)}
    if any(hasattr(returned, each) for each in ("__float__", "__array__", "__len__")):
        return None
    names = [*getattr(returned, "__dict__", ()), *getattr(type(returned), "__slots__", ())]
    return {name: getattr(returned, name) for name in names if name[0] != "_"} or None


def _by_column(rows: list[Any]) -> Mapping[Any, Any] | Labelled:
    tables = [
        dict(zip(row.labels, row.values, strict=True)) if isinstance(row, Labelled) else row or {}
        for row in rows
    ]
    names = dict.fromkeys(name for table in tables for name in table)
    columns = {name: [table.get(name) for table in tables] for name in names}
    return Labelled([*columns.values()], [*columns]) if isinstance(rows[0], Labelled) else columns


def loosely(name: str) -> str:
    """Programs change the case of a name, and the marks between its words, and add its unit."""
    unitless = re.sub(r"\s+\(.*\)$|\s*\[\D.*\]$", "", name.strip())
    return re.sub(r"[\s_-]+", "_", unitless.casefold())


def mentions(label: str, name: str) -> bool:
    return f"_{loosely(name)}_" in f"_{loosely(label)}_"


def renamed(found: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    """With the problem's own spelling, where a name differs from it only loosely."""
    ours = {loosely(name): name for name in wanted if name not in found}
    return {k if k in wanted else ours.get(loosely(k), k): value for k, value in found.items()}


def _matched(labelled: Labelled, spec: SimulatorSpec) -> dict[str, Any] | None:
    """The outputs by name, or None if their order must serve."""
    wanted, labels = spec.outputs, labelled.labels
    if wanted is None or spec.positions:
        return None
    found = renamed({k: v for k, v in zip(labels, labelled.values, strict=True) if k}, wanted)
    if {*wanted} <= {*found} and len({*labels} - {""}) == sum(map(bool, labels)):
        return found
    ours = list(map(loosely, wanted))
    astray = [
        label for label, name in zip(labels, wanted, strict=False)
        if not mentions(label, name) and any(mentions(label, other) for other in wanted)
    ]  # fmt: skip
    for place, label in enumerate(map(loosely, labels)):
        if (label in ours and ours.index(label) != place) or len(astray) > 1:
            raise UnknownOutput(
                f"its outputs are named {list(labels)!r:.200}, which fits {list(wanted)!r:.200} "
                "neither by name nor by order"
            )
    return None


def _extras(named: Mapping[Any, Any], wanted: Sequence[str], calls: int) -> dict[str, list[float]]:
    """The other outputs that hold a number for each call. The rest are no concern of ours."""
    found = {}
    for name, value in named.items():
        if isinstance(name, str) and name not in wanted:
            with contextlib.suppress(Exception):
                found[name] = _floats(value).reshape(calls).tolist()
    return found


def _table(returned: Any, calls: int | None) -> Floats:
    if returned is None:
        raise ValueError("expected numbers")
    if calls is None:
        try:
            row = _floats(returned)
        except ValueError:  # as in `return cost, constraint_array`
            if not isinstance(returned, list | tuple):
                raise
            row = np.hstack(list(map(_floats, returned)))
        if sum(size > 1 for size in row.shape) > 1:
            raise ValueError(f"expected a number or a flat sequence, not the shape {row.shape}")
        return row.reshape(1, -1)
    # A tuple holds a column for each output, as `return cost, g` does.
    columns = isinstance(returned, tuple)
    table = np.column_stack(list(map(_floats, returned))) if columns else _floats(returned)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) != calls:
        raise ValueError(f"{calls} points need {calls} rows, but the shape is {table.shape}")
    return table


def _floats(value: Any) -> Floats:
    """With NaN for each way of marking a number as missing."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, _floats(value.data))
    if isinstance(value, list | tuple) and not all(isinstance(each, float) for each in value):
        array = np.array(list(map(_floats, value)))
    else:
        array = np.asarray(value)
    if array.dtype.kind == "O":
        array = np.reshape(list(map(_number, array.flat)), array.shape)
    if array.dtype.kind not in "fiub" or array.size == 0:
        raise ValueError("expected numbers")
    return array.astype(float)


def _number(value: Any) -> float:
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return math.nan
    if not hasattr(value, "__float__"):
        raise ValueError("expected numbers")
    return float(value)
