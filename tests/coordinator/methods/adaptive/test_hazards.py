"""The default method beside large penalties, failing regions and outages."""

import itertools

import numpy as np
import pytest
from helpers import BOWL, bowl
from scipy import special, stats
from scipy.optimize import LinearConstraint
from test_hard_problems import normal, solve

from coordinator import RunWarning, SimulatorError, minimize

CORNER = {"x0": [1, 1], "bounds": [(0, 10)]}


def calm(x):
    return ((x - [4, 3]) ** 2).sum()


def test_a_rare_loss_at_a_probe_is_no_wall():
    def simulate(x, seed):
        return (x[0] - 3) ** 2 + 1e4 * (normal(seed) > 2.33) * x[0] ** 2

    assert abs(solve(simulate, x0=[0], bounds=[(-5, 5)], budget=20_000).x[0]) < 0.2


def penalised(x, seed):
    return calm(x) + 1e4 * (x.sum() > 5 + 0.2 * normal(seed))


@pytest.mark.parametrize("seed", [14, 36])
def test_a_random_penalty_that_leaves_a_run_above_its_start_is_not_called_settled(seed):
    result = solve(penalised, **CORNER, budget=75, seed=seed)
    assert result.fun < 13 or not result.settled


def shortage(x, seed):
    return x[0] + 1e4 * (100 + 10 * normal(seed) > x[0])


def test_nor_does_a_loss_on_the_way_count_as_a_gain():
    result = solve(shortage, x0=[180], bounds=[(0, 300)], budget=2000, seed=5)
    assert result.fun < 180 or not result.settled


@pytest.mark.parametrize("budget", [100, 400])
def test_a_random_penalty_leaves_a_run_no_worse_than_its_start(budget):
    runs = [solve(penalised, **CORNER, budget=budget, seed=i) for i in range(4)]
    costs = [calm(r.x) + 1e4 * special.ndtr((r.x.sum() - 5) / 0.2) for r in runs]
    assert max(costs) <= 13 and (budget < 400 or np.median(costs) < 9)  # The least is 4.2.
    assert not any(each.settled for each in runs)
    assert any("came near where the search ended" in each.message for each in runs)


@pytest.mark.parametrize(
    ("start", "overshoot", "least"),
    [([8, 0.8], lambda x: x[1] - 1.8, 5.26), ([2.5, 2.3], lambda x: x.sum() - 5, 4.88)],
    ids=["the way runs along the edge", "the start is often struck"],
)
def test_nor_does_it_cost_the_gain_where_going_back_would_not_help(start, overshoot, least):
    def simulate(x, seed):
        return calm(x) + 1e3 * (overshoot(x) > 0.3 * normal(seed))

    def error(x):
        return calm(x) + 1e3 * special.ndtr(overshoot(x) / 0.3) - least

    runs = [solve(simulate, x0=start, bounds=[(0, 10)], budget=400, seed=i) for i in range(5)]
    assert np.median([error(each.x) for each in runs]) < 0.1 * error(np.array(start))


def test_nor_does_it_on_a_grid():
    variables = {"stock": {"lower": 0, "upper": 300, "start": 180, "integer": True}}
    runs = [
        minimize(shortage, variables=variables, budget=150, seed=i, workers=0) for i in range(8)
    ]
    stocks = np.array([each.x[0] for each in runs])
    assert not (stocks % 1).any() and stocks.min() > 125 and np.median(stocks) < 170  # Best: 134.


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_that_strikes_anywhere_holds_nothing_back(seed):
    def simulate(x, seed):
        return calm(x) + 1e3 * (normal(seed) > 1.5)

    assert calm(solve(simulate, **CORNER, budget=150, seed=seed).x) < 0.01


def test_nor_does_noise_that_grows_with_the_cost():
    def simulate(x, seed):
        return 1 + calm(x) * np.exp(normal(seed) * min(1, calm(x)))

    assert all(calm(solve(simulate, **CORNER, budget=1000, seed=i).x) < 0.01 for i in range(3))


def test_nor_is_it_left_out_of_the_mean():
    def simulate(x, seed):
        return calm(x) + (2000 - 100 * x[0]) * (normal(seed) > special.ndtri(0.9))

    assert solve(simulate, **CORNER, budget=4000).x == pytest.approx([9, 3], abs=1)


