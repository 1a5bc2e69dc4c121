"""The solver of quadratic programs, against answers worked out by hand."""

import numpy as np
import pytest

from coordinator.geometry.qp import SPARSE_ABOVE, solve_qp


def nearest_with_sum_between(target, least, most, bound=np.inf):
    """Minimise |x - target|^2 / 2 with least <= sum(x) <= most, and each |x| <= bound."""
    d = len(target)
    row_range = (np.array([least], float), np.array([most], float))
    box = (np.full(d, -bound, float), np.full(d, bound, float))
    return solve_qp(np.eye(d), -np.array(target, float), np.ones((1, d)), row_range, box)


@pytest.mark.parametrize(
    ("least", "most", "x", "multiplier"),
    [
        pytest.param(0, 9, [3, 1], 0, id="slack"),
        pytest.param(-np.inf, np.inf, [3, 1], 0, id="no limits"),
        pytest.param(-np.inf, 2, [2, 0], 1, id="at the upper limit"),
        pytest.param(8, np.inf, [5, 3], -2, id="at the lower limit"),
        pytest.param(6, 6, [4, 2], -1, id="equality"),
    ],
)
def test_a_row_gives_the_known_minimiser_and_a_signed_multiplier(least, most, x, multiplier):
    solution = nearest_with_sum_between([3, 1], least, most)
    assert solution.solved
    assert solution.x == pytest.approx(x, abs=1e-7)
    assert solution.multipliers == pytest.approx([multiplier], abs=1e-7)


def test_the_minimiser_lies_exactly_within_the_box():
    solution = nearest_with_sum_between([3, 1], -np.inf, np.inf, bound=2)
    assert solution.x == pytest.approx([2, 1], abs=1e-7)
    assert solution.x.max() <= 2


def test_an_infeasible_program_is_not_solved():
    assert not nearest_with_sum_between([3, 1], 5, np.inf, bound=2).solved


def test_a_large_diagonal_program_has_the_known_answer():
    d = SPARSE_ABOVE + 1
    solution = nearest_with_sum_between(np.full(d, 3), -np.inf, d)
    assert solution.x == pytest.approx(np.ones(d), abs=1e-7)
    assert solution.multipliers == pytest.approx([2], abs=1e-7)
