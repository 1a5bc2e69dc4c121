"""Whole runs of the adaptive method over whole numbers and choices."""

import itertools

import numpy as np
import pytest
from scipy import stats

from coordinator import RunWarning, minimize


def solve(simulate, variables=None, **changes):
    settings = {"budget": 300, "workers": 0} | changes
    return minimize(simulate, variables=variables, **settings)


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


def whole(lower, upper, **more):
    return {"lower": lower, "upper": upper, "integer": True, **more}


LOAD = np.array([4.2, 9.5, 6.1])
WAGE = np.array([35, 18, 27])
SERVERS = {"x0": [16.2] * 3, "bounds": [(1, 20)] * 3, "integrality": True}


def waits(x):
    """Ten times the mean wait in each of three M/M/c queues with x servers, and at most 99."""
    erlang_b = stats.poisson.pmf(x, LOAD) / stats.poisson.cdf(x, LOAD)
    spare = x - LOAD
    wait = 10 * x * erlang_b / (spare + LOAD * erlang_b) / spare
    return np.where(spare > 0, wait, 99).clip(0, 99)


def staffing(x, seed):
    return x @ WAGE, waits(x) @ (1 + 0.2 * normal(seed, 3)) - 5


def test_the_best_staffing_is_not_the_rounded_relaxation():
    grid = np.array(list(itertools.product(range(1, 21), repeat=3)))
    best = (grid @ WAGE)[waits(grid).sum(axis=1) <= 5].min()
    result = solve(staffing, **SERVERS, budget=600)
    assert result.x @ WAGE == best
    assert waits(result.x).sum() <= 5


def test_on_few_calls_the_last_step_goes_to_no_point_that_is_overloaded_or_untried():
    ends = [solve(staffing, **SERVERS, budget=50, seed=seed).x for seed in range(12)]
    assert max(waits(x).sum() for x in ends) < 10


@pytest.mark.parametrize("integer", [False, True])
def test_a_run_that_a_callback_stops_ends_at_no_overloaded_point(integer):
    for rounds in range(1, 9):
        where = {**SERVERS, "integrality": integer, "budget": 150}
        result = solve(staffing, **where, callback=lambda state, n=rounds: state.n_seq == n)
        assert waits(result.x).sum() < 10


def spares(x, seed):
    down = 1 - (1 - 0.4 ** x[0]) * (1 - 0.3 ** x[1])
    return x @ [3, 5], (np.random.default_rng(seed).random() < down) - 0.1


def test_whole_numbers_beside_a_pass_fail_limit_that_is_in_doubt_have_not_settled():
    where = {"x0": [7, 6], "bounds": [(1, 15)], "integrality": True, "budget": 150}
    runs = [solve(spares, **where, seed=seed) for seed in range(8)]
    assert not any(run.settled for run in runs if run.x @ [3, 5] > 27)


def test_a_knapsack_of_a_dozen_binary_variables_is_solved_exactly():
    gain, weight = np.random.default_rng(1).integers(1, 20, (2, 12))
    every = np.array(list(itertools.product((0, 1), repeat=12)))

    def simulate(x, seed):
        return -x @ gain + normal(seed), x @ weight - 50.5 + 0.1 * normal(seed)

    result = solve(simulate, {f"v{i}": whole(0, 1) for i in range(12)}, budget=500)
    assert result.x @ gain == (every @ gain)[every @ weight <= 50].max()
    assert result.feasible == "yes"


def test_a_narrow_valley_across_a_grid_is_followed_on_few_calls():
    def simulate(count, size, seed):
        return 20 * (size - 0.6 * count - 0.05 * normal(seed)) ** 2 + 0.4 * (count - 4) ** 2

    variables = {"count": whole(0, 15, start=13), "size": {"lower": 0, "upper": 10, "start": 8}}
    counts = [solve(simulate, variables, budget=60, seed=i).x[0] for i in range(6)]
    assert counts == pytest.approx([4] * 6, abs=1)


