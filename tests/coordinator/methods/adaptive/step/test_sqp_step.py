"""The continuous step, on models of known functions around the origin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sampling import model_of, open_bounds

from coordinator.geometry import Region
from coordinator.methods.adaptive.indices import CONSTRAINTS, OBJECTIVE
from coordinator.methods.adaptive.model.model import build_model
from coordinator.methods.adaptive.step.sqp import RESTORATION_SHARE, sqp_step

REGION = Region(np.full(2, -50.0), np.full(2, 50.0))


def squared_distance(x):
    return ((x - [2, 1]) ** 2).sum()


def step_on(model):
    objective_alone = np.eye(len(model.center_values))[OBJECTIVE]
    return sqp_step(model, objective_alone, REGION, np.zeros(2), open_bounds(model.frame))


def test_the_step_finds_the_optimum_on_a_curved_limit_with_its_multiplier():
    model = model_of(lambda x, seed: (squared_distance(x), x @ x - 1), [0, 0], scale=3, rounds=8)
    step = step_on(model)
    assert_allclose(step.move, np.array([2, 1]) / np.sqrt(5), atol=1e-2)
    assert_allclose(step.multipliers, [1, np.sqrt(5) - 1, 0], atol=2e-2)
    assert_allclose(step.local_move, step.move / 3)
    assert step.forecast[OBJECTIVE] == pytest.approx(squared_distance(step.move) - 5, abs=1e-3)


def test_the_step_stops_at_the_edge_of_the_trust_region():
    step = step_on(model_of(lambda x, seed: squared_distance(x), [0, 0], scale=0.5))
    assert_allclose(step.move, [0.5, 0.5])
    assert step.region_share == pytest.approx(1)


def test_a_limit_out_of_reach_is_restored_in_part_and_the_objective_is_spared():
    model = model_of(lambda x, seed: (squared_distance(x), x[0] + 10), [0, 0], scale=2, rounds=8)
    step = step_on(model)
    assert_allclose(step.move, [-2 * RESTORATION_SHARE, 1], atol=1e-2)


def test_an_equality_has_a_multiplier_on_one_side_alone():
    def simulate(x, seed):
        return squared_distance(x), x.sum() - 1, 1 - x.sum()

    fit = model_of(simulate, [0, 0], scale=3, rounds=8).fit
    step = step_on(build_model(fit, opposites=[(1, 2, 0.0)]))
    assert_allclose(step.move, [1, 0], atol=1e-2)
    assert_allclose(step.multipliers[CONSTRAINTS], [2, 0], atol=2e-2)


def test_uncertain_slopes_hold_the_step_back():
    fit = model_of(lambda x, seed: x.sum(), [0, 0]).fit
    as_large_as_the_slopes = replace(fit.errors, slope=np.ones_like(fit.errors.slope))
    step = step_on(build_model(replace(fit, errors=as_large_as_the_slopes)))
    assert_allclose(step.move, [-1 / 3, -1 / 3], atol=1e-3)
