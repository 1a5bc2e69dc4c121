"""What the columns of a round's values mean, where a goal is more than one column's mean."""

from collections.abc import Callable
from dataclasses import dataclass

from protocol import Floats


@dataclass(frozen=True)
class Statistic:
    """A statistic, over seeds, of one column.

    Attributes:
        kind: One of "mean", "std", "var", "quantile" and "cvar".
        column: The column of the round's values that it is taken of.
        level: The probability p of a quantile or a cvar.
    """

    kind: str
    column: int
    level: float = 0.0


@dataclass(frozen=True)
class Composite:
    """A goal that is a function of statistics, such as a ratio of two means.

    Attributes:
        row: Its place among the goals, where 0 is the objective.
        statistics: The arguments of the function.
        value: Gives the goal at several points, from their statistics, shape (points, statistics),
            and the points themselves.
        slopes: Gives the goal's derivative in each statistic, from those of one point and that
            point.
        refuse: Raises an error that says why these statistics give the goal no value.
        chance: "quantile" or "prob" if the user stated a limit on one, and otherwise None. Both
            limit the same event, so either form may be searched with: the statistic is then the
            quantile, and the goal's own column the event's indicator.
    """

    row: int
    statistics: tuple[Statistic, ...]
    value: Callable[[Floats, Floats], Floats]
    slopes: Callable[[Floats, Floats], Floats]
    refuse: Callable[[Floats], None]
    chance: str | None = None


@dataclass(frozen=True)
class GoalLayout:
    """The goals behind a round's columns. By default, each column's mean is a goal.

    The goals are the objective F and then the constraints G_1, ..., which hold where G <= 0.

    Attributes:
        rows: How many of the first columns are goals, or None if all are. Any others hold what
            the composites take statistics of.
        composites: The goals that are functions of statistics, in place of their column's mean.
        known: The goals that repeat the region's known constraints, and so need no simulator.
        opposites: Each pair of goals that limit one quantity from both sides, followed by the gap
            between the two limits. An equality has a gap of 0.
    """

    rows: int | None = None
    composites: tuple[Composite, ...] = ()
    known: tuple[int, ...] = ()
    opposites: tuple[tuple[int, int, float], ...] = ()
