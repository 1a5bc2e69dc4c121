"""The improvement of one point over another, on common seeds."""

import numpy as np
import pytest
from decision_problems import goals_on_wait_and_work
from scipy import special

from coordinator.inference.comparison import CallsAtPoint, estimate_improvement

TRUE_VALUES = {
    "wait": lambda shift: np.exp(shift / 2 + 1 / 8),
    "wait / work": lambda shift: np.exp(shift / 2 + 1 / 8) / 5,
    "prob(wait > 2)": lambda shift: special.ndtr(shift - 2 * np.log(2)),
    "quantile(wait, 0.9)": lambda shift: np.exp(shift / 2 + special.ndtri(0.9) / 2),
}
"""Each objective, where 2 log(wait) is normal around `shift`, and work has a mean of 5."""


def calls_at(shift, noise):
    """Calls whose noise is shared in part with those at any other shift."""
    u, v, w = noise
    wait = np.exp((shift + np.cos(shift) * u + np.sin(shift) * v) / 2)
    work = 5 + u + w
    return CallsAtPoint(np.zeros(1), np.column_stack([wait, work]))


@pytest.mark.parametrize("objective", TRUE_VALUES)
def test_the_interval_of_an_improvement_covers_the_truth(tmp_path, objective):
    goals = goals_on_wait_and_work(tmp_path, objective)
    true_gain = TRUE_VALUES[objective](0) - TRUE_VALUES[objective](0.4)
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(400):
        noise = rng.normal(size=(3, 150))
        improvement = estimate_improvement(goals, calls_at(0.4, noise), calls_at(0, noise))
        covered.append(improvement.low <= true_gain <= improvement.high)
    assert 0.925 <= np.mean(covered) <= 0.98  # 400 trials measure it to about a point.


def test_points_with_under_two_good_seeds_in_common_are_not_compared(tmp_path):
    goals = goals_on_wait_and_work(tmp_path, "wait")
    good = [1.0, 1.0]
    failed = [np.nan, np.nan]
    point = CallsAtPoint(np.zeros(1), np.array([good, good, failed]))
    reference = CallsAtPoint(np.zeros(1), np.array([failed, good, good]))
    assert estimate_improvement(goals, point, reference) is None
