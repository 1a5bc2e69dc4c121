"""Changes to how a problem is stated, or to when its calls finish, that leave the answer alone."""

import time

import numpy as np
import pytest
from helpers import bits, bowl

from coordinator import minimize

START = np.array([0.0, -1.0])
SETTINGS = {"budget": 200, "rounds": 8, "workers": 0}

ROUNDING = 1e-6
"""The margin where the search takes the same steps, and rounds them differently."""

RUN_TO_RUN = 0.1
"""The margin where it takes other steps to the same optimum, as it does on another seed."""


@pytest.fixture(scope="module")
def plain():
    return minimize(bowl, START, [(-5, 5)] * 2, **SETTINGS)


def test_the_units_of_the_variables_change_the_answer_only_by_rounding(plain):
    units = np.array([1e-6, 1e6])
    bounds = [(-5 * unit, 5 * unit) for unit in units]
    result = minimize(lambda x, seed: bowl(x / units, seed), START * units, bounds, **SETTINGS)
    np.testing.assert_allclose(result.x / units, plain.x, atol=ROUNDING)
    np.testing.assert_allclose(result.multipliers, plain.multipliers, atol=ROUNDING)


@pytest.mark.parametrize(("cost_unit", "limit_unit"), [(1e9, 1e-9), (1e-9, 1e9)])
def test_the_units_of_the_outputs_change_the_answer_only_by_rounding(plain, cost_unit, limit_unit):
    def simulate(x, seed):
        cost, limit = bowl(x, seed)
        return cost * cost_unit, limit * limit_unit

    result = minimize(simulate, START, [(-5, 5)] * 2, **SETTINGS)
    multipliers = result.multipliers * limit_unit / cost_unit
    np.testing.assert_allclose(result.x, plain.x, atol=ROUNDING)
    np.testing.assert_allclose(multipliers, plain.multipliers, atol=ROUNDING)


def test_a_constant_added_to_the_objective_leaves_the_answer_nearby(plain):
    """It is not exact, since the search weighs some values against the objective's size."""

    def simulate(x, seed):
        cost, limit = bowl(x, seed)
        return cost + 1e9, limit

    result = minimize(simulate, START, [(-5, 5)] * 2, **SETTINGS)
    np.testing.assert_allclose(result.x, plain.x, atol=RUN_TO_RUN)
    np.testing.assert_allclose(result.multipliers, plain.multipliers, atol=RUN_TO_RUN)


def test_the_order_of_the_variables_leaves_the_answer_nearby(plain):
    """It is not exact, since the random directions of the probes are drawn by position."""
    result = minimize(lambda x, seed: bowl(x[::-1], seed), START[::-1], [(-5, 5)] * 2, **SETTINGS)
    np.testing.assert_allclose(result.x[::-1], plain.x, atol=RUN_TO_RUN)
    np.testing.assert_allclose(result.multipliers, plain.multipliers, atol=RUN_TO_RUN)


def test_the_order_in_which_calls_finish_changes_no_bit(plain):
    started = []
    finished = []

    def simulate(x, seed):
        call = seed, *x
        started.append(call)
        if len(started) % 3 == 0:
            time.sleep(0.003)
        finished.append(call)
        return bowl(x, seed)

    result = minimize(simulate, START, [(-5, 5)] * 2, **SETTINGS, threads=4)
    assert finished != started
    assert bits(result) == bits(plain)
