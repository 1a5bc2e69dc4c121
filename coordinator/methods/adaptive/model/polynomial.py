"""Polynomials that are sums over blocks of variables, with their derivatives."""

import functools
import math

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.bent import Bent
from coordinator.methods.adaptive.model.terms import Terms
from protocol import Floats

_terms_of = functools.lru_cache(16)(Terms)


def blocks_of(d: int) -> list[slice]:
    """Groups of variables that are probed and modelled together."""
    parts = np.array_split(np.arange(d), math.ceil(d / settings.BLOCK))
    return [slice(part[0], part[-1] + 1) for part in parts]


def most_terms(blocks: int) -> int:
    return int(settings.MOST_TERMS / blocks**0.5)


class Polynomial:
    """`weights` has a matrix for each block, with a column for each output."""

    def __init__(self, d: int, outputs: int, most: float, gaps: Floats) -> None:
        self.blocks = blocks = blocks_of(d)
        most = int(min(most_terms(len(blocks)), most / len(blocks)))
        self.terms = [_terms_of(block.stop - block.start, most) for block in blocks]
        self.terms = [
            Bent(terms, gaps[block]) if gaps[block].any() else terms
            for block, terms in zip(blocks, self.terms, strict=True)
        ]
        self.weights = [np.zeros((len(terms.kind), outputs)) for terms in self.terms]
        self._parts = list(zip(blocks, self.terms, self.weights, strict=True))

    def values(self, z: Floats) -> Floats:
        return np.sum([t.at(z[None, block])[0] @ w for block, t, w in self._parts], axis=0)

    def at(self, points: Floats) -> Floats:
        return np.sum([t.at(points[:, block]) @ w for block, t, w in self._parts], axis=0)

    def jacobian(self, z: Floats) -> Floats:
        return np.vstack([t.slopes(z[block]) @ w for block, t, w in self._parts])

    def curvature(self, z: Floats, prices: Floats) -> list[Floats]:
        return [t.curvature(z[block], w @ prices) for block, t, w in self._parts]

    def diagonal(self) -> Floats:
        """Each output's second derivatives along the axes, at the origin."""
        return np.vstack([2 * w[t.kind == 2] for _, t, w in self._parts])
