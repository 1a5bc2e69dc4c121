"""A round's calls as contrasts, in which what a shared seed adds to every call cancels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from coordinator.methods.adaptive.frame import Frame
from protocol import Floats, Ints, QueryBatch
from protocol.batch import BLOCK_FLOATS

CENTER, ANCHOR = 0, 1
"""A batch's first points: the proposal, and the accepted point that it is compared with."""


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> Floats:
    """top / bottom where the bottom is positive."""
    positive = np.greater(bottom, 0)
    with np.errstate(over="ignore"):
        return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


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


@dataclass(frozen=True, eq=False)
class Evidence:
    center: Floats
    offsets: sparse.csr_array
    """A row for each distinct point, as are `keys`, `calls` and `points`."""
    keys: Ints
    calls: Ints
    points: Tally
    weights: sparse.csr_array
    """A row for each contrast between points. It sums to 1 for a level, and otherwise to 0."""
    contrasts: Tally


class Layout:
    """How a round's calls make contrasts. It serves any outputs of the same calls."""

    def __init__(
        self, batch: QueryBatch, calls: Ints, good: np.ndarray, free: Ints, frame: Frame,
        repeatable: bool,
    ) -> None:  # fmt: skip
        """`good` marks those of `calls` that succeeded."""
        self._center = center = batch.centers[CENTER, free]
        queries = batch.query_of(calls)
        places = np.where(batch.radii[queries] == 0, -1 - batch.center_of[queries], calls)
        _, once, place_of = np.unique(places, return_index=True, return_inverse=True)
        keys = np.concatenate([_keys(batch.points_of(b)) for b in batch.blocks(calls[once])])
        self._keys, first, point_of = np.unique(
            keys[place_of], return_index=True, return_inverse=True
        )
        pieces = (batch.points_of(block)[:, free] - center for block in batch.blocks(calls[first]))
        self._offsets = sparse.vstack([sparse.csr_array(each) for each in pieces], format="csr")
        self._good, self._point_of, self.repeatable = good, point_of, repeatable
        local, size, count = frame.local(self._offsets), len(first), 0
        self._stars: list[tuple[Any, Ints]] = []
        local = dense(local) if local.shape[0] * local.shape[1] < BLOCK_FLOATS else local
        entries, labels = [(np.empty(0), first[:0], first[:0])], [first[:0]]
        for points, members in _stars(point_of[good], batch.seeds_of(calls[good])):
            weights = _contrasts(dense(local[points]), repeatable)
            k, (i, j) = len(points), weights.nonzero()
            self._stars.append((weights, members))
            entries.append((weights[i, j], count + i, points[j]))
            labels.append(np.tile(count + np.arange(k), len(members)))
            count += k
        data, *indices = map(np.concatenate, zip(*entries, strict=True))
        stacked = sparse.csr_array((data, tuple(indices)), shape=(count, size))
        marks = stacked @ np.random.default_rng(0).random(size)
        _, distinct, same = np.unique(marks, return_index=True, return_inverse=True)
        self._weights, self._labels = stacked[distinct], same[np.concatenate(labels)]

    def evidence(self, values: Floats) -> Evidence:
        """`values` has a row for each call."""
        values, found = values[self._good], [values[:0]]
        for weights, members in self._stars:
            samples = values[members]
            contrasts = weights @ (samples - samples[:, :1])
            contrasts *= np.abs(contrasts) > 1e-15 * np.abs(samples[:, :1])  # Else it is rounding.
            contrasts[:, 0] += samples[:, 0]
            found.append(contrasts.reshape(-1, values.shape[1]))
        merged = Tally.of(self._labels, np.vstack(found), self._weights.shape[0])
        points = Tally.of(self._point_of[self._good], values, len(self._keys))
        counts = np.bincount(self._point_of)
        return Evidence(
            self._center, self._offsets, self._keys, counts, points, self._weights, merged
        )


def star_centers(batch: QueryBatch) -> Ints:
    """For each call, the latest one at the proposal, which begins its star."""
    return np.maximum.accumulate(np.arange(batch.size) * (batch.center_of == CENTER))


def dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _keys(points: Floats) -> Ints:
    """A hash of each row."""
    bits = points.view(np.uint64)
    mixer = np.random.default_rng(0).integers(2**63, size=points.shape[1], dtype=np.uint64)
    return np.dot(bits ^ bits >> np.uint64(32), mixer | np.uint64(1))


def _stars(point_of: Ints, seeds: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each set of points that shared a seed, with a row of calls for each such seed."""
    _, order = np.unique(seeds * (point_of.max(initial=0) + 1) + point_of, return_index=True)
    _, starts, sizes = np.unique(seeds[order], return_index=True, return_counts=True)
    for size in np.unique(sizes):
        members = order[starts[sizes == size, None] + np.arange(size)]
        kinds, kind_of = np.unique(point_of[members], axis=0, return_inverse=True)
        for kind, points in enumerate(kinds):
            yield points, members[kind_of.ravel() == kind]


def _contrasts(z: Floats, repeatable: bool) -> Floats:
    """Weights on a star's points for its level, then for differences with unrelated noises."""
    k, z = len(z), z[:, z.any(axis=0)]
    if not repeatable and k > 1:  # Any orthogonal weights would do. These part slopes from bends.
        weights = linalg.helmert(k)
        turn = np.linalg.svd(weights @ z)[0]
        return np.vstack([np.full(k, 1 / k), turn.T @ weights])
    hub = np.argmin((z**2).sum(axis=1))
    arms = np.delete(np.eye(k), hub, 0) - np.eye(k)[hub]
    dots = arms @ z @ (arms @ z).T
    in_line = dots**2 > 0.9998 * np.outer(dots.diagonal(), dots.diagonal())
    for i, j in zip(*np.triu(in_line, 1).nonzero(), strict=True):
        if np.count_nonzero(arms[[i, j]]) == 4:  # Two arms in line become a slope and a bend.
            t = dots[i, j] / dots[i, i]
            arms[[i, j]] = np.array([[1, t], [t, -1]]) @ arms[[i, j]] / np.hypot(1, t)
    return np.vstack([np.eye(k)[hub], arms])
