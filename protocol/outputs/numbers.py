"""Turn outputs that have no names, or whose names have been dealt with, into arrays of floats."""

import math
from typing import Any

import numpy as np

from protocol.batch import Floats

_NUMERIC_KINDS = "fiub"
"""NumPy's codes for the dtypes that count as numbers: float, integer, unsigned and boolean."""

_PANDAS_MISSING_TYPES = ("NAType", "NaTType")
"""The classes of `pd.NA` and `pd.NaT`, by name, so that pandas need not be imported."""


def to_table(returned: Any, calls: int | None) -> Floats:
    """Return outputs as an array with a row for each call.

    Args:
        returned: A number, an array, or a sequence of those.
        calls: How many calls a vectorized simulator made, or None for one ordinary call.

    Raises:
        ValueError: If they are not numbers, or have the wrong shape.
    """
    if returned is None:  # This is a forgotten `return`, whereas None among outputs is a failure.
        raise ValueError("expected numbers")
    if calls is None:
        return _single_row(returned)
    return _vectorized_rows(returned, calls)


def _single_row(returned: Any) -> Floats:
    try:
        row = to_floats(returned)
    except ValueError:
        if not isinstance(returned, list | tuple):
            raise
        # The parts may differ in length, as in `return cost, constraint_array`.
        row = np.hstack([to_floats(part) for part in returned])
    long_axes = [length for length in row.shape if length > 1]
    if len(long_axes) > 1:
        raise ValueError(f"expected a number or a flat sequence, not the shape {row.shape}")
    return row.reshape(1, -1)


def _vectorized_rows(returned: Any, calls: int) -> Floats:
    if isinstance(returned, tuple):  # It holds a column for each output, as in `return cost, g`.
        table = np.column_stack([to_floats(column) for column in returned])
    else:
        table = to_floats(returned)
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or len(table) != calls:
        raise ValueError(f"{calls} points need {calls} rows, but the shape is {table.shape}")
    return table


def to_floats(value: Any) -> Floats:
    """Return a new array of floats, with NaN for each way of marking a number as missing.

    Raises:
        ValueError: If `value` is empty, is ragged, or holds anything but numbers. Text is refused
            even if it spells a number.
    """
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, to_floats(value.data))

    if isinstance(value, list | tuple) and not all(isinstance(item, float) for item in value):
        # NumPy would drop the mask of an item, so each is converted by itself.
        array = np.array([to_floats(item) for item in value])
    else:
        array = np.asarray(value)
    if array.dtype == object:
        numbers = [_object_to_float(item) for item in array.flat]
        array = np.reshape(numbers, array.shape)
    if array.dtype.kind not in _NUMERIC_KINDS or array.size == 0:
        raise ValueError("expected numbers")
    return array.astype(float)


def _object_to_float(value: Any) -> float:
    if value is None or value is np.ma.masked or type(value).__name__ in _PANDAS_MISSING_TYPES:
        return math.nan
    if not hasattr(value, "__float__"):
        raise ValueError("expected numbers")
    return float(value)
