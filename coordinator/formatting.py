"""Write counts and durations for people, and numbers for JSON."""

import math
from typing import Any

import numpy as np

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR

ROUNDS_TO_A_SECOND = 0.9995
"""From this many seconds on, three digits of milliseconds would be written as 1e+03."""


def counted(number: int, thing: str) -> str:
    """Write a count with its noun, in the singular or the plural.

    >>> counted(1, "round"), counted(2000, "call")
    ('1 round', '2,000 calls')
    """
    if number == 1:
        return f"{number:,} {thing}"
    return f"{number:,} {thing}s"


def duration(seconds: float) -> str:
    """Write a length of time to about three digits, in the unit that suits it.

    >>> [duration(seconds) for seconds in (0.0042, 12.34, 5400)]
    ['4.2 ms', '12.3 s', '1.5 h']
    """
    if seconds < ROUNDS_TO_A_SECOND:
        return f"{seconds / 0.001:.3g} ms"
    if seconds < 2 * MINUTE:
        return f"{seconds:.3g} s"
    if seconds < HOUR:
        return f"{seconds / MINUTE:.3g} min"
    if seconds < 2 * DAY:
        return f"{seconds / HOUR:.3g} h"
    return f"{seconds / DAY:,.1f} days"


def json_safe(data: Any) -> Any:
    """Copy nested dicts and lists with None for each NaN and infinity, which JSON does not have.

    Arrays of floats become lists.

    >>> json_safe({"x": np.array([1.0, np.inf]), "fun": np.nan})
    {'x': [1.0, None], 'fun': None}
    """
    if isinstance(data, dict):
        return {key: json_safe(value) for key, value in data.items()}
    if isinstance(data, list):
        return [json_safe(item) for item in data]
    if isinstance(data, np.ndarray) and data.dtype.kind == "f":
        return np.where(np.isfinite(data), data, np.array(None)).tolist()
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None
    return data
