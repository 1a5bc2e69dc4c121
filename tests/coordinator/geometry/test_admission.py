"""Bringing points onto a grid and within known constraints."""

import numpy as np
import pytest

from coordinator.geometry import KnownConstraints, Region
from coordinator.geometry.admission import admissible_probes, admissible_start, nearest_admissible
from coordinator.problem.space import Space
from protocol import Kind, ProblemError


def square_with_product_at_least(least, whole=False):
    """The region 0 <= a, b <= 10 with a * b >= least."""
    constraints = KnownConstraints(
        names=[f"a * b >= {least}"],
        values=lambda points: least - points.prod(axis=1, keepdims=True),
        linearize=lambda x: (np.array([least - x.prod()]), -x[None, ::-1]),
        tolerances=np.zeros(1),
    )
    lower = np.zeros(2)
    upper = np.full(2, 10.0)
    lattice = Space("ab", [Kind(integer=True, step=1.0)] * 2, lower, upper) if whole else None
    return Region(lower, upper, known_constraints=constraints, lattice=lattice)


def test_a_point_takes_a_newton_step_across_a_curved_constraint():
    x = nearest_admissible(square_with_product_at_least(4), np.array([1.0, 1.0]))
    # Linearized at (1, 1), the constraint is a + b >= 5.
    assert x == pytest.approx([2.5, 2.5], abs=1e-6)
    assert x.prod() >= 4


def test_a_point_is_only_rounded_if_every_variable_is_whole():
    region = square_with_product_at_least(4, whole=True)
    assert nearest_admissible(region, np.array([2.4, 2.6])).tolist() == [2, 3]
    assert nearest_admissible(region, np.array([1.0, 1.0])) is None


@pytest.mark.parametrize("whole", [False, True])
def test_a_start_is_found_from_a_point_where_the_constraint_is_flat(whole):
    start = admissible_start(square_with_product_at_least(50, whole), np.zeros(2))
    assert start.prod() >= 50


def test_a_constraint_that_no_start_meets_is_named():
    with pytest.raises(ProblemError, match=r"within the bounds that meets a \* b >= 101"):
        admissible_start(square_with_product_at_least(101), np.ones(2))


def test_a_probe_that_breaks_a_constraint_is_pushed_inside():
    region = square_with_product_at_least(4)
    probes = np.array([[2.5, 2.0], [1.5, 2.0]])
    untouched, pushed = admissible_probes(region, np.full(2, 2.0), probes, scale=np.ones(2))
    assert untouched.tolist() == [2.5, 2]
    assert pushed.prod() >= 4


def test_probes_that_round_to_the_center_or_to_each_other_are_dropped():
    region = square_with_product_at_least(4, whole=True)
    probes = np.array([[6.1, 5], [5.2, 5], [5.9, 5], [5, 4]])
    kept = admissible_probes(region, np.full(2, 5.0), probes, scale=np.ones(2))
    assert kept.tolist() == [[6, 5], [5, 4]]
