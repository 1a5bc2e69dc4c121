"""Projections onto domains and regions, against answers worked out by hand."""

import numpy as np
import pytest
from scipy import sparse

from coordinator.geometry import Ball, LinearConstraints, Projection, Region, Simplex
from protocol import ProblemError


def region(domain=None, lower=(-9, -9), upper=(9, 9), first_at_most=None):
    """A region of two variables. `first_at_most` limits the first by a linear constraint."""
    linear = None
    if first_at_most is not None:
        linear = LinearConstraints(
            matrix=sparse.csr_array([[1.0, 0.0]]),
            lower=np.array([-np.inf]),
            upper=np.array([first_at_most], float),
            keep_feasible=np.array([False]),
        )
    return Region(np.array(lower, float), np.array(upper, float), domain, linear)


def onto_disc_of_radius_5(x):
    return x / max(1, np.linalg.norm(x) / 5)


DISC = Projection(onto_disc_of_radius_5)


@pytest.mark.parametrize(
    ("where", "x", "nearest"),
    [
        pytest.param(region(), [12, -3], [9, -3], id="box"),
        pytest.param(region(Ball(0, 5)), [1, 2], [1, 2], id="inside a ball"),
        pytest.param(region(Ball([1, 1], 5)), [7, 9], [4, 5], id="ball"),
        pytest.param(region(Ball(0, 5), upper=(3, 9)), [8, 8], [3, 4], id="ball and bound"),
        pytest.param(region(Simplex(1)), [2, 1.5], [0.75, 0.25], id="simplex"),
        pytest.param(region(Simplex(1)), [5, -1], [1, 0], id="corner of a simplex"),
        pytest.param(region(Simplex(4), upper=(3, 9)), [8, 0], [3, 1], id="simplex and bound"),
        pytest.param(region(DISC, upper=(3, 9)), [8, 8], [3, 4], id="function and bound"),
        pytest.param(region(first_at_most=3), [8, 12], [3, 9], id="row and bound"),
        pytest.param(region(Ball(0, 5), first_at_most=3), [8, 8], [3, 4], id="ball and row"),
    ],
)
def test_a_projection_gives_the_nearest_point(where, x, nearest):
    assert where.project(np.array(x, float)) == pytest.approx(nearest, abs=1e-7)


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        (region(first_at_most=-10), "no point within the bounds meets the linear"),
        (region(DISC, lower=(6, -9)), "have no common point"),
        (region(Projection(lambda x: x[:1])), "must return 2 finite numbers"),
    ],
)
def test_a_projection_that_cannot_be_made_names_the_cause(where, cause):
    with pytest.raises(ProblemError, match=cause):
        where.project(np.zeros(2))


@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        (Ball([0, 0, 0], 1), "center must be 2 finite numbers"),
        (Ball(0, 0), "radius must be positive"),
        (Ball(5, 1), "no point within the bounds"),
        (Simplex(0), "total must be positive"),
        (Simplex(3), "no point within the bounds sums to 3"),
    ],
)
def test_a_domain_that_does_not_fit_the_unit_square_is_refused(domain, cause):
    with pytest.raises(ProblemError, match=cause):
        domain.check(np.zeros(2), np.ones(2))


def test_shrinking_a_region_leaves_a_fixed_variable_alone():
    shrunk = region(lower=(0, 2), upper=(9, 2)).shrunk(1)
    assert shrunk.lower.tolist() == [1, 2]
    assert shrunk.upper.tolist() == [8, 2]
