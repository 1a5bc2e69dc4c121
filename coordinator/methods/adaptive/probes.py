"""One round's probes: pairs along the axes, some with a third call at their middle."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.base import Task
from protocol import Banks, Floats, Ints, QueryBatch

MIDDLES_PER_PAIR = 0.28


def same_sample(first: Floats, second: Floats, others: Floats) -> bool:
    """Equal but for rounding, which in vectorized code can depend on a row's position."""
    return bool(
        np.all(np.abs(first - second) <= 1e-13 * np.abs(first) + 1e-7 * np.ptp(others, axis=0))
    )


@dataclass(frozen=True)
class Tally:
    """Samples by axis. `mean` and `squares` have a row for each axis, a column for each output."""

    count: Floats
    mean: Floats
    squares: Floats
    """Summed squared deviations from the mean."""

    @classmethod
    def of(cls, samples: Floats, axes: Ints, resolution: Floats) -> "Tally":
        """Scatter below `resolution` is rounding, and does not count as noise."""
        d = len(resolution)
        count = np.bincount(axes, minlength=d).astype(float)
        first, shift, squares = np.zeros((3, d, samples.shape[1]))
        first[axes] = samples  # Measured from one of their own, equal samples show no noise.
        deviations = samples - first[axes]
        np.add.at(shift, axes, deviations)
        shift /= np.maximum(count, 1)[:, None]
        deviations -= shift[axes]
        np.add.at(squares, axes, deviations**2)
        return cls(count, first + shift, squares * (squares > count[:, None] * resolution**2))

    @property
    def freedom(self) -> Floats:
        return np.maximum(self.count - 1, 0)


@dataclass(frozen=True)
class Reading:
    """What one round measured around `center`."""

    center: Floats
    radius: Floats
    offset: Floats
    """How far each axis's pairs were moved to fit within the bounds."""
    slopes: Tally
    bends: Tally
    """Second differences."""
    levels: Tally
    """The means of the pairs."""
    repeated: bool | None
    """Whether one call gave the same values twice."""


class Probes:
    """Pairs cycle through the axes, each with a fresh seed.

    A whole cycle is an orthogonal frame, which recovers the mean gradient exactly. A frame of
    axes also gives each variable its own radius and curvature, and can slide along a bound.
    """

    def __init__(
        self, task: Task, point: Floats, radius: Floats, calls: int, repeatable: bool | None
    ) -> None:
        self._task, self._point, self._radius = task, point, radius
        free, d = task.region.free, len(radius)
        lower, upper = (edge[free] for edge in task.region.extent())
        self._offset = np.clip(point[free], lower + radius, upper - radius) - point[free]
        self._repeatable, self._repeats = repeatable, int(repeatable is None)
        calls -= self._repeats
        self._pairs = min(int(calls / (2 + MIDDLES_PER_PAIR)), (calls - d - 2) // 2)
        self._middles = min(self._pairs, calls - 2 * self._pairs)
        self._axes = np.resize(task.rng.permutation(d), self._pairs)

    def batch(self) -> QueryBatch:
        task, pairs = self._task, np.arange(self._pairs)
        free, moved = task.region.free, np.flatnonzero(self._offset)
        center_of_axis = np.zeros(len(free), np.int64)
        center_of_axis[moved] = 1 + np.arange(len(moved))
        centers = np.tile(self._point, (1 + len(moved), 1))
        centers[center_of_axis[moved], free[moved]] += self._offset[moved]
        # A middle shares its pair's center and seed. The repeat is the first middle again.
        pair_of = np.concatenate([pairs, pairs[: self._middles], pairs[: self._repeats]])
        directions = np.zeros((len(pair_of), len(self._point)))
        directions[pairs, free[self._axes]] = 1.0
        return QueryBatch(
            centers,
            center_of_axis[self._axes][pair_of],
            directions,
            np.append(self._radius[self._axes], np.zeros(self._middles + self._repeats)),
            task.seeds.take(self._pairs)[pair_of],
            self._pairs,
            *task.region.extent(),
            self._repeatable,
        )

    def read(self, banks: Banks) -> Reading:
        first, last, d = self._pairs, self._pairs + self._middles, len(self._radius)
        pairs, middles = banks.take(0, first), banks.take(first, last)
        repeat = banks.take(last, last + self._repeats)
        axes = self._axes[pairs.queries]
        radius, means = self._radius[axes][:, None], (pairs.plus + pairs.minus) / 2
        _, whole, middle = np.intersect1d(
            pairs.queries, middles.queries - first, return_indices=True
        )
        comparable = len(repeat) and first in middles.queries
        rounding = 1e-15 * np.abs(means).max(axis=0, initial=0.0) * np.ones((d, 1))
        width = self._radius[:, None]
        return Reading(
            self._point[self._task.region.free],
            self._radius,
            self._offset,
            Tally.of((pairs.plus - pairs.minus) / (2 * radius), axes, rounding / width),
            Tally.of(
                2 * (means[whole] - middles.plus[middle]) / radius[whole] ** 2,
                axes[whole],
                4 * rounding / width**2,
            ),
            Tally.of(means, axes, rounding),
            same_sample(repeat.plus[0], middles.plus[0], means) if comparable else None,
        )
