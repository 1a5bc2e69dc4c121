"""What a model of |x - (2, 1)|^2 under x[0] + x[1] <= 2 says around its optimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sampling import sampled, upright_frame

from coordinator.geometry import Region
from coordinator.methods.adaptive.landscape import Landscape
from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.model import build_model

OPTIMUM = np.array([1.5, 0.5])


@pytest.fixture(scope="module")
def landscape():
    def simulate(x, seed):
        return ((x - [2, 1]) ** 2).sum(), x.sum() - 2, x[0] - 9

    samples = sampled(simulate, OPTIMUM, scale=0.5, rounds=8)
    model = build_model(fit_outputs(samples, OPTIMUM, upright_frame(2, 0.5), budget=1000))
    return Landscape(model, samples, OPTIMUM, OPTIMUM, Region(np.full(2, -9.0), np.full(2, 9.0)))


def test_a_landscape_has_slopes_and_changes_in_the_variables_own_units(landscape):
    assert_allclose(landscape.slopes, [[-1, 1, 1], [-1, 1, 0]], atol=1e-3)
    estimate, lower, upper = landscape.changes(np.array([[2.0, 0.5]]))
    assert_allclose(estimate, [[-0.25, 0.5, 0.5]], atol=1e-3)
    assert (lower <= estimate).all()
    assert (estimate <= upper).all()


def test_a_multipliers_interval_reaches_from_a_wrong_estimate_to_the_true_value(landscape):
    intervals = landscape.multiplier_intervals(np.array([0.7, 0.0]))
    assert_allclose(intervals, [[0.7, 1], [0, 0]], atol=1e-2)
