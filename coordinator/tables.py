"""Checked settings, with errors that name the key and its likely spelling."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from protocol import ProblemError
from protocol.errors import suggest


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def whole_number(text: str) -> int:
    """
    >>> whole_number("1e3"), whole_number("18446744073709551615")
    (1000, 18446744073709551615)
    """
    with contextlib.suppress(ArithmeticError, ValueError):
        if abs(number := Decimal(text)) < 10**30 and number == int(number):
            return int(number)
    raise ValueError(f"{text!r:.60} is not a whole number")


def _whole(value: Any) -> Any:
    with contextlib.suppress(ValueError):
        return whole_number(value) if isinstance(value, str) else _plain(value)
    return _plain(value)


Number = Annotated[float, BeforeValidator(_plain), Field(allow_inf_nan=False)]
Edge = Annotated[float, BeforeValidator(_plain)]
"""A bound, which may be infinite."""
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**64)]
Timeout = Annotated[
    Annotated[Edge, Field(gt=0)] | None, AfterValidator(lambda s: s if s and s < 2e6 else None)
]
"""One of over three weeks would overflow a timer, and is meant as none."""
Count = Annotated[Whole, Field(ge=1)]
Numbers = Annotated[Number | list[Number], BeforeValidator(_plain)]


def counted(number: int, thing: str) -> str:
    """
    >>> counted(1, "round"), counted(2000, "call")
    ('1 round', '2,000 calls')
    """
    return f"{number:,} {thing}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    """
    >>> [duration(each) for each in (0.0042, 12.34, 5400)]
    ['4.2 ms', '12.3 s', '1.5 h']
    """
    for unit, size, limit in (
        ("ms", 0.001, 0.9995),
        ("s", 1, 120),
        ("min", 60, 3600),
        ("h", 3600, 172800),
    ):
        if seconds < limit:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 86400:,.1f} days"


def finite(data: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(data, dict):
        return {key: finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return list(map(finite, data))
    if isinstance(data, np.ndarray) and data.dtype.kind == "f":
        return np.where(np.isfinite(data), data, np.array(None)).tolist()
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None
    return data


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
    spellings: ClassVar[dict[str, str]] = {}
    """Keys that people bring from other tools, with what to write here."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                ours = [f"write {v}" for k, v in cls.spellings.items() if key in k.split()]
                hint = ours[0] if ours else suggest(str(key), cls.model_fields)
                raise ValueError(f"unknown key {key!r}; {hint}")
        return data

    @classmethod
    def checked(cls, data: Any, where: str = "") -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise ProblemError(explain(error.errors(), where)) from None


def explain(errors: Iterable[Any], where: str = "") -> str:
    """Pydantic's errors as one sentence each."""
    sentences: dict[str, str] = {}
    for error in errors:
        # A union's branches appear in the location as type names, such as list[float].
        keys = [str(key) for key in error["loc"] if not str(key).endswith("]")]
        place = ".".join(filter(None, [where, *keys]))
        if error["type"] == "missing":
            sentence = f"{place} is required"
        else:
            text = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
            text = text.partition(" or instance of")[0].replace("valid dictionary", "table")
            got = "" if isinstance(error["input"], Mapping) else f" (got {error['input']!r:.60})"
            sentence = f"{place}: {text}{got}".removeprefix(": ")
        sentences.setdefault(place, sentence)
    return "; ".join(list(sentences.values())[:10])
