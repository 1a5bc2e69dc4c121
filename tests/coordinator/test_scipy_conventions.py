"""`minimize` takes constraints, callbacks and arguments in the forms that SciPy's does."""

import numpy as np
import pytest
from helpers import BOWL, bowl
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coordinator import ProblemError, minimize


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], ub=2),
        [NonlinearConstraint(lambda x: [x[0] + x[1], x[0]], -np.inf, [2, 9], keep_feasible=True)],
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (2,)},
        ({"type": "eq", "fun": lambda x: x.sum() - 2},),
    ],
)
def test_each_of_scipys_forms_of_constraint_is_met(constraints):
    def cost(x):
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2

    result = minimize(cost, [0, 0], constraints=constraints, budget=120, workers=0)
    assert result.x == pytest.approx([1.5, 0.5], abs=1e-3)
    assert result.status == 0


def test_both_of_scipys_forms_of_callback_get_the_iterate_and_one_can_stop_the_run():
    doubled_points = []
    states = []

    def record_point(xk):
        doubled_points.append(xk * 2)
        assert xk.n_seq >= 0  # It acts as an array, and has the result's fields too.

    def record_and_stop(*, intermediate_result):
        states.append(intermediate_result)
        return True

    minimize(bowl, **BOWL, workers=0, callback=record_point)
    stopped = minimize(bowl, **BOWL, workers=0, callback=record_and_stop)
    assert doubled_points[0].tolist() == (2 * states[0].x).tolist()
    assert stopped.status == 99


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [("constrains", "'constraints'"), ("jac", "no derivatives"), ("maxiter", "rounds")],
)
def test_an_unknown_keyword_is_refused_with_a_hint(keyword, hint):
    with pytest.raises(ProblemError, match=hint):
        minimize(bowl, [0, 0], **{keyword: 1})


def test_a_budget_as_text_and_a_huge_timeout_are_accepted():
    result = minimize(lambda x, seed: x[0], [1], [(1, 1)], workers=0, budget="2e1", timeout=1e12)
    assert result.nfev == 20
