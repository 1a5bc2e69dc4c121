"""Between the user's values and the plain coordinates that a method searches.

A `log` variable becomes its logarithm. A choice among k becomes k - 1 coordinates, of which the
one that is 1 names it; all are 0 for the first.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from protocol import Floats, Kind, ProblemError, QueryBatch

ON_GRID = 1e-9
"""A bound within this many steps of the grid lies on it."""


class Space:
    def __init__(
        self, names: Sequence[str], kinds: Sequence[Kind], lower: Floats, upper: Floats
    ) -> None:
        self.is_plain = all(kind == Kind() for kind in kinds)
        self.kinds = kinds = kinds or [Kind()] * len(names)
        self._step = np.array([kind.step for kind in kinds])
        self._origin = np.array([kind.origin for kind in kinds])
        self._log = np.array([kind.log for kind in kinds])
        self._grid = np.flatnonzero(self._step).tolist()
        self._decimals = [max(map(_decimals, (k.step, k.origin))) for k in kinds if k.step]
        widths = [max(1, len(kind.choices) - 1) for kind in kinds]
        self._first = np.cumsum([0, *widths[:-1]])
        self._groups = {
            i: slice(self._first[i], self._first[i] + widths[i])
            for i, kind in enumerate(kinds)
            if kind.choices
        }
        self.owner = np.repeat(np.arange(len(kinds)), widths)
        """The variable that each coordinate belongs to."""
        self.discrete, self.groups = self._step[self.owner] > 0, list(self._groups.values())
        self.lower = self._on_grid(lower, lambda steps: np.ceil(steps - ON_GRID))
        self.upper = self._on_grid(upper, lambda steps: np.floor(steps + ON_GRID))
        for i in np.flatnonzero(self.lower > self.upper).tolist():
            what = "whole number" if kinds[i].integer else "value of its grid"
            raise ProblemError(f"{names[i]}: no {what} lies in [{lower[i]:g}, {upper[i]:g}]")
        for i in self._groups:
            if 0 < self.upper[i] - self.lower[i] < len(kinds[i].choices) - 1:
                raise ProblemError(f"{names[i]}: bounds must allow one choice, or all of them")

    def _on_grid(self, x: Floats, rounding: Callable[[Floats], Floats] = np.rint) -> Floats:
        x = np.array(x, float)
        for i, decimals in zip(self._grid, self._decimals, strict=True):
            steps = rounding((x[..., i] - self._origin[i]) / self._step[i])
            value = self._origin[i] + steps * self._step[i]
            # So that three steps of 0.1 are 0.3. Adding 0 mends a negative zero.
            x[..., i] = (np.round(value, decimals) if 0 < decimals < 16 else value) + 0.0
        return x

    def nearest(self, x: Floats) -> Floats:
        """The user's values, moved onto their grids and within their bounds."""
        return np.clip(self._on_grid(x), self.lower, self.upper)

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.encode(self.lower), self.encode(self.upper)
        for i, group in self._groups.items():
            if self.lower[i] < self.upper[i]:
                upper[group] = 1
        return lower, upper

    def encode(self, x: Floats) -> Floats:
        u = x[..., self.owner]
        u[..., self._first[self._log]] = np.log(x[..., self._log])
        for i, group in self._groups.items():
            u[..., group] = x[..., i, None] == 1 + np.arange(group.stop - group.start)
        return u

    def relaxed(self, u: Floats) -> Floats:
        """The user's values, of which only the choices are on their grid."""
        x = u[..., self._first]
        if self._log.any():
            logs = u[..., self._first[self._log]].clip(max=709)
            x[..., self._log] = np.exp(logs)
            for edge in (self.lower[self._log], self.upper[self._log]):  # A bound is met exactly.
                x[..., self._log] = np.where(logs == np.log(edge), edge, x[..., self._log])
        for i, group in self._groups.items():
            x[..., i] = (1 + u[..., group].argmax(axis=-1)) * (u[..., group].max(axis=-1) > 0.5)
        return x

    def decode(self, u: Floats) -> Floats:
        return u if self.is_plain else self.nearest(self.relaxed(u))

    def chain(self, x: Floats, slopes: Floats) -> Floats:
        """Slopes in the user's values at `x`, as slopes in the coordinates. A choice has none."""
        factors = np.where(self._log, x, 1.0) * [not kind.choices for kind in self.kinds]
        return (slopes * factors)[..., self.owner]

    def snap(self, u: Floats) -> Floats:
        return np.where(self.discrete, self.encode(self.decode(u)), u)

    def spacing(self, u: Floats) -> Floats:
        return np.where(self._log, np.log1p(self._step / self._size(u)), self._step)[self.owner]

    def _size(self, u: Floats) -> Floats:
        return np.where(self._log, self.decode(u), 1.0)

    def neighbours(self, u: Floats) -> Floats:
        x, found = self.decode(u), []
        for i in self._grid:
            choices, step = self.kinds[i].choices, self._step[i]
            for value in range(len(choices)) if choices else (x[i] - step, x[i] + step):
                found.append(np.where(np.arange(len(x)) == i, value, x))
        moves = (self.encode(self.nearest(np.array(found))) - u) * self.discrete
        return moves[moves.any(axis=1)]

    def real_batch(self, batch: QueryBatch) -> QueryBatch:
        """The same calls, in the user's values."""
        if self.is_plain:
            return batch
        if batch.radii.any():
            calls = batch.select(None)
            points = self.decode(batch.points_of(calls))
            return QueryBatch.at(points, batch.seeds_of(calls), batch.repeatable)
        return _moved(batch, self.decode(batch.centers))

    def search_batch(self, batch: QueryBatch) -> QueryBatch:
        """A stored batch, in the coordinates."""
        return batch if self.is_plain else _moved(batch, self.encode(batch.centers))


def _moved(batch: QueryBatch, centers: Floats) -> QueryBatch:
    return QueryBatch.among(centers, batch.center_of, batch.seeds, batch.repeatable)


def _decimals(number: float) -> int:
    return -int(Decimal(repr(number)).normalize().as_tuple().exponent)
