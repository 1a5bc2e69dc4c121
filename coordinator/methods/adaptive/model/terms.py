"""The basis functions of one block of variables, with their derivatives.

Terms come in *kinds*, such as the squares or the products of two variables. All terms of a kind
share one prior variance, which the regression learns. Here b is the number of the block's
variables, and points are in local coordinates.
"""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from coordinator.methods.adaptive.blocks import MAX_TERMS
from protocol import Floats, Ints

DEGREE = 4
"""The polynomial's degree. The derivatives below are written for products of four factors."""

CONSTANT, LINEAR, SQUARE, CUBE = range(4)
"""The first kinds of term. The pure powers of each degree are the kind of that number."""
CROSS_PRODUCT = DEGREE + 1
"""The kind of the products of two different variables, if there is room for them."""

MAX_TERMS_WITH_HIGH_MIXED = MAX_TERMS // 2
"""Mixed terms above degree 2 matter less, so they are added only while the fit stays cheap."""
KNOT_STEPS = 3
"""How many steps of a grid, each way, may have a slope of their own."""

Monomial = tuple[int, ...]
"""The variables that are multiplied: (0, 0, 2) stands for z_0^2 z_2."""


class Terms(ABC):
    """A block's basis functions, in the order of their kinds. The first is the constant 1.

    Attributes:
        dimension: The number of the block's variables, b.
        sizes: The number of terms of each kind.
        degrees: The degree of each kind.
        parents: For each kind, the simpler kind from which its prior variance is first guessed.
        kind_of: The kind of each term.
        has_cross_products: Whether there are terms of the kind CROSS_PRODUCT.
    """

    def __init__(
        self, dimension: int, sizes: Ints, degrees: Ints, parents: Ints, has_cross_products: bool
    ) -> None:
        self.dimension = dimension
        self.sizes = sizes
        self.degrees = degrees
        self.parents = parents
        self.has_cross_products = has_cross_products
        self.kind_of = np.repeat(np.arange(len(sizes)), sizes)

    @property
    def count(self) -> int:
        """The number of terms."""
        return len(self.kind_of)

    @property
    def kind_count(self) -> int:
        """The number of kinds."""
        return len(self.sizes)

    @abstractmethod
    def values(self, points: Floats) -> Floats:
        """Each term at each of the (points, b) `points`. Shape (points, terms)."""

    @abstractmethod
    def gradients(self, z: Floats) -> Floats:
        """Each term's gradient at one point. Shape (b, terms)."""

    @abstractmethod
    def hessian(self, z: Floats, coefficients: Floats) -> Floats:
        """The Hessian, at one point, of the sum of the terms times `coefficients`. Shape (b, b)."""


class Monomials(Terms):
    """The pure powers up to DEGREE, and then the mixed terms of as many degrees as have room."""

    def __init__(self, dimension: int, max_terms: int) -> None:
        """The pure powers are always included, even if they number more than `max_terms`."""
        kinds: list[list[Monomial]] = [[()], [(i,) for i in range(dimension)]]
        parents = [CONSTANT, LINEAR]
        for degree in range(2, DEGREE + 1):
            kinds.append([(i,) * degree for i in range(dimension)])
            parents.append(degree - 1)

        mixed_parent = SQUARE
        for degree in _mixed_degrees(dimension, max_terms):
            products = itertools.combinations_with_replacement(range(dimension), degree)
            kinds.append([product for product in products if product[0] != product[-1]])
            parents.append(mixed_parent)
            mixed_parent = len(kinds) - 1

        super().__init__(
            dimension,
            sizes=np.array([len(kind) for kind in kinds]),
            degrees=np.array([len(kind[0]) for kind in kinds]),
            parents=np.array(parents),
            has_cross_products=len(kinds) > CROSS_PRODUCT,
        )
        # Every term is written as a product of exactly DEGREE factors. The index `dimension`
        # stands for a further variable that is always 1, and fills up the lower degrees.
        padded = [term + (dimension,) * (DEGREE - len(term)) for term in itertools.chain(*kinds)]
        self._factors = np.array(padded).T

    def values(self, points: Floats) -> Floats:
        variables = np.vstack([points.T, np.ones(len(points))])
        first, second, third, fourth = self._factors
        products = variables[first] * variables[second]
        above_quadratic = third < self.dimension
        products[above_quadratic] *= (
            variables[third[above_quadratic]] * variables[fourth[above_quadratic]]
        )
        return products.T

    def gradients(self, z: Floats) -> Floats:
        factors = np.append(z, 1.0)[self._factors]
        every_term = np.arange(self.count)
        gradients = np.zeros((self.dimension + 1, self.count))
        for k in range(DEGREE):  # The product rule. Negative indices wrap around to the others.
            other_factors = factors[k - 1] * factors[k - 2] * factors[k - 3]
            gradients[self._factors[k], every_term] += other_factors
        return gradients[: self.dimension]

    def hessian(self, z: Floats, coefficients: Floats) -> Floats:
        factors = np.append(z, 1.0)[self._factors]
        half = np.zeros((self.dimension + 1, self.dimension + 1))
        # Differentiating by two factors leaves the other two. In the reversed list of all pairs,
        # each pair meets its complement.
        pairs = list(itertools.combinations(range(DEGREE), 2))
        for (i, j), (u, v) in zip(pairs, reversed(pairs), strict=True):
            entries = (self._factors[i], self._factors[j])
            np.add.at(half, entries, coefficients * factors[u] * factors[v])
        return (half + half.T)[: self.dimension, : self.dimension]


