"""What a method's model of the outputs offers to those who report on an answer."""

from collections.abc import Sequence
from typing import Protocol

from protocol import Floats, Ints, QueryBatch

BatchValues = tuple[QueryBatch, Floats]
"""A batch, and its values with a row for each call."""


class Surrogate(Protocol):
    """A model of the outputs' means around an answer, with its errors.

    It works in the task's coordinates and in the outputs' own units. The first output is the
    objective, and the others are constraints. Intervals cover about 95% of the time.
    """

    @property
    def free(self) -> Ints:
        """The coordinates that are not fixed."""

    @property
    def slopes(self) -> Floats:
        """The derivatives at the answer, shape (free, outputs)."""

    @property
    def margins(self) -> Floats:
        """The half-width of each slope's interval, shape (free, outputs)."""

    def explored(self) -> Floats:
        """How far each coordinate may move alone and stay among the calls, shape (2, free).

        The first row holds the moves down, which are negative, and the second the moves up.
        """

    def spans(self, explored: Floats) -> Floats:
        """About how much each output changes over the `explored` moves, shape (outputs,)."""

    def changes(self, points: Floats) -> Floats:
        """Each output's change from the answer to each point, shape (3, points, outputs).

        The three are the estimate, and the lower and upper end of its interval.
        """

    def effects(self, multipliers: Floats) -> Floats:
        """What a tenth of each coordinate's range surely changes in the Lagrangian."""

    def multiplier_intervals(self, multipliers: Floats) -> Floats:
        """An interval around each constraint's multiplier, shape (constraints, 2)."""

    def refitted(self, rounds: Sequence[BatchValues], x: Floats) -> "Surrogate":
        """A model on the same scales around `x`, of the other outputs that these rounds hold."""
