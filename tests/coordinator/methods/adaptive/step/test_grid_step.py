"""The step on a grid, on models of known functions around the origin."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sampling import model_of, open_bounds, stencil_batch

from coordinator.geometry import Region
from coordinator.methods.adaptive.indices import OBJECTIVE
from coordinator.methods.adaptive.step.grid import GridStepper

ORIGIN = np.zeros(2)


class WholeNumbers:
    """A lattice on which the `discrete` coordinates are whole numbers."""

    def __init__(self, discrete):
        self.discrete = np.array(discrete)
        self.groups = []

    def snap(self, u):
        return np.where(self.discrete, np.round(u), u)

    def spacing(self, u):
        return self.discrete.astype(float)

    def neighbours(self, u):
        ups = np.eye(len(u))[self.discrete]
        return np.vstack([ups, -ups])


def new_stepper(discrete=(True, True)):
    region = Region(np.full(2, -9.0), np.full(2, 9.0), lattice=WholeNumbers(discrete))
    return GridStepper(region, np.random.default_rng(0))


def propose(stepper, simulate, last=False):
    model = model_of(simulate, ORIGIN, scale=4, rounds=8)
    objective_alone = np.eye(len(model.center_values))[OBJECTIVE]
    return stepper.propose(model, objective_alone, ORIGIN, open_bounds(model.frame), [], last)


def narrow_valley(x, seed):
    """Its minimum (1.4, 2.8) rounds to (1, 3), but (1, 2) and then (2, 4) are far better."""
    return 10 * (x[1] - 2 * x[0]) ** 2 + (x[0] - 1.4) ** 2


def test_the_grid_step_finds_the_best_grid_point_where_rounding_does_not():
    step = propose(new_stepper(), narrow_valley)
    assert_array_equal(step.move, [1, 2])
    assert_array_equal(step.runners_up[0], [2, 4])


def test_the_grid_step_gives_up_objective_to_meet_a_limit():
    def simulate(x, seed):
        return (x[0] - 3) ** 2 + 2 * (x[1] - 2) ** 2, x.sum() - 4.9

    assert_array_equal(propose(new_stepper(), simulate).move, [2, 2])


def test_a_rejected_grid_point_is_not_proposed_again():
    stepper = new_stepper()
    batch = stencil_batch([1, 2], [ORIGIN], seeds=[0])
    stepper.record_round(batch, np.array([[9.0], [2.0]]), ORIGIN, accepted=False)
    assert_array_equal(propose(stepper, narrow_valley).move, [2, 4])


def test_continuous_variables_are_solved_again_for_the_chosen_grid_values():
    step = propose(new_stepper(discrete=[True, False]), narrow_valley)
    assert_allclose(step.move, [1, 2], atol=1e-2)


def test_the_last_grid_step_goes_to_a_tried_point_that_bore_the_model_out():
    stepper = new_stepper()
    batch = stencil_batch(ORIGIN, [[1, 2], [2, 4]], seeds=[0])
    blew_up_at_the_models_best = np.array([[1.96], [1e6], [0.36]])
    stepper.record_round(batch, blew_up_at_the_models_best, ORIGIN, accepted=True)
    assert_array_equal(propose(stepper, narrow_valley, last=True).move, [2, 4])
