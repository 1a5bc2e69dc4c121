"""Find the names that a simulator's return value carries, whatever kind of container it is.

A container is recognised by the attributes that it offers, and not by its class. So pandas, and
libraries that resemble it, work without being imported. The values come from the user's code and
may be anything, which is why they are typed as `Any`.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_MOST_NAMED_COLUMNS = 100
"""A longer sequence from a vectorized simulator is not searched for named columns. It is far more
likely to hold a row for each call."""


@dataclass(frozen=True)
class Labelled:
    """Outputs that have both an order and names, so that they can be read by either.

    Attributes:
        values: The outputs, in order.
        labels: The name of each. Some may be empty.
        binding: Whether the labels are meant to match the problem's names, so that the user is
            warned if they do not. By custom, the labels of a Dakota driver are arbitrary.
    """

    values: Sequence[Any]
    labels: Sequence[str]
    binding: bool = True


NamedOutputs = Mapping[Any, Any] | Labelled
"""Outputs with names. Those in a mapping can be read by name alone."""


def find_names(returned: Any, calls: int | None) -> NamedOutputs | None:
    """Return the outputs with their names, or None if they have none.

    Args:
        returned: What the simulator returned.
        calls: How many calls a vectorized simulator made, or None for one ordinary call. For a
            vectorized one, each output is a column with an entry for each call.

    Raises:
        ValueError: If a table's rows are no longer in the order of the calls.
    """
    if isinstance(returned, Mapping | Labelled):
        return returned
    if type(returned) in (list, tuple):  # Not a subclass, such as a named tuple.
        if calls is not None:
            return _from_vectorized_sequence(returned)
        if len(returned) == 1:
            return find_names(returned[0], None)
        return None

    dtype = getattr(returned, "dtype", None)
    structured_fields = getattr(dtype, "names", None)
    if structured_fields:
        return Labelled([returned[name] for name in structured_fields], structured_fields)
    if isinstance(returned, float | int | str | np.ndarray | np.generic):
        return None

    tuple_fields = getattr(returned, "_fields", None)
    if tuple_fields:
        return Labelled(list(returned), tuple_fields)

    if calls is not None:
        _check_row_order(returned, calls)
    if _is_table_or_series(returned):
        return _from_table_or_series(returned, calls)
    return _from_attributes(returned)


def _from_vectorized_sequence(items: Sequence[Any]) -> NamedOutputs | None:
    """Read a sequence of named columns, or a list with a named row for each call."""
    if len(items) <= _MOST_NAMED_COLUMNS:
        titles = [getattr(item, "name", None) for item in items]
        if all(isinstance(title, str) for title in titles):
            return Labelled(items, [str(title) for title in titles])

    if find_names(items[0], None) is None:
        return None
    if isinstance(items, tuple):  # A tuple holds columns, so any names inside are not outputs'.
        return None
    return _rows_to_columns([find_names(item, None) for item in items])


def _rows_to_columns(rows: list[NamedOutputs | None]) -> NamedOutputs:
    """Turn each call's named outputs into named columns, with None where a call lacks one."""
    mappings = [_as_mapping(row) for row in rows]
    names = dict.fromkeys(name for mapping in mappings for name in mapping)
    columns = {}
    for name in names:
        columns[name] = [mapping.get(name) for mapping in mappings]
    if isinstance(rows[0], Labelled):
        return Labelled(list(columns.values()), list(columns))
    return columns


def _as_mapping(row: NamedOutputs | None) -> Mapping[Any, Any]:
    if row is None:
        return {}
    if isinstance(row, Labelled):
        return dict(zip(row.labels, row.values, strict=True))
    return row


def _row_labels(returned: Any) -> list[Any]:
    """Return the index of a table or a series. Anything else has no row labels."""
    index: Any = getattr(returned, "index", None)
    if hasattr(index, "__len__"):  # The `index` of an ordinary sequence is a method.
        return list(index)
    return []


def _check_row_order(returned: Any, calls: int) -> None:
    """Refuse a table that was sorted or shuffled, since its rows would go to the wrong calls."""
    row_labels = _row_labels(returned)
    in_order = list(range(calls))
    if set(row_labels) == set(in_order) and row_labels != in_order:
        raise ValueError("its rows were reordered; sort them by their index, or reset it")


def _is_table_or_series(returned: Any) -> bool:
    """Whether it has labelled columns as a DataFrame does, or else an index as a Series does."""
    if hasattr(returned, "columns"):
        return hasattr(returned.columns, "__len__")
    return hasattr(getattr(returned, "index", None), "__len__")


def _from_table_or_series(returned: Any, calls: int | None) -> NamedOutputs | None:
    if not hasattr(returned, "columns"):
        if calls is not None:  # The series is one output, and its index labels the calls.
            return None
        return _by_labels(returned, _row_labels(returned))

    if calls is None and len(returned.columns) == 1 and len(_row_labels(returned)) > 1:
        # One call gave one column of several rows, so the rows are its outputs.
        only_column = returned[returned.columns[0]]
        return find_names(only_column, None)
    return _by_labels(returned, list(returned.columns))


def _by_labels(returned: Any, labels: list[Any]) -> Labelled | None:
    """Look up each label, unless some are not text. pandas numbers whatever has no name."""
    if not labels or not all(isinstance(label, str) for label in labels):
        return None
    return Labelled([returned[label] for label in labels], labels)


def _from_attributes(returned: Any) -> dict[str, Any] | None:
    """Read the fields of a dataclass, or the public attributes of an object that is no number."""
    if dataclasses.is_dataclass(returned):
        fields = dataclasses.fields(returned)
        return {field.name: getattr(returned, field.name) for field in fields}
    if any(hasattr(returned, method) for method in ("__float__", "__array__", "__len__")):
        return None

    names = [*getattr(returned, "__dict__", ()), *getattr(type(returned), "__slots__", ())]
    public_names = [name for name in names if not name.startswith("_")]
    if not public_names:
        return None
    return {name: getattr(returned, name) for name in public_names}