def _mixed_degrees(dimension: int, max_terms: int) -> list[int]:
    """The degrees whose mixed terms all fit within `max_terms`, beside the pure powers."""
    if dimension == 1:
        return []
    degrees = []
    term_count = 1 + DEGREE * dimension
    for degree in range(2, DEGREE + 1):
        room = max_terms if degree == 2 else min(max_terms, MAX_TERMS_WITH_HIGH_MIXED)
        term_count += math.comb(dimension + degree - 1, degree) - dimension
        if term_count > room:
            break
        degrees.append(degree)
    return degrees


class MonomialsWithHinges(Terms):
    """Monomials, and one more kind that lets the slope change at each nearby value of a grid.

    One step of a grid can change an output tenfold, which no polynomial follows. The hinge at a
    knot k of variable i, whose knots are h apart, is h max(0, s (z_i - k)). Its side s is -1 for
    the knots below 0 and +1 for the others, so that every hinge is 0 at the center. The factor h
    gives it the units of a square.
    """

    def __init__(self, monomials: Monomials, knot_spacing: Floats) -> None:
        """`knot_spacing` has h for each variable, or 0 for one that gets no hinges."""
        knot_numbers = np.arange(1 - KNOT_STEPS, KNOT_STEPS)
        self._monomials = monomials
        # Each of these has an entry for each hinge.
        self._variables = np.repeat(np.flatnonzero(knot_spacing), len(knot_numbers))
        hinge_count = len(self._variables)
        self._sides = np.resize(np.where(knot_numbers < 0, -1, 1), hinge_count)
        self._spacings = knot_spacing[self._variables]
        self._knots = np.resize(knot_numbers, hinge_count) * self._spacings
        super().__init__(
            monomials.dimension,
            sizes=np.append(monomials.sizes, hinge_count),
            degrees=np.append(monomials.degrees, 2),
            parents=np.append(monomials.parents, SQUARE),
            has_cross_products=monomials.has_cross_products,
        )

    def values(self, points: Floats) -> Floats:
        past_knot = self._sides * (points[:, self._variables] - self._knots)
        hinges = past_knot.clip(0) * self._spacings
        return np.hstack([self._monomials.values(points), hinges])

    def gradients(self, z: Floats) -> Floats:
        past_knot = self._sides * (z[self._variables] - self._knots)
        activation = np.heaviside(past_knot, 0.5)  # On a knot, the mean of its two slopes.
        is_own_variable = np.arange(self.dimension)[:, None] == self._variables
        hinges = is_own_variable * activation * self._sides * self._spacings
        return np.hstack([self._monomials.gradients(z), hinges])

    def hessian(self, z: Floats, coefficients: Floats) -> Floats:
        return self._monomials.hessian(z, coefficients[: self._monomials.count])
