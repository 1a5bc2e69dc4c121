"""The paper's estimators (eq:estimators), and the queries from which they are made.

A pair is two calls on one seed, at x + gamma u and x - gamma u, with u uniform on the unit sphere.
It estimates the gradient of each smoothed output as d / (2 gamma) times the difference, times u.

A single is one call at x + gamma v, with v uniform in the unit ball. It estimates the values of the
smoothed constraints, which the paper calls their levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.methods.task import Task
from protocol import Banks, Floats, QueryBatch


@dataclass(frozen=True)
class PairGroup:
    """A request for one mini-batch of pairs.

    Attributes:
        size: The number of pairs.
        radius: gamma, how far each call lies from the center.
        center: The index of that center among the round's centers.
    """

    size: int
    radius: float
    center: int = 0


def draw_batch(
    task: Task,
    centers: Sequence[Floats],
    groups: Sequence[PairGroup],
    singles: int,
    single_radius: float,
) -> QueryBatch:
    """Draw one round's queries, each on a fresh seed: the pairs in order, and then the singles.

    Args:
        task: Gives the region, the seeds and the random directions.
        centers: The points around which the calls are made.
        groups: The mini-batches of pairs.
        singles: The number of singles. They lie around the first center.
        single_radius: The radius of the ball in which they lie.
    """
    pairs = sum(group.size for group in groups)
    sizes = [group.size for group in groups] + [singles]
    center_indices = [group.center for group in groups] + [0]
    radii = [group.radius for group in groups] + [single_radius]
    return QueryBatch(
        centers=np.array(centers),
        center_of=np.repeat(center_indices, sizes),
        directions=_draw_directions(task, pairs, singles),
        radii=np.repeat(radii, sizes),
        seeds=task.seeds.take(pairs + singles),
        pairs=pairs,
        lower=task.region.lower,
        upper=task.region.upper,
    )


def _draw_directions(task: Task, pairs: int, singles: int) -> Floats:
    """A row on the unit sphere for each pair, and then one in the unit ball for each single."""
    free = task.region.free
    dimension = len(free)
    directions = task.rng.standard_normal((pairs + singles, dimension))
    lengths = np.sqrt(np.einsum("ij,ij->i", directions, directions))
    directions /= lengths[:, None]
    # The length of a uniform point of the ball, to the power d, is uniform on [0, 1].
    directions[pairs:] *= task.rng.random((singles, 1)) ** (1 / dimension)

    coordinates = len(task.region.lower)
    if dimension == coordinates:
        return directions
    with_fixed_variables = np.zeros((pairs + singles, coordinates))
    with_fixed_variables[:, free] = directions
    return with_fixed_variables


@dataclass(frozen=True)
class DerivativeEstimate:
    """One mini-batch's estimate of the objective's gradient and of the constraints' Jacobian J.

    The methods only multiply J by vectors, so it is kept as two factors and never formed.

    Attributes:
        directions: Each pair's direction u, shape (pairs, coordinates).
        differences: Each pair's difference in the objective and then in the m constraints, shape
            (pairs, 1 + m). It is multiplied by d / (2 gamma pairs), so a sum over pairs is a mean.
    """

    directions: Floats
    differences: Floats

    def gradient(self) -> Floats:
        """The objective's gradient, shape (coordinates,)."""
        return self.differences[:, 0] @ self.directions

    def jacobian_transpose_times(self, y: Floats) -> Floats:
        """J' y, the gradient of the constraints' sum with the weights y, shape (coordinates,)."""
        return self.differences[:, 1:] @ y @ self.directions

    def jacobian_times(self, move: Floats) -> Floats:
        """J move, the change that the move makes in each constraint, shape (m,)."""
        return self.directions @ move @ self.differences[:, 1:]


class MiniBatches:
    """Hands out a round's mini-batches in the order in which they were drawn, each once.

    Attributes:
        constraints: m, the number of the simulator's constraints.
    """

    def __init__(self, banks: Banks, dimension: int) -> None:
        """`dimension` is d, the number of free variables."""
        self._banks = banks
        self._dimension = dimension
        self._next_pair = 0
        self._next_single = banks.batch.pairs
        self.constraints = banks.outputs - 1

    def take_pairs(self, size: int) -> DerivativeEstimate:
        """Estimate the derivatives from the next `size` pairs.

        Pairs that failed are left out. If all did, the estimate is zero, so it moves nothing.
        """
        start = self._next_pair
        stop = start + size
        self._next_pair = stop
        batch = self._banks.batch
        bank = self._banks.take(start, stop)

        if len(bank) == size:
            directions = batch.directions[start:stop]  # A view, which spares a copy.
        else:
            directions = batch.directions[bank.queries]
        scale = self._dimension / (2 * batch.radii[start] * max(1, len(bank)))
        return DerivativeEstimate(directions, scale * (bank.plus - bank.minus))

    def take_singles(self, size: int) -> Floats:
        """The constraints' values at those of the next `size` singles that worked, a row each."""
        start = self._next_single
        stop = start + size
        self._next_single = stop
        return self._banks.take(start, stop).plus[:, 1:]
