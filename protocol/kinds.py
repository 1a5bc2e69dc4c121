"""What values a variable may take. In a point, a choice stands as its index."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Value = bool | int | float | str


@dataclass(frozen=True)
class Kind:
    integer: bool = False
    step: float = 0.0
    """The grid is `origin` plus its multiples. A continuous variable has none."""
    origin: float = 0.0
    log: bool = False
    choices: tuple[Value, ...] = ()

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Kind":
        return cls(**{**record, "choices": tuple(record["choices"])})

    def value(self, number: float) -> Value:
        """
        >>> Kind(integer=True).value(3.0), Kind(choices=("fifo", "lifo")).value(1.0)
        (3, 'lifo')
        """
        if self.choices:
            return self.choices[int(number)]
        return int(number) if self.integer else number


def typed(kinds: Sequence[Kind], point: list[float]) -> list[Value]:
    """A point as the user's own values. Without `kinds`, every variable is continuous."""
    return list(map(Kind.value, kinds, point)) if kinds else [*point]


def as_word(value: Value) -> str:
    """A value as a program reads it."""
    return str(value).lower() if isinstance(value, bool) else str(value)
