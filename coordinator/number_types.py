"""The types of number that a setting or a problem may hold, as annotations for pydantic.

All of them accept NumPy's numbers, and refuse True and False.
"""

import contextlib
from decimal import Decimal
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

LARGEST_PARSED_INTEGER = 10**30
"""Text such as 1e999999999 is refused before it is expanded into an integer of that size."""

STORED_INTEGER_LIMIT = 2**64
"""A journal is written in MessagePack, whose integers lie below this."""

LONGEST_TIMEOUT = 2e6
"""Seconds, or about three weeks. A longer timeout would overflow a timer, and is meant as none."""


def whole_number(text: str) -> int:
    """Read an integer exactly, even if it is written with an exponent or a decimal point.

    >>> whole_number("1e3"), whole_number("18446744073709551615")
    (1000, 18446744073709551615)

    Raises:
        ValueError: If the text is anything else.
    """
    with contextlib.suppress(ArithmeticError, ValueError):
        number = Decimal(text)
        if abs(number) < LARGEST_PARSED_INTEGER and number == int(number):
            return int(number)
    raise ValueError(f"{text!r:.60} is not a whole number")


def _as_python_number(value: Any) -> Any:
    """Turn NumPy's scalars and arrays into Python's numbers and lists, and refuse a boolean."""
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return value


def _as_python_integer(value: Any) -> Any:
    """Also read text such as "1e3". Other text is passed on, for pydantic to judge."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return whole_number(value)
    return _as_python_number(value)


def _none_if_endless(seconds: float | None) -> float | None:
    if seconds is not None and seconds < LONGEST_TIMEOUT:
        return seconds
    return None


Number = Annotated[float, BeforeValidator(_as_python_number), Field(allow_inf_nan=False)]
"""A finite number."""

NumberOrInfinity = Annotated[float, BeforeValidator(_as_python_number)]
"""A number that may be infinite, as a bound may."""

Positive = Annotated[Number, Field(gt=0)]

NonNegative = Annotated[Number, Field(ge=0)]

Numbers = Annotated[Number | list[Number], BeforeValidator(_as_python_number)]
"""One finite number, or a list of them."""

Whole = Annotated[int, BeforeValidator(_as_python_integer), Field(ge=0, lt=STORED_INTEGER_LIMIT)]
"""An integer from 0 up."""

Count = Annotated[Whole, Field(ge=1)]
"""An integer from 1 up."""

Timeout = Annotated[
    Annotated[NumberOrInfinity, Field(gt=0)] | None, AfterValidator(_none_if_endless)
]
"""A positive number of seconds, or None for no limit."""
