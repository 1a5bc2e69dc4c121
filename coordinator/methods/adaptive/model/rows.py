"""All rounds' evidence as the rows of a regression, seen from the present point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import walls
from coordinator.methods.adaptive.model.evidence import Evidence, Tally
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.polynomial import blocks_of, most_terms
from coordinator.methods.adaptive.model.terms import Terms
from coordinator.methods.arrays import dense, ratio
from protocol import Floats, Ints

WHITE, LEVEL, SLOPE, BEND, MISFIT, BLOW_UP = range(6)
"""A row's noise: new at each call; in a seed's level, slopes or bends; or from missing terms, which
grow gently with distance, or as steeply as an exponential does."""
POWERS = np.array([0, 0, 1, 2, 3, 6])
"""Of the distance, with which each kind grows."""


@dataclass(frozen=True)
class Data:
    """For each row: its terms' values, its `shapes` of noise, its distance, and what was seen."""

    terms: Terms
    features: Floats
    shapes: Floats
    distances: Floats
    tally: Tally


class Points:
    """Where each call was made, and how much calls at one point differ from seed to seed.

    Where the objective soared, a point is one of the `walls`, or else `beyond` the trust region.
    """

    def __init__(self, rounds: list[Evidence], center: Floats, frame: Frame) -> None:
        self.origins = frame.local(np.array([each.center - center for each in rounds]))
        self.offsets = frame.local(sparse.vstack([each.offsets for each in rounds], format="csr"))
        self.round_of = np.repeat(np.arange(len(rounds)), [len(each.keys) for each in rounds])
        self.tally = tally = Tally.joined([each.points for each in rounds])
        self.calls = np.concatenate([each.calls for each in rounds])
        self.lengths = (self.offsets**2).sum(axis=1)
        cross = (self.offsets @ self.origins.T)[np.arange(len(self.calls)), self.round_of]
        self.far = ((self.origins**2).sum(axis=1)[self.round_of] + 2 * cross + self.lengths).clip(0)

        heights, excess = walls.heights(tally, self.far, len(center))
        soared = excess > settings.BLOWN_UP**2
        self.beyond, inside = soared & (self.far > 1), np.flatnonzero(soared & (self.far <= 1))
        z = self.origins[self.round_of[inside]] + dense(self.offsets[inside])
        self.walls = walls.normals(z, excess[inside])

        _, same = np.unique(np.concatenate([each.keys for each in rounds]), return_inverse=True)
        totals = np.bincount(same, tally.counts)[same]
        again = (totals > 1) & (tally.counts > 0)  # Most points are called once, and say nothing.
        counts, means, totals = tally.counts[again], tally.means[again], totals[again]
        _, first, same = np.unique(same[again], return_index=True, return_inverse=True)
        members = sparse.csr_array((counts, (same, np.arange(len(same)))), (len(first), len(same)))
        gaps = means - means[first][same]
        gaps -= (members @ gaps)[same] / totals[:, None]
        near = 1 / (1 + (self.far / settings.NEAR**2 / (1 + settings.SMALL * len(center))) ** 2)
        near = (near * (heights < settings.BLOWN_UP))[again]  # Noise often grows with its output.
        squares = near @ tally.scatter[again] + (near * counts) @ gaps**2
        freedom = counts * (1 - 1 / totals)
        self.variance = ratio(squares, near @ freedom)
        doubt = 2 * ratio(near**2 @ freedom, (near @ freedom) ** 2, 1.0)
        self.most_variance = self.variance * (1 + settings.PRIOR_SAMPLES * doubt)
        if not freedom.any():  # No point met two seeds, so all that varies may be noise.
            self.most_variance = np.ptp(tally.means[tally.counts > 0], axis=0) ** 2


class Rows:
    """Weighted sums of points, each with the ways in which its noise and misfit can grow."""

    def __init__(self, points: Points, weights: sparse.csr_array, pointwise: bool) -> None:
        self._points, self._weights, sizes = points, weights, abs(weights)
        self.level = weights.sum(axis=1) > 0.5
        far = np.maximum(sizes @ points.far**2, 1e-16) / np.maximum(sizes @ points.far, 1e-8)
        self.distances = np.sqrt(far)
        slope, bend = ((weights @ points.offsets) ** 2).sum(axis=1), (sizes @ points.lengths) ** 2

        def term(q: int) -> Floats:
            """The variance that a random term of degree q gives."""
            contrast = q**2 * slope / far + (q * (q - 1) / 4) ** 2 * bend / far**2
            return far**q * np.where(self.level, 1, contrast)

        growing = map(term, POWERS[SLOPE:])
        self.shapes = np.column_stack([(weights**2).sum(axis=1), self.level, *growing])
        self._blocks = blocks = blocks_of(points.origins.shape[1])
        member = np.repeat(np.eye(len(blocks)), [b.stop - b.start for b in blocks], axis=0)
        touched = sizes @ (abs(points.offsets) @ member) > 0
        alone = (touched.sum(axis=1) == 1) & (pointwise | ~self.level)
        self._owner = np.where(alone, touched.argmax(axis=1), len(blocks) - 1)
        self._owner[(sizes @ points.beyond > 0) & (not pointwise)] = -1

    def drop_outside(self, unwanted: np.ndarray) -> None:
        """Leave out these rows, unless they lie within the trust region."""
        self._owner[unwanted & (self.distances > 1)] = -1

    def by_block(self, terms: list[Terms]) -> Iterator[tuple[int, Ints, Floats, Floats]]:
        """Each block's nearest rows and their features, then its features of the last block's.

        The last block has the rows that span several blocks, and so all the levels.
        """
        chosen = [self._nearest(b) for b in range(len(terms))]
        for b, own in enumerate(chosen):
            if len(own):
                rows = np.append(own, chosen[-1]) if b + 1 < len(terms) else own
                features = self._features(self._blocks[b], terms[b], rows)
                yield b, own, features[: len(own)], features[len(own) :]

    def data(self, terms: Terms, rows: Ints, features: Floats, tally: Tally) -> Data:
        return Data(terms, features, self.shapes[rows], self.distances[rows], tally)

    def _nearest(self, b: int) -> Ints:
        own, d = np.flatnonzero(self._owner == b), self._points.origins.shape[1]
        own = own[np.argsort(self.distances[own], kind="stable")]
        close = np.count_nonzero(self.distances[own] < settings.FAR * np.sqrt(d))
        enough = 2 * (2 * d // len(self._blocks) + 2)  # Two whole stars, however far.
        return own[: min(max(close, enough), 2 * most_terms(len(self._blocks)))]

    def _features(self, block: slice, terms: Terms, rows: Ints) -> Floats:
        points, weights = self._points, self._weights[rows]
        used = np.unique(weights.indices)
        moves = dense(points.offsets[used][:, block])
        return weights[:, used] @ terms.at(points.origins[points.round_of[used], block] + moves)
