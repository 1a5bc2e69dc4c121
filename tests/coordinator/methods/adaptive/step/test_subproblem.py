"""One quadratic program: minimise |s - (2, 1)|^2 / 2, whose solutions are projections."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sampling import open_bounds
from scipy import sparse

from coordinator.geometry import Ball, LinearConstraints, Region, Simplex
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.step.subproblem import Subproblem, solve_subproblem

TARGET = np.array([2.0, 1.0])
WIDE_FRAME = Frame(np.array([5.0, 20.0]), None)


def solve(limit_value=-1e3, penalty=100.0, frame=WIDE_FRAME, point=(0.0, 0.0), **known):
    """Solve it under the limit `limit_value + s[0] + s[1] <= 0`, and any known constraints."""
    problem = Subproblem(
        point=np.array(point),
        moved=np.zeros(2),
        gradient=-TARGET,
        hessian=np.eye(2),
        limit_values=np.array([limit_value]),
        limit_jacobian=np.ones((1, 2)),
        slack_costs=np.array([penalty]),
        bounds=open_bounds(frame),
        objective_scale=3.0,
    )
    return solve_subproblem(problem, Region(np.full(2, -50.0), np.full(2, 50.0), **known))


def test_a_limit_with_room_has_a_multiplier_of_zero():
    solution = solve(limit_value=-4)
    assert_allclose(solution.move, TARGET, atol=1e-6)
    assert solution.multipliers == 0


def test_a_binding_limit_is_met_and_has_its_exact_multiplier():
    solution = solve(limit_value=-2)
    assert_allclose(solution.move, [1.5, 0.5], atol=1e-6)
    assert_allclose(solution.multipliers, [0.5], atol=1e-6)


def test_a_limit_whose_penalty_is_below_its_multiplier_is_left_violated():
    solution = solve(limit_value=-2, penalty=1)
    assert solution.move.sum() > 2.5
    assert_allclose(solution.move, TARGET - solution.multipliers, atol=1e-6)


def test_a_known_linear_constraint_holds_exactly_and_has_its_multiplier():
    row = sparse.csr_array([[2.0, 0.0]])
    solution = solve(
        linear=LinearConstraints(row, np.array([-np.inf]), np.array([2.0]), np.array([False]))
    )
    assert_allclose(solution.move, [1, 1], atol=1e-6)
    assert_allclose(solution.linear_multipliers, [0.5], atol=1e-6)


@pytest.mark.parametrize("basis", [None, np.eye(2)], ids=["upright", "slanted"])
def test_the_trust_region_cuts_the_move_short(basis):
    solution = solve(frame=Frame(np.array([0.5, 3.0]), basis))
    assert_allclose(solution.move, [0.5, 1], atol=1e-6)


def test_admm_finds_the_projection_on_a_ball():
    solution = solve(domain=Ball(0, 1))
    assert_allclose(solution.move, TARGET / np.linalg.norm(TARGET), atol=1e-3)


def test_a_move_on_a_simplex_keeps_the_sum():
    solution = solve(point=(1.0, 1.0), domain=Simplex(2))
    assert_allclose(solution.move, [0.5, -0.5], atol=1e-6)
