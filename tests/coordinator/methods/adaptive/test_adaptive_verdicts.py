"""What a run of the default method says of itself: its verdict, its warnings and `settled`."""

import itertools

import numpy as np
import pytest
from helpers import bowl
from test_adaptive import BOWL_OPTIMUM, WIDE_MARGIN, normal, solve

from coordinator import RunWarning


def test_a_curved_constraint_without_noise_ends_feasible_and_binding():
    def simulate(x, seed):
        return -x @ ([3, 4] + 0.1 * normal(seed, 2)), x @ x + x[0] * x[1] / 2 - 1

    result = solve(simulate, budget=600, rounds=None)
    assert result.feasible == "yes"
    assert result.constraints[0] > -0.01


def test_an_equality_without_noise_is_met_within_a_stated_tolerance():
    def simulate(x, seed):
        return {"cost": bowl(x, seed)[0], "size": np.hypot(*x)}

    limits = {"size": {"min": 1, "max": 1}}
    result = solve(simulate, x0=[1, 1], objective="cost", constraints=limits, rounds=None)
    assert result.feasible == "yes"
    assert np.hypot(*result.x) == pytest.approx(1, abs=1e-3)
    assert "within a tolerance of" in result.verdict


@pytest.mark.slow
def test_safe_backs_off_until_the_verdict_is_usually_yes():
    results = [solve(budget=600, safe=True, seed=seed) for seed in range(12)]
    assert sum(result.feasible == "yes" for result in results) >= 10
    assert all(1.85 < result.x.sum() < 2 for result in results)


def test_a_constraint_that_no_point_meets_is_named_and_the_rest_is_solved():
    result = solve(lambda x, seed: (*bowl(x, seed), 1 + 0.1 * normal(seed)))
    assert result.feasible == "no" and not result.success
    assert "breaks g2 <= 0" in result.message
    np.testing.assert_allclose(result.x, BOWL_OPTIMUM, atol=WIDE_MARGIN)


def test_a_broken_constraint_that_never_changes_is_named_as_such():
    with pytest.warns(RunWarning, match="a broken constraint never changed"):
        result = solve(lambda x, seed: (bowl(x, seed)[0], 1), budget=100)
    assert result.feasible == "no"


def test_a_constraint_that_is_pure_noise_is_undecided_and_explained():
    def simulate(x, seed):
        # Signs that alternate from seed to seed keep any sample's mean near 0.
        sign = signs.setdefault(seed, (-1) ** len(signs))
        return bowl(x, seed)[0], sign * (1 + 0.1 * normal(seed + 1))

    signs = {}
    result = solve(simulate)
    assert result.feasible == "undecided" and "within the noise" in result.message
    np.testing.assert_allclose(result.x, [2, 1], atol=WIDE_MARGIN)


def test_a_fixed_seed_inside_the_simulator_claims_no_confidence():
    with pytest.warns(RunWarning, match="No noise was seen"):
        result = solve(lambda x, seed: bowl(x, 42))
    assert result.feasible == "yes" and "confidence" not in result.message


def test_a_rare_loss_on_the_first_seed_is_not_taken_for_no_noise():
    seeds = []

    def simulate(x, seed):
        seeds.append(seed)
        loss = 300 * x[0] if seed == seeds[0] else 0
        return -x[0], loss - 2

    result = solve(simulate, x0=[0.5], bounds=[(0, 10)], budget=200, rounds=None)
    assert result.feasible != "yes" and "No noise" not in result.message


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_rare_loss_in_a_round_with_one_seed_is_not_taken_for_no_noise(noise):
    rank_of_seed = {}

    def simulate(x, seed):
        rank = rank_of_seed.setdefault(seed, len(rank_of_seed))
        loss = 100 if rank == 4 else 0
        return (x[0] - 1) ** 2, loss + noise * normal(seed) - 1

    result = solve(simulate, x0=[0.5], bounds=[(0, 10)], budget=75, rounds=None)
    assert result.feasible == "undecided" and "No noise" not in result.message


def test_an_ignored_seed_is_reported_and_the_problem_still_solved():
    own_random = np.random.default_rng(0)
    with pytest.warns(RunWarning, match="ignores its seed"):
        result = solve(lambda x, seed: bowl(x, own_random.integers(2**31)), budget=2000)
    assert result.honours_seed is False
    np.testing.assert_allclose(result.x, BOWL_OPTIMUM, atol=2 * WIDE_MARGIN)


def test_noise_that_vanishes_at_the_start_does_not_vouch_for_the_seed():
    own_random = np.random.default_rng(0)

    def simulate(x, seed):
        return ((x - 1) ** 2).sum() + 0.1 * x @ own_random.normal(size=2)

    assert solve(simulate).honours_seed is False


def test_a_run_with_too_few_rounds_asks_for_more():
    with pytest.warns(RunWarning, match="not settled.*more rounds"):
        result = solve(x0=[-5, -5], budget=2000, rounds=3)
    assert not result.settled


def test_a_steep_fall_that_is_cut_short_is_said_to_be_still_moving():
    def simulate(x, seed):
        return np.cosh(x[0]) + 0.1 * normal(seed)

    result = solve(simulate, x0=[25], bounds=[(-30, 30)])
    assert not result.settled and "still moving" in result.message


def test_a_validation_far_above_the_start_is_reported_and_not_settled():
    calls = itertools.count()

    def simulate(x, seed):
        in_validation = next(calls) >= 290
        return bowl(x, seed)[0] + (100 if in_validation else 0)

    with pytest.warns(RunWarning, match="did worse than the start had seemed to"):
        result = solve(simulate, budget=300, validation_calls=10, rounds=8)
    assert not result.settled


def test_a_run_that_falls_back_to_its_start_says_so():
    def simulate(x, seed):
        fails = abs(x[0] - x[1]) > 0.05
        return ((x - [3, 1, 2]) ** 2).sum() + 0.1 * normal(seed), float(fails)

    result = solve(simulate, x0=[1, 1, 1], bounds=[(0, 5)], budget=300, rounds=None)
    assert abs(result.x[0] - result.x[1]) <= 0.05 and result.feasible != "no"
    if result.x.tolist() == [1, 1, 1]:
        assert "went back to a point" in result.message


def test_a_variable_that_changes_nothing_is_named():
    with pytest.warns(RunWarning, match="no output changed when spare moved"):
        result = solve(x0=[0, 0, 1], bounds=[(-5, 5)] * 3, names=["a", "b", "spare"])
    np.testing.assert_allclose(result.x[:2], BOWL_OPTIMUM, atol=WIDE_MARGIN)


def test_a_variable_that_changes_nothing_is_named_under_noise_that_ignores_the_seed():
    own_random = np.random.default_rng(0)

    def simulate(x, seed):
        return 10 * (x[0] - 3) ** 2 + 0.2 * own_random.normal()

    with pytest.warns(RunWarning, match=r"when x\[1\] moved, or too little to tell"):
        result = solve(simulate, budget=600, rounds=None)
    assert not result.settled


def test_a_simulator_that_ignores_x_has_not_settled():
    with pytest.warns(RunWarning, match=r"no output changed when x\[0\], x\[1\] moved"):
        result = solve(lambda x, seed: normal(seed))
    assert not result.settled