@pytest.mark.parametrize("objective", ["cost", "quantile(cost, 0.8)"])
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_a_huge_value_that_marks_a_bad_design_is_steered_around(objective, integer, seed):
    def simulate(x, seed):
        return {"cost": 1e12 if x.sum() > 50.5 else calm(x / 10) + 0.3 * normal(seed)}

    result = minimize(
        simulate, [30, 10], [(0, 100)], integrality=[integer] * 2, objective=objective, budget=75,
        seed=seed, workers=0,
    )  # fmt: skip
    assert result.x.sum() <= 50.5 and calm(result.x / 10) < 2.5  # From 5, and the least is 1.9.
    assert "Calls fail" not in result.message


@pytest.mark.parametrize("seed", range(6))
def test_nor_is_one_accepted_because_its_rival_failed_by_chance(seed):
    own = np.random.default_rng(seed)

    def simulate(x, seed):
        return np.nan if own.random() < 0.3 else 1e6 if x.sum() > 5 else calm(x) + normal(seed)

    assert solve(simulate, **CORNER, budget=100, seed=seed).x.sum() <= 5


@pytest.mark.parametrize("start", ["small", "big"])
def test_no_saving_makes_up_for_a_choice_that_cannot_meet_a_limit(start):
    def simulate(seed, pump, speed):
        price, flow = {"small": (100, 1), "mid": (130, 1.2), "big": (9000, 3)}[pump]
        return {"cost": price + 3 * speed, "short": 14 + 2 * normal(seed) - flow * speed}

    variables = {
        "pump": {"choices": ["small", "mid", "big"], "start": start},
        "speed": {"lower": 1, "upper": 10, "start": 9},
    }
    result = minimize(
        simulate,
        variables=variables,
        objective="cost",
        constraints=["short <= 0"],
        budget=300,
        workers=0,
    )
    assert result.variables["pump"] == "big"


def test_a_dear_choice_is_no_penalty_if_the_limits_need_it():
    def simulate(x, seed):
        return 1e4 * x[0] + (x[1] - 3) ** 2, 2.5 - x[0] + 0.1 * normal(seed)

    result = minimize(simulate, [1, 1], [(0, 6)], integrality=[1, 0], budget=300, workers=0)
    assert result.x == pytest.approx([3, 3], abs=0.1)


@pytest.mark.parametrize("start", [[4, 4], [9, 8]])
@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_pays_one_goes_to_a_probe_that_does_not(start, seed):
    def simulate(x, seed):
        return 1e6 if x @ [1, 4] > 18 else calm(x) + 0.3 * normal(seed)

    assert solve(simulate, x0=start, bounds=[(0, 10)], budget=400, seed=seed).fun < 1


@pytest.mark.parametrize("seed", range(3))
def test_but_not_to_one_beyond_a_linear_limit(seed):
    def simulate(x, seed):
        return 1e6 * (x.sum() > 7.9) + calm(x) + 0.3 * normal(seed)

    limit = LinearConstraint([1, 1], 8, np.inf)
    result = solve(simulate, x0=[4, 4.2], bounds=[(0, 10)], linear=limit, budget=100, seed=seed)
    assert result.x.sum() >= 8 - 1e-6


def test_a_limit_with_room_does_not_hide_a_plateau():
    def simulate(x, seed):
        return 1e4 if x.sum() < 6 else calm(x), x.sum() - 12 + 0.2 * normal(seed)

    assert all(calm(solve(simulate, **CORNER, budget=200, seed=i).x) < 1 for i in range(3))


def capped(x, seed):
    return min(calm(x - 3), 16) + 0.2 * normal(seed)


@pytest.mark.parametrize("budget", [120, 200])
def test_a_cost_that_is_capped_is_left_once_a_probe_finds_less(budget):
    ends = [calm(solve(capped, **CORNER, budget=budget, seed=i).x - 3) for i in range(5)]
    assert np.median(ends) < 0.1


