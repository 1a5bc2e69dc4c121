"""The points that are validated beside the answer: a baseline, and the ends of other starts."""

import numpy as np
import pytest
from decision_problems import NAMED_BOWL, covers, named_bowl
from helpers import BOWL, bowl

from zoslide import RunWarning, minimize


def test_the_gain_over_the_start_comes_from_common_seeds():
    result = minimize(named_bowl, **NAMED_BOWL, baseline=True)
    true_gain = 5 - np.sum((result.x - [2, 1]) ** 2)
    assert covers(result.improvement_interval, true_gain)
    assert result.baseline["x"] == [0, 0]
    assert result.nfev <= 400

    validation_calls = result.to_dataframe().query("validation")
    assert len(validation_calls) == result.n_validation
    assert set(validation_calls.groupby("seed").size()) == {2}


def test_a_baseline_that_fails_does_not_cost_the_answer():
    def simulate(x, seed):
        return bowl(x, seed) if x[0] > -5 else np.nan

    with pytest.warns(RunWarning, match="baseline could not be judged"):
        result = minimize(simulate, **BOWL, workers=0, baseline=[-5, 0])
    assert result.improvement is None
    assert result.x == pytest.approx([1.5, 0.5], abs=0.1)


def two_wells(x, seed):
    """The well at (-3, -3) is deeper by 1 than the one at (3, 3)."""
    noise = 0.02 * np.random.default_rng(seed).normal() * (1 + x[0] / 5)
    return min((x - 3) @ (x - 3) + 1, (x + 3) @ (x + 3)) + noise


def test_starts_find_the_better_well_and_merge_in_each():
    result = minimize(two_wells, [3.5, 2], [(-5, 5)], starts=6, budget=600, workers=0)
    assert result.x == pytest.approx([-3, -3], abs=0.02)
    assert result.n_seq <= 24

    (alternative,) = result.alternatives
    assert alternative.x == pytest.approx([3, 3], abs=0.1)
    assert alternative.improvement == pytest.approx(-1, rel=0.1)

    calls = result.to_dataframe()
    last_round = calls[calls["round"] == result.n_seq]
    assert (last_round["x[0]"] < 0).all()
    assert not set(calls.query("validation").seed) & set(calls.query("not validation").seed)