def test_a_count_and_a_size_move_together():
    def simulate(count, size, seed):
        return count * (9 + size**1.4 / 3), 60 - count * size + 0.1 * normal(seed)

    result = solve(simulate, {"count": whole(1, 30, start=25), "size": {"lower": 1, "upper": 60}})
    assert result.variables["count"] == 3
    assert result.x[1] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_a_noisy_limit_on_another_variable_does_not_sway_the_grid(seed):
    def simulate(s, big, rate, seed):
        cost = (s - 9) ** 2 + (big - 6) ** 2 + np.log(rate / 3) ** 2
        return {"cost": cost + normal(seed), "wait": 10 / rate + normal(seed)}

    variables = {"s": whole(0, 20), "big": {"lower": 0, "upper": 20, "step": 2}}
    variables["rate"] = {"lower": 0.01, "upper": 100, "log": True}
    limits = ["s <= big", "wait <= 3"]
    result = solve(simulate, variables, objective="cost", constraints=limits, seed=seed)
    assert result.x == pytest.approx([8, 8, 10 / 3], abs=0.4)


def far_apart(rule, rate, seed):
    best, floor = {"near": (5, 2), "far": (9, 1), "bad": (4, 3)}[rule]
    return floor + (rate - best) ** 2 + normal(seed)


FAR_APART = {"rule": {"choices": ["near", "far", "bad"]}, "rate": {"lower": 0, "upper": 10}}


def test_a_choice_that_is_worst_at_the_start_can_win():
    result = solve(far_apart, FAR_APART)
    assert result.variables == {"rule": "far", "rate": pytest.approx(9, abs=0.01)}


def test_a_run_that_drops_a_choice_which_still_gains_fast_has_not_settled():
    def simulate(rule, a, b, seed):
        dose = (0.2 * a + 0.1 * b) * {"weak": 1, "strong": 1.6, "faint": 0.7}[rule]
        cost = (a - 30) ** 2 / 10 + b - 4 * (rule == "strong")
        return cost * (1 + 0.05 * normal(seed)), dose - 10.2, 9.8 - dose

    a, b = ({"lower": 0, "upper": 5000, "start": start} for start in (10, 80))
    variables = {"rule": {"choices": ["weak", "strong", "faint"]}, "a": a, "b": b}
    runs = [solve(simulate, variables, budget=150, seed=seed) for seed in range(12)]
    assert all(run.variables["rule"] == "strong" for run in runs if run.settled)


def test_a_budget_too_small_to_race_the_choices_says_so():
    with pytest.warns(RunWarning, match="choices of rule were compared near the answer alone"):
        solve(far_apart, FAR_APART, budget=40)


def test_a_run_that_misses_the_best_choice_on_a_small_budget_has_not_settled():
    def simulate(a, b, rule, seed):
        *best, fee = {"near": (2, 2, 3), "middle": (7, 3, 1.5), "far": (8, 8, 0)}[rule]
        return fee + 0.2 * ((a - best[0]) ** 2 + (b - best[1]) ** 2) + 0.3 * normal(seed)

    a, b = ({"lower": 0, "upper": 10, "start": start} for start in (1, 5))
    variables = {"a": a, "b": b, "rule": {"choices": ["near", "middle", "far"]}}
    runs = [solve(simulate, variables, budget=100, seed=seed) for seed in range(4)]
    missed = [run for run in runs if run.variables["rule"] != "far"]
    assert missed
    assert not any(run.settled for run in missed)


@pytest.mark.parametrize("budget", [100, 300])
def test_a_choice_that_always_fails_is_left(budget):
    def simulate(rule, rate, seed):
        return np.nan if rule == "bad" else far_apart(rule, rate, seed)

    result = solve(simulate, FAR_APART, budget=budget)
    assert result.variables["rule"] == "far"
    assert "no call succeeded, so the" in result.message
