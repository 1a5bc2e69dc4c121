"""Polynomials that are sums over blocks of variables, with their derivatives."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from coordinator.methods.adaptive.blocks import blocks_of, max_terms_per_block
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS, Frame
from coordinator.methods.adaptive.model.terms import (
    CONSTANT,
    SQUARE,
    Monomials,
    MonomialsWithHinges,
    Terms,
)
from protocol import Floats

LAST_BLOCK = -1
"""Every block has a constant term, but only this one's is used. The others' are 0."""

# Every round asks for the same few sets of monomials, and listing them is slow.
_cached_monomials = functools.lru_cache(maxsize=16)(Monomials)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """One polynomial in local coordinates for each of n outputs.

    p(z) = sum over the blocks B of terms_B(z[B]) @ coefficients_B
    """

    blocks: list[slice]
    """The variables of each block."""
    terms: list[Terms]
    """The basis functions of each block."""
    coefficients: list[Floats]
    """For each block, a matrix of shape (terms, n)."""

    @property
    def constants(self) -> Floats:
        """Each output's constant term, which is its value at z = 0. Shape (n,)."""
        return self.coefficients[LAST_BLOCK][CONSTANT]

    def lowered_by(self, amounts: Floats) -> "Polynomial":
        """The polynomials less a constant for each output."""
        coefficients = list(self.coefficients)
        coefficients[LAST_BLOCK] = coefficients[LAST_BLOCK].copy()
        coefficients[LAST_BLOCK][CONSTANT] -= amounts
        return replace(self, coefficients=coefficients)

    def values_at(self, z: Floats) -> Floats:
        """The outputs at one point. Shape (n,)."""
        parts = [
            terms.values(z[None, block])[0] @ coefficients
            for block, terms, coefficients in self._by_block()
        ]
        return np.sum(parts, axis=0)

    def values_at_each(self, points: Floats) -> Floats:
        """The outputs at each row of `points`. Shape (points, n)."""
        parts = [
            terms.values(points[:, block]) @ coefficients
            for block, terms, coefficients in self._by_block()
        ]
        return np.sum(parts, axis=0)

    def jacobian(self, z: Floats) -> Floats:
        """The outputs' gradients at one point, as columns. Shape (d, n)."""
        parts = [
            terms.gradients(z[block]) @ coefficients
            for block, terms, coefficients in self._by_block()
        ]
        return np.vstack(parts)

    def hessian_blocks(self, z: Floats, weights: Floats) -> list[Floats]:
        """The diagonal blocks of the Hessian of `weights @ p` at one point. The rest of it is 0."""
        return [
            terms.hessian(z[block], coefficients @ weights)
            for block, terms, coefficients in self._by_block()
        ]

    def axis_curvatures(self) -> Floats:
        """The outputs' second derivatives along each axis, at z = 0. Shape (d, n)."""
        parts = [
            2 * coefficients[terms.kind_of == SQUARE] for _, terms, coefficients in self._by_block()
        ]
        return np.vstack(parts)

    def _by_block(self) -> Iterator[tuple[slice, Terms, Floats]]:
        return zip(self.blocks, self.terms, self.coefficients, strict=True)


def zero_polynomial(frame: Frame, output_count: int, max_terms: float) -> Polynomial:
    """Choose the terms for a model in `frame`, and give them all a coefficient of 0.

    Args:
        frame: The trust region. Its variables on a grid get hinges.
        output_count: The number of outputs, n.
        max_terms: Mixed terms are left out if all blocks together would have more terms than this.
    """
    blocks = blocks_of(len(frame.scale))
    max_block_terms = int(min(max_terms_per_block(len(blocks)), max_terms / len(blocks)))
    knot_spacing = _knot_spacing(frame)

    terms: list[Terms] = []
    for block in blocks:
        monomials = _cached_monomials(block.stop - block.start, max_block_terms)
        if knot_spacing[block].any():
            terms.append(MonomialsWithHinges(monomials, knot_spacing[block]))
        else:
            terms.append(monomials)
    coefficients = [np.zeros((block_terms.count, output_count)) for block_terms in terms]
    return Polynomial(blocks, terms, coefficients)


def _knot_spacing(frame: Frame) -> Floats:
    """Each grid's step in local coordinates, but no finer than probes resolve. 0 without a grid."""
    spacing = np.maximum(frame.grid_steps / frame.scale, LEAST_PROBE_RADIUS)
    return np.where(np.greater(frame.grid_steps, 0), spacing, 0.0)
