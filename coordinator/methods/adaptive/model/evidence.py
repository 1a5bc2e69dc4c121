"""A round's calls as contrasts, in which what a shared seed adds to every call cancels."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from coordinator.methods.arrays import compact, ratio
from protocol import Floats, Ints, QueryBatch

CENTER, ANCHOR = 0, 1
"""A batch's first points: the proposal, and the accepted point that it is compared with."""
BACKS = -1, 1 / 2
"""Where a probe's partner lies along it: opposite, or halfway if a bound is in the way."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Samples of several things, as their counts, means and squared deviations."""

    counts: Floats
    means: Floats
    scatter: Floats

    @classmethod
    def of(cls, labels: Ints, values: Floats, size: int) -> "Tally":
        n, origins = len(labels), np.zeros((size, values.shape[1]))
        members = sparse.csc_array((np.ones(n), labels, np.arange(n + 1)), shape=(size, n))
        origins[labels] = values  # So that equal samples scatter by exactly nothing.
        counts = np.bincount(labels, minlength=size).astype(float)
        means = origins + ratio(members @ (values - origins[labels]), counts[:, None])
        return cls(counts, means, members @ (values - means[labels]) ** 2)

    @classmethod
    def joined(cls, parts: list["Tally"]) -> "Tally":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


class Evidence:
    """`keys`, `offsets`, `calls` and `points` have a row for each distinct point.

    `weights` and `contrasts` have one for each distinct contrast. Its weights on the points add up
    to 1 for a star's level, and to 0 for a difference within the star.
    `point_of`, `seeds`, `values` and `good` have one for each call.
    """

    def __init__(
        self, batch: QueryBatch, calls: Ints, values: Floats, free: Ints, seeded: bool
    ) -> None:
        self.center, self.values, self._seeded = batch.centers[CENTER, free], values, seeded
        self.keys, first, self.point_of = _distinct_points(batch, calls)
        pieces = (batch.points_of(block)[:, free] for block in batch.blocks(calls[first]))
        self.offsets = sparse.vstack([compact(x - self.center) for x in pieces], "csr")
        self.calls, self.seeds = np.bincount(self.point_of), batch.seeds_of(calls)
        self.read(np.isfinite(values[:, 0]))

    def with_values(self, values: Floats) -> "Evidence":
        """Other outputs of the same calls."""
        other = copy.copy(self)
        other.values = values
        other._tally()
        return other

    def read(self, good: np.ndarray) -> None:
        """Take all but the `good` calls to have failed."""
        self.good, point_of, count = good, self.point_of[good], len(self.keys)
        stars = _stars(point_of, self.seeds[good])
        places = self.offsets @ np.random.default_rng(0).random(len(self.center))
        self._stars = [(_contrasts(places[point_of[s]], self._seeded), s) for s in stars]
        parts = [_on_points(w, point_of[each], count) for w, each in self._stars]
        weights = sparse.vstack(parts, "csr")
        marks = weights @ np.random.default_rng(0).random(count)  # Equal for equal rows.
        _, distinct, self._labels = np.unique(marks, return_index=True, return_inverse=True)
        self.weights = weights[distinct].tocoo()  # The form in which every fit joins them.
        self._tally()

    def usual_gaps(self) -> Floats:
        """The median size of each output's differences within a star, or 0 without any."""
        gaps = abs(self.contrasts.means[self.weights.sum(axis=1) < 0.5])
        return np.median(gaps, axis=0) if len(gaps) else gaps.sum(axis=0)

    def _tally(self) -> None:
        values, found = self.values[self.good], []
        for weights, members in self._stars:
            hubs = values[members[:, :1]]
            samples = weights @ (values[members] - hubs)
            samples *= abs(samples) > 1e-15 * abs(hubs)  # Else it is rounding.
            samples[:, :1] += hubs
            found.append(samples.reshape(-1, values.shape[1]))
        self.contrasts = Tally.of(self._labels, np.vstack(found), self.weights.shape[0])
        self.points = Tally.of(self.point_of[self.good], values, len(self.keys))


def hubs_of(batch: QueryBatch) -> Ints:
    """For each call, the latest one at the proposal, which begins its star."""
    return np.maximum.accumulate(np.arange(batch.size) * (batch.center_of == CENTER))


def _distinct_points(batch: QueryBatch, calls: Ints) -> tuple[Ints, Ints, Ints]:
    """Each point's hash and first call, and each call's point. No center is built twice."""
    queries = batch.query_of(calls)
    places = np.where(batch.radii[queries] == 0, -1 - batch.center_of[queries], calls)
    _, once, place_of = np.unique(places, return_index=True, return_inverse=True)
    mixer = np.random.default_rng(0).integers(2**63, size=batch.dimension, dtype=np.uint64) | 1
    blocks = (batch.points_of(block).view(np.uint64) for block in batch.blocks(calls[once]))
    keys = np.concatenate([np.dot(bits ^ bits >> 32, mixer) for bits in blocks])
    return np.unique(keys[place_of], return_index=True, return_inverse=True)


def _stars(point_of: Ints, seeds: Ints) -> list[Ints]:
    """For each size of star, a matrix with a row of calls for each seed. Repeats are left out."""
    _, order = np.unique(seeds * (point_of.max(initial=0) + 1) + point_of, return_index=True)
    _, starts, sizes = np.unique(seeds[order], return_index=True, return_counts=True)
    return [np.sort(order[starts[sizes == k, None] + np.arange(k)]) for k in np.union1d(sizes, 1)]


def _contrasts(places: Floats, seeded: bool) -> Floats:
    """Weights on a star's calls: for its level, and then for differences with unrelated noises.

    `places` has a row for each star, with its points' projections on some line.
    """
    size = places.shape[1]
    if not seeded:
        return np.vstack([np.full(size, 1 / size), linalg.helmert(size)])
    weights = np.eye(size)
    weights[1:, 0] = -1
    # Two probes in line become a slope, and a bend in which the seed's noisy slope cancels.
    for t in BACKS:
        in_line = abs(t * places[:, 1:-1] - places[:, 2:]) < 1e-3 * abs(places[:, 2:])
        for j in np.flatnonzero(2 * in_line.sum(axis=0) > len(places)) + 1:
            weights[j : j + 2] = [[1, t], [t, -1]] @ weights[j : j + 2] / np.hypot(1, t)
    return weights


def _on_points(weights: Floats, points: Ints, count: int) -> sparse.csr_array:
    """The same weights for each row of `points`, as rows over all `count` points."""
    i, j = weights.nonzero()
    rows = len(weights) * np.arange(len(points))[:, None] + i
    entries = np.tile(weights[i, j], len(points)), (rows.ravel(), points[:, j].ravel())
    return sparse.csr_array(entries, shape=(points.size, count))
