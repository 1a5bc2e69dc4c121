"""Constraints on the variables alone: no call breaks an inequality."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from coordinator import ProblemError, minimize

REAL = {"lower": 0, "upper": 10}
WHOLE = {"lower": 0, "upper": 10, "integer": True}
LOG = {"lower": 0.01, "upper": 100, "log": True}


def solve(target, kinds, constraints=None, **changes):
    """Minimise the distance to `target` over variables a, b, ... of these kinds.

    Returns the result, and the values that the simulator got, with a row for each variable.
    """
    points = []

    def simulate(x, seed):
        points.append(x)
        return np.sum((x - target) ** 2) + np.random.default_rng(seed).normal()

    variables = dict(zip("abc", kinds, strict=False))
    arguments = {"variables": variables, "constraints": constraints, "budget": 200, **changes}
    result = minimize(simulate, **arguments, workers=0)
    return result, np.array(points).T


@pytest.mark.parametrize(
    ("target", "kinds", "constraints", "best"),
    [
        ([7, 3], [REAL] * 2, ["a <= b"], [5, 5]),
        ([7, 2], [WHOLE] * 2, ["a <= b - 1"], [4, 5]),
        ([7, 2.6], [WHOLE, REAL], ["a <= b"], [5, 5]),
        ([9, 4, 2], [REAL] * 3, ["a <= b <= c"], [5, 5, 5]),
        ([0, 0], [REAL] * 2, ["a * b >= 2"], [2**0.5] * 2),
        ([0, 0], [{**REAL, "start": 0}] * 2, ["a * b >= 2"], [2**0.5] * 2),
        ([0, 0], [LOG] * 2, ["a * b >= 2"], [2**0.5] * 2),
        ([9, 9], [REAL] * 2, ["(a - 1)**2 + (b - 1)**2 <= 0.02"], [1.1, 1.1]),
        ([9, 1], [{"choices": [2, 4, 8]}, REAL], ["a + b <= 6"], [1, 1]),
    ],
)
def test_no_call_breaks_an_inequality(target, kinds, constraints, best):
    result, values = solve(target, kinds, constraints)
    assert result.x == pytest.approx(best, abs=0.02)
    assert result.feasible == "yes"

    if "choices" in kinds[0]:
        values[0] = np.take(kinds[0]["choices"], values[0].astype(int))
    for point in values.T:
        assert eval(constraints[0], dict(zip("abc", point, strict=False)))


@pytest.mark.parametrize(("kind", "best"), [(REAL, [1, 2, 7]), (WHOLE, [1, 2, 7])])
def test_the_answer_meets_an_equality(kind, best):
    result, _ = solve([3, 4, 9], [kind] * 3, ["a + b + c == 10"])
    assert result.x == pytest.approx(best, abs=0.01)
    assert result.x.sum() == pytest.approx(10, 1e-8)
    assert result.outputs[1]["holds"] == "yes"
    assert result.multipliers == pytest.approx([4], rel=0.05)


def test_probes_blocked_by_a_constraint_are_no_sign_of_an_idle_variable():
    result, _ = solve([0, 0], [REAL] * 2, ["a + b >= 19.99"])
    assert "no output changed" not in result.message


def test_two_limits_that_meet_are_an_equality():
    result, _ = solve([3, 4], [REAL] * 2, ["5 <= a + b <= 5"])
    assert result.x == pytest.approx([2, 3], abs=0.01)
    assert result.feasible == "yes"


def test_keep_feasible_binds_the_probes_too():
    ordered = LinearConstraint([[1, -1]], ub=0, keep_feasible=True)
    result, (a, b) = solve([7, 3], [REAL] * 2, linear=ordered)
    assert (a <= b).all()
    assert result.x == pytest.approx([5, 5], abs=0.01)
    assert result.linear_multipliers == pytest.approx([4], rel=0.05)


@pytest.mark.parametrize(
    ("kind", "constraints"),
    [
        (REAL, ["a + b >= 30"]),
        (REAL, ["a * b >= 9", "a + b <= 5"]),
        (WHOLE, ["2 * a + 2 * b == 7"]),
    ],
)
def test_constraints_that_nothing_meets_are_refused_before_any_call(kind, constraints):
    with pytest.raises(ProblemError, match="no point was found") as refusal:
        minimize(
            lambda x, seed: pytest.fail("called"),
            variables={"a": kind, "b": kind},
            constraints=constraints,
        )
    assert constraints[0] in str(refusal.value)


def test_linear_holds_on_a_log_scale():
    def simulate(a, b, seed):
        return -np.log(a * b) + np.random.default_rng(seed).normal()

    limit = LinearConstraint([[1, 4]], ub=8)
    result = minimize(simulate, variables={"a": LOG, "b": LOG}, linear=limit, budget=300, workers=0)
    assert result.x == pytest.approx([4, 1], rel=0.01)
    assert result.linear_violation == 0
