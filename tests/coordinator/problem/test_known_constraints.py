"""Constraints on the variables alone: no call breaks an inequality."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from coordinator import ProblemError, minimize

REAL, WHOLE = {"lower": 0, "upper": 10}, {"lower": 0, "upper": 10, "integer": True}
LOG = {"lower": 0.01, "upper": 100, "log": True}


def solve(target, kinds, constraints=None, **changes):
    """The result, and every point that the simulator got."""

    def simulate(x, seed):
        points.append(x)
        return np.sum((x - target) ** 2) + np.random.default_rng(seed).normal()

    points, variables = [], dict(zip("abc", kinds, strict=False))
    arguments = {"variables": variables, "constraints": constraints, "budget": 200, **changes}
    return minimize(simulate, **arguments, workers=0), np.array(points).T


@pytest.mark.parametrize(
    ("target", "kinds", "rules", "best"),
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
def test_no_call_breaks_an_inequality(target, kinds, rules, best):
    result, points = solve(target, kinds, rules)
    assert result.x == pytest.approx(best, abs=0.02) and result.feasible == "yes"
    points[0] = (
        np.take(kinds[0]["choices"], points[0].astype(int)) if "choices" in kinds[0] else points[0]
    )
    assert all(eval(rules[0], dict(zip("abc", point, strict=False))) for point in points.T)


@pytest.mark.parametrize(("kind", "best"), [(REAL, [1, 2, 7]), (WHOLE, [1, 2, 7])])
def test_the_answer_meets_an_equality(kind, best):
    result, _ = solve([3, 4, 9], [kind] * 3, ["a + b + c == 10"])
    assert result.x == pytest.approx(best, abs=0.01) and result.x.sum() == pytest.approx(10, 1e-8)
    assert result.outputs[1]["holds"] == "yes"
    assert result.multipliers == pytest.approx([4], rel=0.05)


def test_probes_that_a_rule_blocks_are_no_sign_of_an_idle_variable():
    assert "no output changed" not in solve([0, 0], [REAL] * 2, ["a + b >= 19.99"])[0].message


def test_two_limits_that_meet_are_an_equality():
    result, _ = solve([3, 4], [REAL] * 2, ["5 <= a + b <= 5"])
    assert result.x == pytest.approx([2, 3], abs=0.01) and result.feasible == "yes"


def test_keep_feasible_binds_the_probes_too():
    firm = LinearConstraint([[1, -1]], ub=0, keep_feasible=True)
    result, (a, b) = solve([7, 3], [REAL] * 2, linear=firm)
    assert (a <= b).all() and result.x == pytest.approx([5, 5], abs=0.01)
    assert result.linear_multipliers == pytest.approx([4], rel=0.05)


@pytest.mark.parametrize(
    ("kind", "rules"),
    [
        (REAL, ["a + b >= 30"]),
        (REAL, ["a * b >= 9", "a + b <= 5"]),
        (WHOLE, ["2 * a + 2 * b == 7"]),
    ],
)
def test_rules_that_nothing_meets_are_refused_before_any_call(kind, rules):
    with pytest.raises(ProblemError, match="no point was found") as refusal:
        minimize(
            lambda x, seed: pytest.fail("called"),
            variables={"a": kind, "b": kind},
            constraints=rules,
        )
    assert rules[0] in str(refusal.value)