def test_the_slopes_beyond_a_plateau_are_not_taken_for_noise():
    def simulate(x, seed):
        return capped(x, seed), x.sum() - 12 + 0.2 * normal(seed + 1)

    ends = [calm(solve(simulate, **CORNER, budget=200, seed=i).x - 3) for i in range(6)]
    assert all(each < 0.7 or each > 16 for each in ends) and np.median(ends) < 0.7


@pytest.mark.parametrize("seed", range(4))
def test_a_choice_still_on_the_plateau_tries_where_another_left_it(seed):
    def simulate(a, b, kind, seed):
        cost = calm(np.array([a, b]) - 3) + {"u": 3, "v": 0, "w": 5}[kind]
        return min(cost, 16) + 0.2 * normal(seed)

    each = {"lower": 0, "upper": 10, "start": 1}
    variables = {"a": each, "b": each, "kind": {"choices": ["u", "v", "w"]}}
    result = minimize(simulate, variables=variables, budget=200, seed=seed, workers=0)
    assert result.variables["kind"] == "v" and result.fun < 1


def newsvendor(x, seed):
    return x[0] + 20 * max(100 + 15 * normal(seed) - x[0], 0)


def newsvendor_error(x):
    z = (x[0] - 100) / 15
    return x[0] + 300 * (stats.norm.pdf(z) - z * special.ndtr(-z)) - 130.94


