"""Declaring whole numbers, steps, log scales and choices."""

import numpy as np
import pytest

from coordinator import Ball, ProblemError, minimize


def solve(simulate, variables=None, **changes):
    settings = {"budget": 300, "workers": 0} | changes
    return minimize(simulate, variables=variables, **settings)


def whole(lower, upper, **more):
    return {"lower": lower, "upper": upper, "integer": True, **more}


def test_variables_of_every_kind_stay_on_their_grids_and_keep_their_types():
    seen = []

    def simulate(count, dose, gain, rule, on, size, seed):
        seen.append((count, dose, gain, rule, on, size))
        misses = count - 7, 10 * dose - 3, np.log(gain / 1e-3), np.log(size / 300) * 3
        return (
            np.sum(np.square(misses))
            + (rule != "b")
            + (not on)
            + np.random.default_rng(seed).normal()
        )

    variables = {
        "count": whole(1, 12),
        "dose": {"lower": 0.1, "upper": 0.95, "step": 0.1},
        "gain": {"lower": 1e-6, "upper": 1, "log": True},
        "rule": {"choices": ["a", "b", 2.5]},
        "on": {"choices": [False, True]},
        "size": whole(1, 10**5, log=True),
    }
    result = solve(simulate, variables, budget=600)
    expected = {"count": 7, "dose": 0.3, "rule": "b", "on": True}
    assert {key: result.variables[key] for key in expected} == expected
    assert result.x[[2, 5]] == pytest.approx([1e-3, 300], rel=0.03)
    assert result.x[3] == 1
    counts, doses, gains, rules, flags, sizes = map(set, zip(*seen, strict=True))
    assert {*map(type, counts | sizes)} == {int}
    assert {*map(type, flags)} == {bool}
    assert doses <= {i / 10 for i in range(1, 10)}
    assert rules == {"a", "b", 2.5}
    assert min(gains) >= 1e-6
    assert max(gains) <= 1
    assert seen[-1] == (*result.variables.values(),)


SLIDING = {"method": "sliding", "options": {"radius": 0.01, "smoothness": 4}, "budget": 1000}


@pytest.mark.parametrize(
    ("table", "more", "cause"),
    [
        ({"lower": 0, "upper": 9, "log": True}, {}, "log needs a lower bound above 0"),
        (whole(1.2, 1.8), {}, r"a: no whole number lies in \[1.2, 1.8\]"),
        (whole(1, 9, start=2.5), {}, "start 2.5 is not a whole number"),
        (whole(0, 9, step=0.5), {}, "step and lower must be whole"),
        ({"lower": 0, "upper": 9, "step": 0}, {}, "step: should be greater than 0"),
        ({"start": 0, "step": 2}, {}, "step counts from lower"),
        ({"lower": 0, "upper": 9, "step": 20}, {}, "wider than the bounds"),
        ((0, 9), {}, "expected a table, such as"),
        ({"choices": []}, {}, "not empty"),
        ({"choices": ["x", "x"]}, {}, "'x' is listed twice"),
        ({"choices": [None]}, {}, "None is not a string"),
        ({"choices": ["x"], "start": "y"}, {}, "not one of the choices"),
        ({"choices": [1, 2], "lower": 0}, {}, "lower does not go with choices"),
        ({"lower": 0, "upper": 1, "start": "soon"}, {}, "start should be a finite number"),
        ({"low": 0, "high": 1}, {}, "'low'; write lower"),
        ({"type": "int"}, {}, "integer = true"),
        ({"scale": "log"}, {}, "write log = true"),
        (whole(0, 9), {"x0": [1]}, "takes the place of x0"),
        (whole(0, 9), {"domain": Ball(0, 1)}, "State it as a constraint"),
        (whole(0, 9), SLIDING, "sliding does not cover the variable 'a', which lies on a grid"),
    ],
)
def test_a_mistake_in_a_variable_is_refused_before_any_call(table, more, cause):
    with pytest.raises(ProblemError, match=cause):
        solve(lambda x, seed: pytest.fail("called"), {"a": table}, **more)
