"""What a method is told of goals that are more than one column's mean."""

from collections.abc import Callable
from dataclasses import dataclass

from protocol import Floats


@dataclass(frozen=True)
class Statistic:
    kind: str
    """One of mean, std, var, quantile and cvar."""
    column: int
    level: float = 0.0


@dataclass(frozen=True)
class Composite:
    """An output that is a function of statistics, in place of its own column's mean."""

    row: int
    statistics: tuple[Statistic, ...]
    value: Callable[[Floats, Floats], Floats]
    """From a row of statistics for each of some points."""
    slopes: Callable[[Floats, Floats], Floats]
    """In each statistic, at one point."""
    refuse: Callable[[Floats], None]
    """Raises an error that says why these statistics give it no value."""
    chance: str | None = None
    """Set for a limit on a quantile or a probability: to the one that the user stated.

    The statistic is then the quantile, and the row's own column the indicator. Either may be used.
    """


@dataclass(frozen=True)
class Aims:
    """The first `rows` columns are [F, G_1, ...], and any others serve the composites."""

    rows: int | None = None
    composites: tuple[Composite, ...] = ()
    known: tuple[int, ...] = ()
    """The rows that repeat the region's rules."""
    opposites: tuple[tuple[int, int, float], ...] = ()
    """Pairs of rows that limit one quantity from both sides, with the gap between the limits."""
