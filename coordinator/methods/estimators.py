"""The paper's two-point and level estimators (eq:estimators), and the batches behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coordinator.methods.base import Task
from protocol import Banks, Floats, QueryBatch


class Pairs(NamedTuple):
    """A mini-batch of paired queries."""

    size: int
    radius: float
    center: int = 0


def draw_batch(
    task: Task, centers: Sequence[Floats], pairs: Sequence[Pairs], singles: int, radius: float
) -> QueryBatch:
    """Pairs along uniform directions, then singles uniform in the ball around the first center."""
    region = task.region
    sizes = [*(group.size for group in pairs), singles]
    count, d = sum(sizes), len(region.free)
    directions = task.rng.standard_normal((count, d))
    directions /= np.sqrt(np.einsum("ij,ij->i", directions, directions))[:, None]
    directions[count - singles :] *= task.rng.random((singles, 1)) ** (1 / d)
    if d < len(region.lower):
        directions, free_part = np.zeros((count, len(region.lower))), directions
        directions[:, region.free] = free_part
    return QueryBatch(
        centers=np.array(centers),
        center_of=np.repeat([*(group.center for group in pairs), 0], sizes),
        directions=directions,
        radii=np.repeat([*(group.radius for group in pairs), radius], sizes),
        seeds=task.seeds.take(count),
        pairs=count - singles,
        lower=region.lower,
        upper=region.upper,
    )


@dataclass(frozen=True)
class Slopes:
    """A mini-batch's estimate of the gradient and the Jacobian, kept as its two factors."""

    directions: Floats
    differences: Floats
    """A row [F, G_1, ...] for each direction, scaled so that products average the batch."""

    def gradient(self) -> Floats:
        return self.differences[:, 0] @ self.directions

    def pull(self, y: Floats) -> Floats:
        """J' y."""
        return self.differences[:, 1:] @ y @ self.directions

    def push(self, w: Floats) -> Floats:
        """J w."""
        return self.directions @ w @ self.differences[:, 1:]


class Samples:
    """Hands out a round's mini-batches in the order in which they were drawn, each once."""

    def __init__(self, banks: Banks, dimension: int) -> None:
        self._banks, self._dimension = banks, dimension
        self._pair, self._single = 0, banks.batch.pairs
        self.constraints = banks.outputs - 1

    def slopes(self, size: int) -> Slopes:
        """A mini-batch that lost every pair has no terms, so it moves nothing."""
        batch, bank = self._banks.batch, self._banks.take(self._pair, self._pair + size)
        scale = self._dimension / (2 * batch.radii[self._pair] * max(1, len(bank)))
        rows = slice(self._pair, self._pair + size) if len(bank) == size else bank.queries
        self._pair += size
        return Slopes(batch.directions[rows], scale * (bank.plus - bank.minus))

    def levels(self, size: int) -> Floats:
        """A row of constraint values for each single query that succeeded."""
        self._single += size
        return self._banks.take(self._single - size, self._single).plus[:, 1:]
