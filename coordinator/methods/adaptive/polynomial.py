"""Polynomials that are sums over blocks of variables, with their derivatives."""

import functools
import itertools
import math

import numpy as np

from coordinator.methods.adaptive import settings
from protocol import Floats

DEGREE = 4


def blocks_of(d: int) -> list[slice]:
    """Groups of variables that are probed and modelled together."""
    parts = np.array_split(np.arange(d), math.ceil(d / settings.BLOCK))
    return [slice(part[0], part[-1] + 1) for part in parts]


def most_terms(blocks: int) -> int:
    return int(settings.MOST_TERMS / blocks**0.5)


class Terms:
    """Monomials by kind: 1, each degree's pure powers, then as many mixed degrees as fit."""

    def __init__(self, d: int, most: int) -> None:
        kinds = [[(i,) * q for i in range(d if q else 1)] for q in range(DEGREE + 1)]
        parents = [0, 1, *range(1, DEGREE)]
        for q in range(2, DEGREE + 1) if d > 1 else ():
            every = itertools.combinations_with_replacement(range(d), q)
            room = most if q == 2 else min(most, settings.MOST_TERMS // 2)
            if sum(map(len, kinds)) + math.comb(d + q - 1, q) - d <= room:
                parents.append(2 if q == 2 else len(kinds) - 1)
                kinds.append([each for each in every if each[0] != each[-1]])
        self.d, self.parents = d, np.array(parents)
        self.mixed = DEGREE + 1 if len(kinds) > DEGREE + 1 else -1
        """The kind of the products of two variables, if there is room for them."""
        self.degrees, self.sizes = np.array([(len(each[0]), len(each)) for each in kinds]).T
        self.kind = np.repeat(np.arange(len(kinds)), self.sizes)
        padded = [each + (d,) * (DEGREE - len(each)) for each in itertools.chain(*kinds)]
        self._factors = np.array(padded).T

    def at(self, z: Floats) -> Floats:
        z, (a, b, c, e) = np.vstack([z.T, np.ones(len(z))]), self._factors
        found, high = z[a] * z[b], c < self.d
        found[high] *= z[c[high]] * z[e[high]]
        return found.T

    def slopes(self, z: Floats) -> Floats:
        f, found = np.append(z, 1.0)[self._factors], np.zeros((self.d + 1, len(self.kind)))
        for k in range(DEGREE):
            found[self._factors[k], np.arange(len(self.kind))] += f[k - 1] * f[k - 2] * f[k - 3]
        return found[:-1]

    def curvature(self, z: Floats, weights: Floats) -> Floats:
        f, found = np.append(z, 1.0)[self._factors], np.zeros((self.d + 1, self.d + 1))
        pairs = list(itertools.combinations(range(DEGREE), 2))
        for (j, k), (u, v) in zip(pairs, reversed(pairs), strict=True):
            np.add.at(found, (self._factors[j], self._factors[k]), weights * f[u] * f[v])
        return (found + found.T)[:-1, :-1]


class Bent(Terms):
    """Monomials, and a bend at each nearby value of a grid. One step can change an output tenfold.

    `gaps` has each variable's step, or 0.
    """

    def __init__(self, plain: Terms, gaps: Floats) -> None:
        self._plain, self.d, self.mixed = plain, plain.d, plain.mixed
        knots = np.arange(1 - settings.KNOTS, settings.KNOTS)
        self._owners = np.repeat(np.flatnonzero(gaps), len(knots))
        self._sides = np.resize(np.where(knots < 0, -1, 1), len(self._owners))
        self._gaps = gaps[self._owners]
        self._knots = np.resize(knots, len(self._owners)) * self._gaps
        self.parents, self.degrees = np.append(plain.parents, 2), np.append(plain.degrees, 2)
        self.sizes = np.append(plain.sizes, len(self._owners))
        self.kind = np.repeat(np.arange(len(self.sizes)), self.sizes)

    def at(self, z: Floats) -> Floats:
        bends = (self._sides * (z[:, self._owners] - self._knots)).clip(0) * self._gaps
        return np.hstack([self._plain.at(z), bends])

    def slopes(self, z: Floats) -> Floats:
        past = np.heaviside(self._sides * (z[self._owners] - self._knots), 0.5)
        own = np.arange(self.d)[:, None] == self._owners
        return np.hstack([self._plain.slopes(z), own * past * self._sides * self._gaps])

    def curvature(self, z: Floats, weights: Floats) -> Floats:
        return self._plain.curvature(z, weights[: len(self._plain.kind)])


_terms_of = functools.lru_cache(16)(Terms)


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
