"""The default method survives failed calls and penalties, and says what it met."""

import itertools

import numpy as np
import pytest
from helpers import bowl
from scipy.optimize import LinearConstraint
from test_adaptive import BOWL_OPTIMUM, WIDE_MARGIN, normal, solve

from coordinator import RunWarning, SimulatorError

FAILED = (np.nan, np.nan)
FROM_THE_CORNER = {"x0": [1, 1], "bounds": [(0, 10)], "rounds": None}


def paraboloid(x):
    return ((x - [4, 3]) ** 2).sum()


def cliff(x, seed):
    if x.sum() > 1:
        return np.nan
    return ((x - 2) ** 2).sum() + 0.1 * normal(seed, 2) @ x


def test_a_sure_penalty_is_reported_and_the_answer_does_not_pay_it():
    def simulate(x, seed):
        penalty = 1e4 if x.sum() > 5 else 0
        return paraboloid(x) + 0.3 * normal(seed) + penalty

    with pytest.warns(RunWarning, match="jumps in part of the space"):
        result = solve(simulate, **FROM_THE_CORNER)
    assert result.x.sum() <= 5
    assert "Calls fail" not in result.message


def test_a_random_penalty_is_reported_and_the_run_has_not_settled():
    def simulate(x, seed):
        penalty = 1e4 if x.sum() > 5 + 0.2 * normal(seed) else 0
        return paraboloid(x) + penalty

    with pytest.warns(RunWarning, match="came near where the search ended"):
        result = solve(simulate, **FROM_THE_CORNER, budget=1000)
    assert not result.settled


def test_an_answer_that_backs_away_from_a_random_penalty_stays_on_its_grid():
    def shortage(x, seed):
        penalty = 1e4 if 100 + 10 * normal(seed) > x[0] else 0
        return x[0] + penalty

    result = solve(shortage, x0=[180], bounds=[(0, 300)], integrality=[1], budget=150, rounds=None)
    assert result.x[0].is_integer()


def test_a_start_that_pays_a_penalty_does_not_escape_across_a_linear_limit():
    def simulate(x, seed):
        penalty = 1e6 if x.sum() > 7.9 else 0
        return paraboloid(x) + 0.3 * normal(seed) + penalty

    limit = LinearConstraint([1, 1], 8, np.inf)
    result = solve(simulate, x0=[4, 4.2], bounds=[(0, 10)], linear=limit, budget=100, rounds=None)
    assert result.x.sum() >= 8 - 1e-6


def test_a_region_that_fails_is_reported_and_the_answer_lies_outside_it():
    warning = "fail in part of the space.*ended where they had succeeded"
    with pytest.warns(RunWarning, match=warning):
        result = solve(cliff, x0=[-3, 1], rounds=None)
    assert result.x.sum() <= 1
    assert result.failed_calls > 0 and result.success


def test_a_given_failure_rate_stops_a_run_beside_a_region_that_fails():
    with pytest.raises(SimulatorError, match=r"past max_failure_rate = 0\.02"):
        solve(cliff, x0=[-3, 1], max_failure_rate=0.02)


def test_a_first_seed_that_fails_does_not_stop_a_run_of_many_variables():
    seeds = []

    def simulate(x, seed):
        seeds.append(seed)
        if seed == seeds[0]:
            return np.nan
        return ((x - 1) ** 2).sum() + 0.1 * normal(seed)

    result = solve(simulate, x0=np.zeros(12), bounds=[(-5, 5)], budget=800)
    assert result.failed_calls > 20
    np.testing.assert_allclose(result.x, 1, atol=WIDE_MARGIN)


@pytest.mark.parametrize("first_failure", [35, 54])
def test_an_outage_is_survived_and_not_taken_for_a_region_that_fails(first_failure):
    calls = itertools.count()

    def simulate(x, seed):
        if first_failure <= next(calls) < first_failure + 30:
            raise RuntimeError("the licence server is down")
        return bowl(x, seed)

    result = solve(simulate, retries=0)
    assert result.failed_calls == 30
    assert "part of the space" not in result.message
    np.testing.assert_allclose(result.x, BOWL_OPTIMUM, atol=WIDE_MARGIN)


def test_calls_that_fail_anywhere_are_reported_and_do_not_steer_the_run():
    def simulate(x, seed):
        return FAILED if seed % 6 == 0 else bowl(x, seed)

    result = solve(simulate, budget=1000)
    assert "calls failed" in result.message
    np.testing.assert_allclose(result.x, BOWL_OPTIMUM, atol=WIDE_MARGIN)


@pytest.mark.parametrize(
    ("budget", "working_calls", "cause"),
    [
        (100, 0, "nothing works"),
        (50_000, 0, "nothing works"),
        (100, 30, "had worked before"),
        (50_000, 3000, "had worked before"),
    ],
)
def test_a_run_stops_promptly_when_no_call_succeeds(budget, working_calls, cause):
    seeds = []

    def simulate(x, seed):
        seeds.append(seed)
        return bowl(x, seed) if len(seeds) <= working_calls else FAILED

    with pytest.raises(SimulatorError, match=cause):
        solve(simulate, budget=budget, rounds=None)
    assert len(seeds) - working_calls <= max(25, budget // 50)
