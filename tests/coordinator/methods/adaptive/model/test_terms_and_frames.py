"""The basis functions' derivatives, and the trust region's coordinates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.terms import Monomials, MonomialsWithHinges

POINT = np.array([0.3, -0.7, 0.4])
STEP = 1e-6
TERMS = {
    "monomials": Monomials(3, max_terms=100),
    "hinges": MonomialsWithHinges(Monomials(3, max_terms=100), np.array([0.25, 0.5, 0])),
}


@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
def test_the_terms_derivatives_match_finite_differences(terms):
    above = POINT + STEP * np.eye(3)
    below = POINT - STEP * np.eye(3)
    gradients = (terms.values(above) - terms.values(below)) / (2 * STEP)
    assert_allclose(terms.gradients(POINT), gradients, atol=1e-8)

    coefficients = np.linspace(-1, 1, terms.count)
    changes = [terms.gradients(a) - terms.gradients(b) for a, b in zip(above, below, strict=True)]
    hessian = np.array(changes) @ coefficients / (2 * STEP)
    assert_allclose(terms.hessian(POINT, coefficients), hessian, atol=1e-8)


@pytest.mark.parametrize(("max_terms", "count"), [(0, 13), (16, 16), (34, 23), (35, 35)])
def test_mixed_terms_are_added_a_whole_degree_at_a_time(max_terms, count):
    assert Monomials(3, max_terms).count == count


def test_a_frame_stretched_along_a_diagonal_reaches_further_that_way():
    axes = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    frame = Frame(np.ones(2), np.eye(2)).stretched(np.array([4.0, 1.0]), axes)
    assert_allclose(np.linalg.norm(frame.to_local(axes.T), axis=1), [1 / 4, 1])
    assert frame.size == pytest.approx(2)


@pytest.mark.parametrize("basis", [None, np.eye(2)], ids=["upright", "slanted"])
def test_capping_a_frame_shrinks_only_the_variable_that_reaches_too_far(basis):
    frame = Frame(np.array([4.0, 1.0]), basis).capped(np.array([2.0, 2.0]))
    assert_allclose(frame.scale, [2, 1])
