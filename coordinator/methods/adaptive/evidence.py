"""A round's calls as contrasts, in which what a shared seed adds to every call cancels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from coordinator.methods.adaptive.frame import Frame
from protocol import Floats, Ints, QueryBatch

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
        members = sparse.csr_array((np.ones(n), (labels, np.arange(n))), shape=(size, n))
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


def gather(
    batch: QueryBatch, calls: Ints, values: Floats, free: Ints, frame: Frame, repeatable: bool
) -> Evidence:
    """`values` has a row for each of `calls`, which is NaN if it failed."""
    center, good = batch.centers[CENTER, free], np.isfinite(values[:, 0])
    queries = batch.query_of(calls)
    places = np.where(batch.radii[queries] == 0, -1 - batch.center_of[queries], calls)
    _, once, place_of = np.unique(places, return_index=True, return_inverse=True)
    keys = np.concatenate([_keys(batch.points_of(block)) for block in batch.blocks(calls[once])])
    keys, first, point_of = np.unique(keys[place_of], return_index=True, return_inverse=True)
    pieces = (batch.points_of(block)[:, free] - center for block in batch.blocks(calls[first]))
    offsets = sparse.vstack([sparse.csr_array(each) for each in pieces], format="csr")
    local, values, size = frame.local(offsets), values[good], len(keys)
    rows, found, labels, count = [sparse.csr_array((0, size))], [values[:0]], [first[:0]], 0
    for points, members in _stars(point_of[good], batch.seeds_of(calls[good])):
        weights, samples = _contrasts(dense(local[points]), repeatable), values[members]
        contrasts = weights @ (samples - samples[:, :1])
        contrasts *= np.abs(contrasts) > 1e-15 * np.abs(samples[:, :1])  # Else it is rounding.
        contrasts[:, 0] += samples[:, 0]
        k, (i, j) = len(points), weights.nonzero()
        rows.append(sparse.csr_array((weights[i, j], (i, points[j])), shape=(k, size)))
        found.append(contrasts.reshape(-1, values.shape[1]))
        labels.append(np.tile(count + np.arange(k), len(members)))
        count += k
    stacked = sparse.vstack(rows, format="csr")
    marks = stacked @ np.random.default_rng(0).random(size)
    _, distinct, same = np.unique(marks, return_index=True, return_inverse=True)
    merged = Tally.of(same[np.concatenate(labels)], np.vstack(found), len(distinct))
    at_points = Tally.of(point_of[good], values, size)
    return Evidence(
        center, offsets, keys, np.bincount(point_of), at_points, stacked[distinct], merged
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
