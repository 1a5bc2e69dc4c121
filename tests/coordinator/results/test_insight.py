"""Prices, slopes and slices around an answer."""

import numpy as np
import pytest
from decision_problems import NAMED_BOWL, covers, named_bowl
from helpers import BOWL, bowl
from scipy.optimize import LinearConstraint

from zoslide import minimize

LARGER_BOWL = BOWL | {"budget": 1000, "rounds": 12, "workers": 0}


def true_cost_slope(result):
    """The slope of the cost in b, at the answer."""
    return 2 * (result.x[1] - 1)


def test_prices_slopes_and_slices_hold_the_truth():
    stated = NAMED_BOWL | {"names": ["a", "b"]}
    result = minimize(named_bowl, **stated, baseline=True)
    runs = [result, *(minimize(named_bowl, **stated, seed=seed) for seed in (1, 2, 3))]

    assert sum(covers(run.multiplier_intervals[0], 1) for run in runs) >= 3
    assert all(np.ptp(run.multiplier_intervals) < 0.5 for run in runs)
    assert result.prices[0].startswith("Moving the limit on load from 2 to 1.9 costs 0.")

    true_slopes = {"cost": true_cost_slope(result), "load": 1, "spare": 8}
    assert result.sensitivity["b"] == pytest.approx(true_slopes, abs=0.2)
    covered = [covers(run.sensitivity_intervals["b"]["cost"], true_cost_slope(run)) for run in runs]
    assert sum(covered) >= 3

    calls = result.to_dataframe()
    for one_slice in result.slices:
        explored = calls[one_slice["variable"]]
        values = one_slice["values"]
        assert explored.min() - 1e-9 < values[0] < values[-1] < explored.max() + 1e-9


def test_slopes_are_in_the_users_units_and_signs():
    def simulate(size, idle, count, seed):
        noise = 1 + 0.1 * np.random.default_rng(seed).normal()
        return {"profit": noise * (100 * np.log(size) - size - (count - 3) ** 2), "room": 90 - size}

    result = minimize(
        simulate,
        variables={
            "idle": {"lower": 0, "upper": 1},
            "size": {"lower": 1, "upper": 1e4, "log": True},
            "count": {"lower": 0, "upper": 9, "integer": True},
        },
        objective={"maximize": "profit"},
        constraints=["room >= 40"],
        baseline={"size": 10},
        budget=400,
        workers=0,
    )
    assert result.sensitivity["size"] == pytest.approx({"profit": 1, "room": -1}, abs=0.15)
    assert list(result.importance)[-1] == "idle"
    assert result.improvement > 100
    assert "from 40 to 41 costs" in result.prices[0]
    assert covers(result.multiplier_intervals[0], 1)


@pytest.mark.parametrize(
    ("changes", "true_price"),
    [({"method": "sliding"}, 1), ({"linear": LinearConstraint([0, 1], ub=0.3)}, 0.6)],
    ids=["sliding", "linear"],
)
def test_a_price_has_an_interval_with_sliding_or_a_linear_constraint(changes, true_price):
    results = [minimize(bowl, **LARGER_BOWL, **changes, seed=seed) for seed in range(4)]
    intervals = [result.multiplier_intervals[0] for result in results]
    assert sum(covers(interval, true_price) for interval in intervals) >= 3
    assert np.ptp(intervals, axis=1).max() < 0.5


def test_slopes_allow_for_noise_though_no_point_was_called_twice():
    result = minimize(bowl, **LARGER_BOWL, method="sliding")
    slopes = [list(by_output.values()) for by_output in result.sensitivity.values()]
    np.testing.assert_allclose(slopes, [[-1, 1], [-1, 1]], atol=0.15)
