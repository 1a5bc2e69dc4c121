"""How a Python simulator is given variables that were declared by name."""

import numpy as np
import pytest

from coordinator import SimulatorError, minimize


def solve(simulate, variables=None, **changes):
    settings = {"budget": 300, "workers": 0} | changes
    return minimize(simulate, variables=variables, **settings)


def whole(lower, upper, **more):
    return {"lower": lower, "upper": upper, "integer": True, **more}


def test_a_parameter_that_only_mentions_seeds_is_not_given_the_seed():
    def simulate(area, seed_price=3, rng_seed=0):
        return (area - seed_price) ** 2 + np.random.default_rng(rng_seed).normal()

    result = solve(simulate, {"area": whole(0, 9)}, budget=60)
    assert result.x == [3]
    assert result.honours_seed


def test_a_vectorized_simulator_gets_typed_columns():
    def simulate(count, rule, seeds):
        assert count.dtype.kind == "i"
        assert len(seeds) == len(rule)
        return (count - 3) ** 2 + (rule == "a")

    variables = {"count": whole(0, 9), "rule": {"choices": ["a", "b"]}}
    assert solve(simulate, variables, vectorized=True).variables == {"count": 3, "rule": "b"}


def test_a_plain_vector_stays_an_array_where_it_could_be_read_both_ways():
    def simulate(rate, seed):
        kinds.add(type(rate))
        return 0.0

    kinds = set()
    solve(simulate, x0=[1], bounds=[(1, 1)], names=["rate"])
    assert kinds == {np.ndarray}
    solve(simulate, {"rate": {"lower": 1, "upper": 1}})
    assert kinds == {np.ndarray, float}


RULE_AND_RATE = {"rule": {"choices": ["near", "far", "bad"]}, "rate": {"lower": 0, "upper": 10}}


def test_parameters_that_match_neither_form_are_explained():
    with pytest.raises(SimulatorError, match=r"or as simulate\(rule, rate, seed\)"):
        solve(lambda rule, speed, seed: 0, RULE_AND_RATE)
