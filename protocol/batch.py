"""One round's queries, which are complete before they leave the coordinator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from protocol.errors import ProtocolError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

SEED_LIMIT = 2**31
"""Seeds lie in [0, SEED_LIMIT), so they fit the signed 32-bit integer of any language."""

BLOCK_FLOATS = 2**19
"""How many coordinates (4 MiB) are built at once, so that a large round is never held twice."""


@dataclass(frozen=True, eq=False)
class QueryBatch:
    """The simulator calls of one round, stated as q queries in d variables around c centers.

    A *query* is a center, a direction, a radius and a seed. A *call* is one run of the simulator.
    The first `pairs` queries make two calls on the same seed, and the others make one:

    ==================  ===========  ===========================
    Query k             Call number  Point
    ==================  ===========  ===========================
    pair (k < pairs)    2k           center + radius * direction
    pair (k < pairs)    2k + 1       center - radius * direction
    single              pairs + k    center + radius * direction
    ==================  ===========  ===========================

    Attributes:
        centers: The points that the queries lie around, with shape (c, d).
        center_of: Each query's row in `centers`, with shape (q,).
        directions: Each query's direction, with shape (q, d).
        radii: Each query's multiple of its direction, with shape (q,).
        seeds: Each query's seed, with shape (q,).
        pairs: How many of the leading queries are pairs.
        lower: Lower bounds, with shape (d,), which may be infinite. Points are clipped to the
            bounds, so that rounding cannot take one across.
        upper: Upper bounds, likewise.
        repeatable: Whether the simulator gives the same outputs for the same point and seed, or
            None if the method has not found out.

    Raises:
        ProtocolError: If the fields do not fit together. A batch may come from the network, so
            every one is checked.
    """

    centers: Floats
    center_of: Ints
    directions: Floats
    radii: Floats
    seeds: Ints
    pairs: int
    lower: Floats
    upper: Floats
    repeatable: bool | None = None

    def __post_init__(self) -> None:
        self._check_shapes()
        self._check_values()

    def _check_shapes(self) -> None:
        if self.centers.ndim != 2 or 0 in self.centers.shape or self.seeds.ndim != 1:
            raise ProtocolError("centers must be a matrix that is not empty, and seeds a vector")
        query_count = len(self.seeds)
        _require_shape("center_of", self.center_of, (query_count,))
        _require_shape("directions", self.directions, (query_count, self.dimension))
        _require_shape("radii", self.radii, (query_count,))
        _require_shape("lower", self.lower, (self.dimension,))
        _require_shape("upper", self.upper, (self.dimension,))
        if query_count == 0 or not 0 <= self.pairs <= query_count:
            raise ProtocolError(f"a batch of {query_count} queries cannot hold {self.pairs} pairs")

    def _check_values(self) -> None:
        _require_finite("centers", self.centers)
        _require_finite("directions", self.directions)
        _require_finite("radii", self.radii)
        if self.center_of.min() < 0 or self.center_of.max() >= len(self.centers):
            raise ProtocolError(f"center_of must lie in [0, {len(self.centers)})")
        if self.seeds.min() < 0 or self.seeds.max() >= SEED_LIMIT:
            raise ProtocolError("seeds must lie in [0, 2^31)")
        if not np.all(self.lower <= self.upper):
            raise ProtocolError("lower must not exceed upper")

    @classmethod
    def at(cls, points: Floats, seeds: Ints, repeatable: bool | None = None) -> QueryBatch:
        """Build a batch of one call for each seed.

        Args:
            points: A row for each seed, or a single row at which all the calls are made.
            seeds: The calls' seeds, with shape (q,).
            repeatable: See the class's attribute.
        """
        if len(points) == 1:
            return cls.among(points, np.zeros(len(seeds), np.int64), seeds, repeatable)
        return cls.among(points, np.arange(len(seeds)), seeds, repeatable)

    @classmethod
    def among(
        cls, points: Floats, center_of: Ints, seeds: Ints, repeatable: bool | None = None
    ) -> QueryBatch:
        """Build a batch whose call k is made at `points[center_of[k]]`, with `seeds[k]`."""
        query_count = len(seeds)
        dimension = points.shape[1]
        infinity = np.full(dimension, np.inf)
        return cls(
            centers=points,
            center_of=center_of,
            directions=np.broadcast_to(0.0, (query_count, dimension)),  # This takes no memory.
            radii=np.zeros(query_count),
            seeds=seeds,
            pairs=0,
            lower=-infinity,
            upper=infinity,
            repeatable=repeatable,
        )

    @property
    def dimension(self) -> int:
        """The number of variables, d."""
        return self.centers.shape[1]

    @property
    def size(self) -> int:
        """The number of simulator calls."""
        return len(self.seeds) + self.pairs

    def select(self, calls: Ints | None) -> Ints:
        """Return the given call numbers, or those of the whole batch if `calls` is None."""
        if calls is None:
            return np.arange(self.size)
        return calls

    def query_of(self, calls: Ints) -> Ints:
        """Return the index of the query that makes each of `calls`."""
        if not self.pairs:
            return calls
        # A pair's call c belongs to query c // 2, and a single's to query c - pairs. In either
        # case, the formula that applies gives the larger number.
        return np.maximum(calls // 2, calls - self.pairs)

    def seeds_of(self, calls: Ints) -> Ints:
        """Return the seed of each of `calls`."""
        return self.seeds[self.query_of(calls)]

    def points_of(self, calls: Ints) -> Floats:
        """Return the point of each of `calls`, in a new, writable array of shape (len(calls), d).

        A point's bits do not depend on which other calls are asked for with it, so a round gives
        the same answers however it is divided among workers.
        """
        queries = self.query_of(calls)
        radii = self.radii[queries]
        if self.pairs:
            is_minus_call = (calls < 2 * self.pairs) & (calls % 2 == 1)
            radii = np.where(is_minus_call, -radii, radii)
        points = self.directions[queries]  # Indexing makes a copy, which is then updated in place.
        points *= radii[:, None]
        points += self.centers[self.center_of[queries]]
        return np.clip(points, self.lower, self.upper, out=points)

    @property
    def block_size(self) -> int:
        """The most calls whose points should be built at once."""
        return max(1, BLOCK_FLOATS // self.dimension)

    def blocks(self, calls: Ints) -> Iterator[Ints]:
        """Yield `calls` in consecutive blocks of at most `block_size`."""
        for start in range(0, len(calls), self.block_size):
            yield calls[start : start + self.block_size]

    def part(self, start: int, stop: int) -> tuple[QueryBatch, int]:
        """Cut out the queries from `start` up to, but not including, `stop`.

        Returns:
            Those queries as a batch that holds only the centers which they use, and the number in
            this batch of its first call. Call c of the part is call c + that number here.
        """
        used_centers, center_of = np.unique(self.center_of[start:stop], return_inverse=True)
        end_of_pairs = min(stop, self.pairs)
        part = replace(
            self,
            centers=self.centers[used_centers],
            center_of=center_of,
            directions=self.directions[start:stop],
            radii=self.radii[start:stop],
            seeds=self.seeds[start:stop],
            pairs=max(0, end_of_pairs - start),
        )
        earlier_pairs = min(start, self.pairs)
        first_call = start + earlier_pairs
        return part, first_call


def _require_shape(name: str, array: Floats | Ints, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ProtocolError(f"{name} has shape {array.shape}, not {shape}")


def _require_finite(name: str, array: Floats) -> None:
    # The extremes show any NaN or infinity, and need no mask as large as the array.
    if not (np.isfinite(array.min()) and np.isfinite(array.max())):
        raise ProtocolError(f"{name} must be finite")
