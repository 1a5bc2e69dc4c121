"""The paper's lemma on the proximal steps, over random parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coordinator import Ball, Simplex
from coordinator.geometry import Projection, Region
from coordinator.methods.prox import Dual

RNGS = st.integers(0, 2**32).map(np.random.default_rng)
SIZES = st.integers(1, 6)
HALF_SPACE = Projection(lambda x: x - max(0, x.mean()))
DOMAINS = st.sampled_from([None, Ball(0.1, 0.8), Simplex(0.4), HALF_SPACE])


@given(rng=RNGS, constraints=SIZES, bound=st.floats(0.1, 10), tau=st.floats(0.1, 10))
def test_the_dual_step_meets_the_three_point_inequality(rng, constraints, bound, tau):
    def random_dual():
        return Dual(np.log(rng.dirichlet(np.ones(constraints + 1))), bound)

    def distance(a, b):
        return bound**2 * np.exp(b.log_shares) @ (b.log_shares - a.log_shares)

    old = random_dual()
    other = random_dual()
    q = rng.normal(size=constraints)
    new = old.step(q, tau)

    three_points = distance(old, other) - distance(new, other) - distance(old, new)
    assert q @ (other.y - new.y) == pytest.approx(tau * three_points, abs=1e-8)
    assert new.y.sum() <= bound * (1 + 1e-12)


def test_a_multiplier_returns_from_underflow():
    underflowed = Dual.uniform(1, 2.0).step(np.array([-1e5]), 1.0)
    assert underflowed.y[0] == 0
    assert underflowed.step(np.array([1e5]), 1.0).y[0] == pytest.approx(1)


@given(rng=RNGS, dimension=SIZES, domain=DOMAINS)
def test_the_primal_step_is_a_projection(rng, dimension, domain):
    region = Region(-rng.uniform(0.1, 1, dimension), rng.uniform(0.5, 1, dimension), domain)
    x = 2 * rng.normal(size=dimension)
    nearest = region.project(x)

    assert np.all((region.lower <= nearest) & (nearest <= region.upper))
    np.testing.assert_allclose(region.project(nearest), nearest, atol=1e-8)
    for other in map(region.project, rng.normal(size=(5, dimension))):
        assert (x - nearest) @ (other - nearest) <= 1e-7
