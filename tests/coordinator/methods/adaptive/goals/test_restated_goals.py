"""Goals that are functions of statistics, restated as the means of plain outputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sampling import probe_around, upright_frame
from scipy import stats

from coordinator.methods.adaptive.goals.factory import modeller_for
from coordinator.methods.adaptive.goals.influence import linearise
from coordinator.methods.adaptive.indices import OBJECTIVE
from coordinator.methods.adaptive.model.model import build_model
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.goal_layout import Composite, GoalLayout, Statistic

NORMAL_SCORES = stats.norm.ppf((np.random.default_rng(0).permutation(2000) + 0.5) / 2000)
"""A sample of the standard normal that has no sampling error to speak of."""
NORMAL_STATISTICS = {
    "mean": 5,
    "var": 4,
    "std": 2,
    "quantile": 5 + 2 * stats.norm.ppf(0.9),
    "cvar": 5 + 2 * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1,
}
"""Of a normal with mean 5 and deviation 2, at the level 0.9."""


def restated_model(goal, simulate, center, seeds=1):
    """The model of an objective whose raw columns are those that `simulate` returns."""
    center = np.array(center, float)
    frame = upright_frame(len(center))
    modeller = modeller_for(
        GoalLayout(rows=1, composites=(goal,)), SampleSet(np.arange(len(center)))
    )
    probe_around(modeller, lambda x, seed: (0, *simulate(x, seed)), center, rounds=8, seeds=seeds)
    modeller.restate(center, frame, budget=1000)
    return build_model(modeller.fit(center, frame, 1000, previous=None, multipliers=None))


def objective_of(statistics, value, slopes):
    return Composite(OBJECTIVE, statistics, value, slopes, refuse=pytest.fail)


@pytest.mark.parametrize(("kind", "expected"), NORMAL_STATISTICS.items())
def test_the_estimates_and_corrections_average_to_the_statistic(kind, expected):
    count = len(NORMAL_SCORES)
    statistic = Statistic(kind, column=0, level=0.9)
    parts = linearise(statistic, np.full(count, 5.0), 2 * NORMAL_SCORES, np.ones(count), count)
    assert np.mean(parts.estimates + parts.corrections) == pytest.approx(expected, rel=0.01)


def test_a_ratio_of_means_is_restated_with_its_value_and_its_slopes():
    goal = objective_of(
        (Statistic("mean", 1), Statistic("mean", 2)),
        value=lambda means, points: means[:, 0] / means[:, 1],
        slopes=lambda means, point: np.array([1 / means[1], -means[0] / means[1] ** 2]),
    )
    model = restated_model(goal, lambda x, seed: (6 + x[0], 4 + x[1]), [0, 0])
    assert model.center_values[OBJECTIVE] == pytest.approx(6 / 4, abs=1e-3)
    assert_allclose(model.slopes[:, OBJECTIVE], [1 / 4, -6 / 16], atol=1e-2)


def test_a_squared_mean_keeps_its_curvature_and_leaves_out_the_noises_variance():
    goal = objective_of(
        (Statistic("mean", 1),),
        value=lambda means, points: means[:, 0] ** 2,
        slopes=lambda means, point: 2 * means,
    )
    model = restated_model(goal, lambda x, seed: [1 + x[0] + 3 * (-1) ** seed], [0], seeds=2)
    assert model.center_values[OBJECTIVE] == pytest.approx(1, abs=0.05)
    assert model.curvatures[0, OBJECTIVE] == pytest.approx(2, abs=0.05)
    # The mean's value is uncertain, and the goal's slope is twice that value.
    assert model.errors.propagated_slope_variance[OBJECTIVE] > 0


def test_a_restated_quantile_slopes_with_the_spread_of_its_output():
    goal = objective_of(
        (Statistic("quantile", 1, level=0.9),),
        value=lambda quantiles, points: quantiles[:, 0],
        slopes=lambda quantiles, point: np.ones(1),
    )
    scores = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    model = restated_model(goal, lambda x, seed: [(4 + x[0]) * scores[seed % 50]], [0], seeds=50)
    assert model.center_values[OBJECTIVE] == pytest.approx(4 * stats.norm.ppf(0.9), rel=0.1)
    assert model.slopes[0, OBJECTIVE] == pytest.approx(stats.norm.ppf(0.9), rel=0.2)
