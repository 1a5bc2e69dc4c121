"""One round's queries, complete before they leave the coordinator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from protocol.errors import ProtocolError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SEED_LIMIT = 2**31
BLOCK_FLOATS = 2**19
"""Points are built this many numbers at a time, so a large round is never held twice."""


@dataclass(frozen=True, eq=False)
class QueryBatch:
    """Queries at `centers[center_of[q]] ± radii[q] * directions[q]`, with seed `seeds[q]`.

    The first `pairs` queries make two calls each, numbered 2q (plus) and 2q + 1 (minus).
    The others make the plus call alone, and are numbered on from there. Points are clipped
    to `lower` and `upper`, so that rounding cannot cross a bound.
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
    """Whether the simulator honours its seed, if the method has found out."""

    def __post_init__(self) -> None:
        if self.centers.ndim != 2 or 0 in self.centers.shape or self.seeds.ndim != 1:
            raise ProtocolError("centers must be a matrix that is not empty, and seeds a vector")
        queries, d = len(self.seeds), self.dimension
        shapes = {
            "center_of": (queries,),
            "directions": (queries, d),
            "radii": (queries,),
            "lower": (d,),
            "upper": (d,),
        }
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise ProtocolError(f"{name} has shape {getattr(self, name).shape}, not {shape}")
        if queries == 0 or not 0 <= self.pairs <= queries:
            raise ProtocolError(f"a batch of {queries} queries cannot hold {self.pairs} pairs")
        for name in ("centers", "directions", "radii"):
            array = getattr(self, name)
            if not (np.isfinite(array.min()) and np.isfinite(array.max())):
                raise ProtocolError(f"{name} must be finite")
        if self.center_of.min() < 0 or self.center_of.max() >= len(self.centers):
            raise ProtocolError(f"center_of must lie in [0, {len(self.centers)})")
        if self.seeds.min() < 0 or self.seeds.max() >= SEED_LIMIT:
            raise ProtocolError("seeds must lie in [0, 2^31)")
        if not np.all(self.lower <= self.upper):
            raise ProtocolError("lower must not exceed upper")

    @classmethod
    def at(cls, points: Floats, seeds: Ints, repeatable: bool | None = None) -> QueryBatch:
        """One call for each seed: at the matching row of `points`, or all at its only row."""
        center_of = np.zeros(len(seeds), np.int64) if len(points) == 1 else np.arange(len(seeds))
        return cls.among(points, center_of, seeds, repeatable)

    @classmethod
    def among(
        cls, points: Floats, center_of: Ints, seeds: Ints, repeatable: bool | None = None
    ) -> QueryBatch:
        """One call for each seed, at the row of `points` that `center_of` names."""
        count, d = len(seeds), points.shape[1]
        directions = np.broadcast_to(0.0, (count, d))
        edge = np.full(d, np.inf)
        return cls(
            points, center_of, directions, np.zeros(count), seeds, 0, -edge, edge, repeatable
        )

    @property
    def dimension(self) -> int:
        return self.centers.shape[1]

    @property
    def size(self) -> int:
        """The number of simulator calls."""
        return len(self.seeds) + self.pairs

    def select(self, calls: Ints | None) -> Ints:
        """`calls`, or all of them."""
        return np.arange(self.size) if calls is None else calls

    def query_of(self, calls: Ints) -> Ints:
        return np.maximum(calls // 2, calls - self.pairs) if self.pairs else calls

    def seeds_of(self, calls: Ints) -> Ints:
        return self.seeds[self.query_of(calls)]

    def points_of(self, calls: Ints) -> Floats:
        """A new, writable row for each call. Its bits do not depend on the other calls."""
        queries = self.query_of(calls)
        points, radii = self.directions[queries], self.radii[queries]
        if self.pairs:
            radii = np.where((calls < 2 * self.pairs) & (calls % 2 == 1), -radii, radii)
        points *= radii[:, None]
        points += self.centers[self.center_of[queries]]
        return np.clip(points, self.lower, self.upper, out=points)

    @property
    def block_size(self) -> int:
        """How many points to build at once."""
        return max(1, BLOCK_FLOATS // self.dimension)

    def blocks(self, calls: Ints) -> Iterator[Ints]:
        for start in range(0, len(calls), self.block_size):
            yield calls[start : start + self.block_size]

    def part(self, start: int, stop: int) -> tuple[QueryBatch, int]:
        """Queries `start` to `stop` as a batch, and the number here of its first call."""
        used, center_of = np.unique(self.center_of[start:stop], return_inverse=True)
        part = replace(
            self,
            centers=self.centers[used],
            center_of=center_of,
            directions=self.directions[start:stop],
            radii=self.radii[start:stop],
            seeds=self.seeds[start:stop],
            pairs=max(0, min(stop, self.pairs) - start),
        )
        return part, start + min(start, self.pairs)