def test_noise_that_first_shows_on_the_way_is_not_taken_for_a_slope():
    runs = [solve(newsvendor, x0=[170], bounds=[(0, 300)], budget=100, seed=i) for i in range(8)]
    errors = np.array([newsvendor_error(each.x) for each in runs]) / newsvendor_error([170])
    assert np.median(errors) < 0.4 and (errors > 1.1).sum() <= 1
    assert not any(each.settled for each, error in zip(runs, errors, strict=True) if error > 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_slopes_that_few_seeds_show_are_not_known_well_enough_to_settle(seed):
    def simulate(x, seed):
        z = normal(seed, 2)
        return x @ [1, 2] + np.exp(12 + 2 * z[0] - x[0]) + np.exp(6 + z[1] - x[1] / 2)

    def error(x):  # The least mean is at (14, 13 - 2 log 4).
        return x @ [1, 2] + np.exp(14 - x[0]) + np.exp(6.5 - x[1] / 2) - 39.455

    result = solve(simulate, x0=[18, 18], bounds=[(5, 30)], budget=100, seed=seed)
    assert not result.settled or error(result.x) < 0.1 * error(np.array([18, 18]))


def test_a_shortage_whose_slope_the_search_can_see_is_no_hazard():
    runs = [solve(newsvendor, x0=[105], bounds=[(0, 300)], budget=500, seed=i) for i in range(5)]
    assert np.median([newsvendor_error(each.x) for each in runs]) < 0.05 * newsvendor_error([105])


def test_a_sure_penalty_holds_a_run_at_its_edge():
    def simulate(x, seed):
        return calm(x) + 0.3 * normal(seed) + 1e4 * (x.sum() > 5)

    with pytest.warns(RunWarning, match="jumps in part of the space"):
        x = solve(simulate, **CORNER, budget=400).x
    assert x.sum() <= 5 and calm(x) < 2.1  # The least is 2.


def cliff(x, seed):
    return np.nan if x.sum() > 1 else ((x - 2) ** 2).sum() + 0.1 * normal(seed, 2) @ x


@pytest.mark.parametrize(("budget", "within"), [(150, 1.5), (2000, 0.1)])
def test_a_region_that_fails_is_a_constraint(budget, within):
    with pytest.warns(
        RunWarning, match="fail in part of the space.*ended where they had succeeded"
    ):
        result = solve(cliff, x0=[-3, 1], budget=budget)
    assert result.x.sum() <= 1 and result.failed_calls > 0 and result.success
    assert ((result.x - 2) ** 2).sum() < 4.5 + within  # It is 26 at the start.


def soft_edge(width):
    def chance(x):
        return special.ndtr((x.sum() - 5) / width)

    def simulate(x, seed):
        fails = np.random.default_rng(seed + 1).random() < chance(x)
        return np.nan if fails else calm(x) + 0.2 * normal(seed)

    return chance, simulate


def test_beside_an_edge_where_calls_fail_by_chance_most_succeed_at_the_answer():
    chance, simulate = soft_edge(0.05)
    runs = [solve(simulate, **CORNER, budget=300, seed=i) for i in range(4)]
    assert all(0 < chance(each.x) < 0.5 for each in runs)


@pytest.mark.parametrize("width", [0.05, 0.3])
def test_and_on_a_few_more_calls_four_in_five_do(width):
    chance, simulate = soft_edge(width)
    runs = [solve(simulate, **CORNER, budget=400, seed=i) for i in range(4)]
    assert all(chance(each.x) < 0.2 and calm(each.x) < 4 for each in runs)  # From 13.


@pytest.mark.parametrize(("budget", "seed"), [(400, 3), (400, 4), (100, 10)])
def test_a_lucky_call_where_most_fail_neither_stops_the_run_nor_holds_it(budget, seed):
    chance, simulate = soft_edge(1)
    assert chance(solve(simulate, **CORNER, budget=budget, seed=seed).x) < 0.4


def test_a_first_seed_that_fails_does_not_stop_a_run_of_many_variables():
    def simulate(x, seed):
        seeds.append(seed)
        return np.nan if seed == seeds[0] else ((x - 1) ** 2).sum() + 0.1 * normal(seed)

    seeds = []
    result = solve(simulate, x0=np.zeros(12), bounds=[(-5, 5)], budget=2000)
    assert result.failed_calls > 20
    np.testing.assert_allclose(result.x, 1, atol=0.01)


def test_a_start_just_inside_the_failing_region_is_left():
    result = solve(cliff, x0=[1.1, 0], budget=1000)
    assert result.x.sum() <= 1
    assert ((result.x - 2) ** 2).sum() < 4.6


def test_a_given_failure_rate_still_stops_the_run():
    with pytest.raises(SimulatorError, match=r"past max_failure_rate = 0\.02"):
        solve(cliff, x0=[-3, 1], budget=2000, max_failure_rate=0.02)


@pytest.mark.parametrize("first", [35, 46, 54, 66])
def test_an_outage_is_not_taken_for_a_region_that_fails(first):
    def simulate(x, seed):
        if first <= next(calls) < first + 30:
            raise RuntimeError("the licence server is down")
        return bowl(x, seed)

    calls = itertools.count()
    result = minimize(simulate, **BOWL, workers=0, retries=0)
    assert result.x == pytest.approx([1.5, 0.5], abs=0.05) and result.failed_calls == 30
    assert not any("part of the space" in each for each in result.warnings)


def test_calls_that_fail_anywhere_do_not_steer_the_run():
    result = solve(lambda x, seed: bowl(x, seed) if seed % 6 else (np.nan,) * 2, budget=2000)
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.03)
    assert "part of the space" not in result.message and "calls failed" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_nor_do_they_on_few_calls_when_they_ignore_the_seed(seed):
    own = np.random.default_rng(seed)

    def simulate(x, seed):
        return (
            np.nan if own.random() < 0.2 else ((x - [1, 2, 3] - own.normal(0, 0.3, 3)) ** 2).sum()
        )

    x = solve(simulate, x0=[6, -4, 8], bounds=[(-10, 10)], budget=100, seed=seed).x
    assert x == pytest.approx([1, 2, 3], abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_nor_are_a_few_of_them_called_a_region(seed):
    def simulate(x, seed):
        return bowl(x, seed) if seed % 20 else (np.nan,) * 2

    message = solve(simulate, budget=600, seed=seed).message
    assert "part of the space" not in message and "calls failed" in message


@pytest.mark.parametrize(("budget", "working"), [(100, 0), (50_000, 0), (100, 30), (50_000, 3000)])
def test_it_stops_promptly_when_nothing_succeeds(budget, working):
    calls = []

    def simulate(x, seed):
        calls.append(seed)
        return bowl(x, seed) if len(calls) <= working else (np.nan,) * 2

    with pytest.raises(SimulatorError, match="had worked before" if working else "nothing works"):
        solve(simulate, budget=budget)
    assert len(calls) - working <= max(25, budget // 50)
