"""Go back from an edge where large losses or failures come at random.

Calls on a shared seed mostly all meet such an event or all miss it, so the search sees the calm
slope alone and walks in. Only the calls of the whole run show its chance.
"""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Knowledge
from coordinator.methods.adaptive.model.edge import Edge
from protocol import Floats


class Hazards:
    """Its arrays have an entry for each call that is known, but for repeats."""

    def __init__(self, known: Knowledge, calm: float | None) -> None:
        """`calm` is the objective at the start, if losses are to be looked for."""
        parts = [(each.keys[each.point_of], each.seeds, each.objective) for each in known.rounds]
        keys, seeds, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((seeds, keys))
        same = np.diff(keys[order]) == 0
        fresh = ~same | (np.diff(seeds[order]) != 0)
        pairs = values[np.column_stack([order[:-1], order[1:]])[same & fresh]]
        self._pairs = pairs[np.isfinite(pairs).all(axis=1)]
        """The objective at one point on two seeds."""
        self._known, self._calls = known, order[np.append(True, fresh)]
        self._values, seeds = values[self._calls], seeds[self._calls]
        _, self._star, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
        self._weights = 1 / sizes[self._star]  # Each seed counts once.
        self.losses = None if calm is None else self._losses(calm)

    def best(self, points: Floats, size: Floats) -> int:
        """Of these points, which lead from a start to the search's end."""
        known, end, way = self._known, points[-1], (points[-1] - points[0]) / size
        if not (length := np.linalg.norm(way)):
            return len(points) - 1
        edge, way = Edge(known.rounds, self._calls, end, size * length), way / length
        z = (points - end) / size / length
        costs = np.linalg.norm(z, axis=1)
        if self.losses:
            struck, loss, gain = self.losses
            costs = loss * edge.chances(struck, self._weights, way, z) + gain * costs
        if known.fails_by_chance:
            chances = edge.chances(np.isnan(self._values), self._weights, way, z)
            costs[chances > chances.min() + settings.FAILURE_LIMIT] = np.inf
        return int(costs.argmin()) if costs.min() < costs[-1] else len(points) - 1

    def _losses(self, calm: float) -> tuple[np.ndarray, float, float] | None:
        """The calls that a loss struck, its size, and what the other calls gained since the start.

        A loss exceeds the usual noise and the objective's whole fall together. It must depend on
        the seed, or it is a wall, and on the point, or it is noise.
        """
        if not len(self._pairs):
            return None
        gaps, fall = np.ptp(self._pairs, axis=1), max(calm - self._known.ranges.low[0], 0)
        usual = fall + settings.FREAK * np.quantile(gaps, 1 / 4)
        jump = gaps[self._pairs.min(axis=1) <= calm + usual].max(initial=0)
        if jump <= usual:
            return None
        rises, least = self._values - calm, np.full(len(self._values), np.inf)
        struck = rises > max(usual, settings.SMALL * jump)
        np.fmin.at(least, self._star, rises)
        beside_calm = struck & (rises > settings.CLEAR * least[self._star])
        if not (beside_calm.any() or struck.mean() > 1 / 2):
            return None
        gain = max(calm - calm_level(self._values), 0)
        return struck, gain + np.average(rises[struck], weights=self._weights[struck]), gain


def calm_level(values: Floats) -> float:
    """One that holds for these calls even if a loss struck most of them."""
    return np.nanquantile(values, settings.SMALL, method="lower")
