"""The monomials of a block of variables, with their derivatives."""

import itertools
import math

import numpy as np

from coordinator.methods.adaptive import settings
from protocol import Floats

DEGREE = 4
"""The derivatives below are written for products of this many factors."""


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
