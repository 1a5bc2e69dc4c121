"""Terms that let a polynomial bend at the values of a grid."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.terms import Terms
from protocol import Floats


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
