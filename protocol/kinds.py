"""The kinds of variable: continuous, on a grid, or a choice from a list.

A point is always an array of floats, in which a choice stands as its index. This module turns
those floats back into the values that the user's simulator expects.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

Value = bool | int | float | str
"""A variable's value in the user's own terms."""


class KindRecord(TypedDict):
    """A `Kind` as plain data."""

    integer: bool
    step: float
    origin: float
    log: bool
    choices: Sequence[Value]


@dataclass(frozen=True)
class Kind:
    """The values that one variable may take. The default is a continuous variable.

    Attributes:
        integer: Whether the simulator gets it as an `int`.
        step: The spacing of its grid, or 0 if it has no grid.
        origin: One point of the grid. The others lie a whole number of steps away.
        log: Whether it is searched on a logarithmic scale.
        choices: The values to choose among, or none if it is a number.
    """

    integer: bool = False
    step: float = 0.0
    origin: float = 0.0
    log: bool = False
    choices: tuple[Value, ...] = ()

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Kind:
        """Rebuild a kind from a `KindRecord` that was read from a journal or a server."""
        fields = dict(record)
        fields["choices"] = tuple(record["choices"])
        return cls(**fields)

    def record(self) -> KindRecord:
        """Return it as plain data."""
        return {
            "integer": self.integer,
            "step": self.step,
            "origin": self.origin,
            "log": self.log,
            "choices": self.choices,
        }

    def value(self, number: float) -> Value:
        """Return the value that a coordinate of a point stands for.

        >>> Kind(integer=True).value(3.0), Kind(choices=("fifo", "lifo")).value(1.0)
        (3, 'lifo')
        """
        if self.choices:
            return self.choices[int(number)]
        if self.integer:
            return int(number)
        return number


def typed_values(kinds: Sequence[Kind], point: list[float]) -> list[Value]:
    """Return a point as the user's own values. With no `kinds`, every variable is continuous."""
    if not kinds:
        return list(point)
    return [kind.value(number) for kind, number in zip(kinds, point, strict=False)]


def as_word(value: Value) -> str:
    """Spell a value for a program's input, where booleans are in lower case.

    >>> as_word(True), as_word(2.5)
    ('true', '2.5')
    """
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)
