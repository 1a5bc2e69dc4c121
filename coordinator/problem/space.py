"""Translate between the user's values and the plain coordinates that a method searches.

Most variables are one coordinate, with the same value. A `log` variable becomes its logarithm. A
choice among k, which the user's point holds as an index, becomes k - 1 coordinates: they are all 0
for the first choice, and one of them is 1 for any other.

Here `x` is in the user's values, with shape (..., variables), and `u` is in the coordinates, with
shape (..., coordinates).

A new kind of variable is declared in `variables.py`, and described to the workers by a
`protocol.Kind`. `Space` then needs its way there and back, `encode` and `decode`, and if it lies on
a grid its rounding and spacing. Methods need no change, as long as the coordinates form a box.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from protocol import Floats, Kind, ProblemError, QueryBatch

ON_GRID = 1e-9
"""A bound that lies within this many steps of a grid's value counts as that value."""

FLOAT_DIGITS = 16
"""A float holds about this many digits, so rounding to as many decimals would mend nothing."""

LARGEST_LOG = 709
"""The exponential of anything much larger overflows."""

CHOSEN_ABOVE = 0.5
"""A choice's coordinate counts as 1 when it is nearer to that than to 0."""


class Space:
    """The variables of a problem, and their coordinates. It is also the `Lattice` of those.

    Attributes:
        kinds: The kind of each variable.
        is_plain: Whether all are continuous and on a plain scale, so that `u` is `x`.
        lower: The lower bounds in the user's values, moved inwards onto the grids.
        upper: The upper bounds, likewise.
        variable_of: The index of the variable that each coordinate belongs to.
        discrete: A mask of the coordinates that lie on a grid, those of choices among them.
        groups: The coordinates of each variable that has choices.
    """

    def __init__(
        self, names: Sequence[str], kinds: Sequence[Kind], lower: Floats, upper: Floats
    ) -> None:
        """Lay out the coordinates. Empty `kinds` mean that every variable is plain.

        Raises:
            ProblemError: If a variable's bounds do not suit its grid or its choices.
        """
        if not kinds:
            kinds = [Kind()] * len(names)
        self.kinds = kinds
        self.is_plain = all(kind == Kind() for kind in kinds)

        # These have an entry for each variable.
        self._steps = np.array([kind.step for kind in kinds])
        self._origins = np.array([kind.origin for kind in kinds])
        self._is_log = np.array([kind.log for kind in kinds])
        self._is_choice = np.array([bool(kind.choices) for kind in kinds])
        coordinate_counts = [max(1, len(kind.choices) - 1) for kind in kinds]
        self._first_coordinate = np.cumsum([0, *coordinate_counts[:-1]])

        # These are keyed by variable: the decimals of each grid, and the coordinates of a choice.
        self._grid_decimals: dict[int, int] = {}
        self._choice_groups: dict[int, slice] = {}
        for i, kind in enumerate(kinds):
            if kind.step:
                self._grid_decimals[i] = max(_decimals_of(kind.step), _decimals_of(kind.origin))
            if kind.choices:
                first = self._first_coordinate[i]
                self._choice_groups[i] = slice(first, first + coordinate_counts[i])

        self.variable_of = np.repeat(np.arange(len(kinds)), coordinate_counts)
        self.discrete = self._steps[self.variable_of] > 0
        self.groups = list(self._choice_groups.values())
        self.lower = self._round_to_grids(lower, lambda steps: np.ceil(steps - ON_GRID))
        self.upper = self._round_to_grids(upper, lambda steps: np.floor(steps + ON_GRID))
        self._check_bounds(names, lower, upper)

    def _check_bounds(self, names: Sequence[str], given_lower: Floats, given_upper: Floats) -> None:
        """Refuse bounds that hold no value of a grid, or only some of several choices."""
        for i, kind in enumerate(self.kinds):
            if self.lower[i] > self.upper[i]:
                wanted = "whole number" if kind.integer else "value of its grid"
                raise ProblemError(
                    f"{names[i]}: no {wanted} lies in [{given_lower[i]:g}, {given_upper[i]:g}]"
                )
        for i in self._choice_groups:
            if 0 < self.upper[i] - self.lower[i] < len(self.kinds[i].choices) - 1:
                raise ProblemError(f"{names[i]}: bounds must allow one choice, or all of them")

    def _round_to_grids(self, x: Floats, rounding: Callable[[Floats], Floats]) -> Floats:
        """Return a copy of `x` on the grids. `rounding` makes a number of steps whole."""
        x = np.array(x, float)
        for i, decimals in self._grid_decimals.items():
            step_count = rounding((x[..., i] - self._origins[i]) / self._steps[i])
            value = self._origins[i] + step_count * self._steps[i]
            if 0 < decimals < FLOAT_DIGITS:
                value = np.round(value, decimals)  # So that three steps of 0.1 are 0.3.
            x[..., i] = value + 0.0  # Adding 0 mends a negative zero.
        return x

    def nearest(self, x: Floats) -> Floats:
        """Return the user's values, moved onto their grids and within their bounds."""
        return np.clip(self._round_to_grids(x, np.rint), self.lower, self.upper)

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds of the coordinates."""
        lower = self.encode(self.lower)
        upper = self.encode(self.upper)
        for i, group in self._choice_groups.items():
            is_free = self.lower[i] < self.upper[i]
            if is_free:
                upper[group] = 1
        return lower, upper

    def encode(self, x: Floats) -> Floats:
        """Return the coordinates of the user's values."""
        u = x[..., self.variable_of]
        u[..., self._first_coordinate[self._is_log]] = np.log(x[..., self._is_log])
        for i, group in self._choice_groups.items():
            later_choices = 1 + np.arange(group.stop - group.start)
            u[..., group] = x[..., i, None] == later_choices
        return u

    def decode(self, u: Floats) -> Floats:
        """Return the user's values that the simulator gets for these coordinates.

        In a plain space that is `u` itself, and not a copy.
        """
        if self.is_plain:
            return u
        return self.nearest(self.relaxed(u))

    def relaxed(self, u: Floats) -> Floats:
        """Return the user's values without rounding them to their grids, but for the choices."""
        x = u[..., self._first_coordinate]
        if self._is_log.any():
            x[..., self._is_log] = self._undo_logs(u[..., self._first_coordinate[self._is_log]])
        for i, group in self._choice_groups.items():
            indicators = u[..., group]
            is_later_choice = indicators.max(axis=-1) > CHOSEN_ABOVE
            x[..., i] = np.where(is_later_choice, 1 + indicators.argmax(axis=-1), 0)
        return x

    def _undo_logs(self, logs: Floats) -> Floats:
        """Return the values of the `log` variables, given their coordinates."""
        logs = logs.clip(max=LARGEST_LOG)
        values = np.exp(logs)
        # exp(log(bound)) can differ from the bound in its last bit, which must be met exactly.
        for bound in (self.lower[self._is_log], self.upper[self._is_log]):
            values = np.where(logs == np.log(bound), bound, values)
        return values

    def slopes_in_coordinates(self, x: Floats, slopes: Floats) -> Floats:
        """Turn slopes in the user's values at one point `x` into slopes in the coordinates.

        By the chain rule, a `log` variable's slope is multiplied by its value. A choice has none.
        """
        factors = np.where(self._is_log, x, 1.0)
        factors = np.where(self._is_choice, 0.0, factors)
        return (slopes * factors)[..., self.variable_of]

    def snap(self, u: Floats) -> Floats:
        """Return the nearest points of the grid. Continuous coordinates keep their bits."""
        return np.where(self.discrete, self.encode(self.decode(u)), u)

    def spacing(self, u: Floats) -> Floats:
        """Return each coordinate's grid step at one point, or 0 if it is continuous.

        On a log scale, the step up from a value x is log(x + step) - log(x).
        """
        log_values = np.where(self._is_log, self.decode(u), 1.0)
        log_steps = np.log1p(self._steps / log_values)
        return np.where(self._is_log, log_steps, self._steps)[self.variable_of]

    def neighbours(self, u: Floats) -> Floats:
        """Return the moves from one point that change a variable by a step or to another choice.

        They are in the coordinates, one to a row, and stay within the bounds.
        """
        x = self.decode(u)
        neighbours = []
        for i in self._grid_decimals:
            for value in self._adjacent_values(i, x[i]):
                neighbour = x.copy()
                neighbour[i] = value
                neighbours.append(neighbour)
        moves = self.encode(self.nearest(np.array(neighbours))) - u
        # The way to the user's values and back leaves rounding in the continuous coordinates.
        moves = moves * self.discrete
        return moves[moves.any(axis=1)]

    def _adjacent_values(self, variable: int, value: float) -> Sequence[float]:
        """Return the index of every choice, or else the values one step down and up."""
        choices = self.kinds[variable].choices
        if choices:
            return range(len(choices))
        step = self._steps[variable]
        return (value - step, value + step)

    def real_batch(self, batch: QueryBatch) -> QueryBatch:
        """Return the calls of a method's batch in the user's values, as an oracle gets them."""
        if self.is_plain:
            return batch
        if not batch.radii.any():
            return _with_centers(batch, self.decode(batch.centers))
        # A straight step in the coordinates is none in the values, so each point is spelt out.
        calls = batch.select(None)
        points = self.decode(batch.points_of(calls))
        return QueryBatch.at(points, batch.seeds_of(calls), batch.repeatable)

    def search_batch(self, batch: QueryBatch) -> QueryBatch:
        """Return a stored batch, which is in the user's values, in the coordinates."""
        if self.is_plain:
            return batch
        return _with_centers(batch, self.encode(batch.centers))


def _with_centers(batch: QueryBatch, centers: Floats) -> QueryBatch:
    """Return a batch whose calls all lie at its centers, with those centers replaced."""
    return QueryBatch.among(centers, batch.center_of, batch.seeds, batch.repeatable)


def _decimals_of(number: float) -> int:
    """Count the digits after the point in a number's shortest form. 100 has -2."""
    exponent = Decimal(repr(number)).normalize().as_tuple().exponent
    return -int(exponent)
