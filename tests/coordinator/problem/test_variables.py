"""Whole numbers, steps, log scales and choices."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

from coordinator import Ball, ProblemError, RunWarning, SimulatorError, minimize


def solve(simulate, variables=None, **changes):
    return minimize(simulate, variables=variables, **{"budget": 300, "workers": 0, **changes})


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


def whole(lower, upper, **more):
    return {"lower": lower, "upper": upper, "integer": True, **more}


def test_every_kind_at_once_stays_on_its_grid_and_is_typed():
    seen = []

    def simulate(count, dose, gain, rule, on, size, seed):
        seen.append((count, dose, gain, rule, on, size))
        misses = count - 7, 10 * dose - 3, np.log(gain / 1e-3), np.log(size / 300) * 3
        return np.sum(np.square(misses)) + (rule != "b") + (not on) + normal(seed)

    variables = {
        "count": whole(1, 12),
        "dose": {"lower": 0.1, "upper": 0.95, "step": 0.1},
        "gain": {"lower": 1e-6, "upper": 1, "log": True},
        "rule": {"choices": ["a", "b", 2.5]},
        "on": {"choices": [False, True]},
        "size": whole(1, 10**5, log=True),
    }
    result = solve(simulate, variables, budget=600)
    expected = {"count": 7, "dose": 0.3, "rule": "b", "on": True}
    assert {key: result.variables[key] for key in expected} == expected
    assert result.x[[2, 5]] == pytest.approx([1e-3, 300], rel=0.03) and result.x[3] == 1
    counts, doses, gains, rules, flags, sizes = map(set, zip(*seen, strict=True))
    assert {*map(type, counts | sizes)} == {int} and {*map(type, flags)} == {bool}
    assert doses <= {i / 10 for i in range(1, 10)} and rules == {"a", "b", 2.5}
    assert min(gains) >= 1e-6 and max(gains) <= 1 and seen[-1] == (*result.variables.values(),)


LOAD, WAGE = np.array([4.2, 9.5, 6.1]), np.array([35, 18, 27])
SERVERS = {"x0": [16.2] * 3, "bounds": [(1, 20)] * 3, "integrality": True}


def waits(x):
    blocked, spare = stats.poisson.pmf(x, LOAD) / stats.poisson.cdf(x, LOAD), x - LOAD
    return np.where(spare > 0, 10 * x * blocked / (spare + LOAD * blocked) / spare, 99).clip(0, 99)


def staffing(x, seed):
    return x @ WAGE, waits(x) @ (1 + 0.2 * normal(seed, 3)) - 5


def test_the_best_staffing_is_not_the_rounded_relaxation():
    grid = np.array(list(itertools.product(range(1, 21), repeat=3)))
    best = (grid @ WAGE)[waits(grid).sum(axis=1) <= 5].min()
    result = solve(staffing, **SERVERS, budget=600)
    assert result.x @ WAGE == best and waits(result.x).sum() <= 5


def test_on_few_calls_the_last_step_goes_to_no_point_that_is_overloaded_or_untried():
    ends = [solve(staffing, **SERVERS, budget=50, seed=seed).x for seed in range(12)]
    assert max(waits(x).sum() for x in ends) < 10


@pytest.mark.parametrize("integer", [False, True])
def test_nor_does_a_run_that_a_callback_stops(integer):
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
    assert not any(each.settled for each in runs if each.x @ [3, 5] > 27)


def test_a_dozen_yes_or_no_variables():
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
    assert result.variables["count"] == 3 and result.x[1] == pytest.approx(20, rel=0.01)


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


def test_a_parameter_that_only_mentions_seeds_gets_none():
    def simulate(area, seed_price=3, rng_seed=0):
        return (area - seed_price) ** 2 + normal(rng_seed)

    result = solve(simulate, {"area": whole(0, 9)}, budget=60)
    assert result.x == [3] and result.honours_seed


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
    assert all(each.variables["rule"] == "strong" for each in runs if each.settled)


def test_a_budget_too_small_to_race_the_choices_says_so():
    with pytest.warns(RunWarning, match="choices of rule were compared near the answer alone"):
        solve(far_apart, FAR_APART, budget=40)


def test_nor_has_it_settled():
    def simulate(a, b, rule, seed):
        *best, fee = {"near": (2, 2, 3), "middle": (7, 3, 1.5), "far": (8, 8, 0)}[rule]
        return fee + 0.2 * ((a - best[0]) ** 2 + (b - best[1]) ** 2) + 0.3 * normal(seed)

    a, b = ({"lower": 0, "upper": 10, "start": start} for start in (1, 5))
    variables = {"a": a, "b": b, "rule": {"choices": ["near", "middle", "far"]}}
    runs = [solve(simulate, variables, budget=100, seed=seed) for seed in range(4)]
    missed = [each for each in runs if each.variables["rule"] != "far"]
    assert missed and not any(each.settled for each in missed)


@pytest.mark.parametrize("budget", [100, 300])
def test_a_choice_that_always_fails_is_left(budget):
    def simulate(rule, rate, seed):
        return np.nan if rule == "bad" else far_apart(rule, rate, seed)

    result = solve(simulate, FAR_APART, budget=budget)
    assert result.variables["rule"] == "far" and "no call succeeded, so the" in result.message


def test_a_vectorized_simulator_gets_typed_columns():
    def simulate(count, rule, seeds):
        assert count.dtype.kind == "i" and len(seeds) == len(rule)
        return (count - 3) ** 2 + (rule == "a")

    variables = {"count": whole(0, 9), "rule": {"choices": ["a", "b"]}}
    assert solve(simulate, variables, vectorized=True).variables == {"count": 3, "rule": "b"}


def test_a_plain_vector_stays_an_array_where_it_could_be_read_both_ways():
    def simulate(rate, seed):
        kinds.add(type(rate))
        return 0.0

    kinds = set()
    solve(simulate, x0=[1], bounds=[(1, 1)], names=["rate"])
    assert kinds == {np.ndarray}
    solve(simulate, {"rate": {"lower": 1, "upper": 1}})
    assert kinds == {np.ndarray, float}


def test_parameters_that_match_neither_form_are_explained():
    with pytest.raises(SimulatorError, match=r"or as simulate\(rule, rate, seed\)"):
        solve(lambda rule, speed, seed: 0, FAR_APART)


def test_linear_holds_on_a_log_scale():
    variables = {name: {"lower": 0.01, "upper": 100, "log": True} for name in "ab"}
    limit = LinearConstraint([[1, 4]], ub=8)
    result = solve(lambda a, b, seed: -np.log(a * b) + normal(seed), variables, linear=limit)
    assert result.x == pytest.approx([4, 1], rel=0.01) and result.linear_violation == 0


SLIDING = {"method": "sliding", "options": {"radius": 0.01, "smoothness": 4}, "budget": 1000}


def test_the_papers_methods_take_a_log_scale():
    variables = {"a": {"lower": 1e-3, "upper": 1e3, "log": True}}
    result = solve(lambda a, seed: np.log(a / 20) ** 2, variables, **SLIDING)
    assert result.x == pytest.approx([20], rel=0.05)


@pytest.mark.parametrize(
    ("table", "more", "cause"),
    [
        ({"lower": 0, "upper": 9, "log": True}, {}, "log needs a lower bound above 0"),
        (whole(1.2, 1.8), {}, r"a: no whole number lies in \[1.2, 1.8\]"),
        (whole(1, 9, start=2.5), {}, "start 2.5 is not a whole number"),
        (whole(0, 9, step=0.5), {}, "step and lower must be whole"),
        ({"lower": 0, "upper": 9, "step": 0}, {}, "step: should be greater than 0"),
        ({"start": 0, "step": 2}, {}, "step counts from lower"),
        ({"lower": 0, "upper": 9, "step": 20}, {}, "wider than the bounds"),
        ((0, 9), {}, "expected a table, such as"),
        ({"choices": []}, {}, "not empty"),
        ({"choices": ["x", "x"]}, {}, "'x' is listed twice"),
        ({"choices": [None]}, {}, "None is not a string"),
        ({"choices": ["x"], "start": "y"}, {}, "not one of the choices"),
        ({"choices": [1, 2], "lower": 0}, {}, "lower does not go with choices"),
        ({"lower": 0, "upper": 1, "start": "soon"}, {}, "start should be a finite number"),
        ({"low": 0, "high": 1}, {}, "'low'; write lower"),
        ({"type": "int"}, {}, "integer = true"),
        ({"scale": "log"}, {}, "write log = true"),
        (whole(0, 9), {"x0": [1]}, "takes the place of x0"),
        (whole(0, 9), {"domain": Ball(0, 1)}, "State it as a constraint"),
        (whole(0, 9), SLIDING, "sliding does not cover the variable 'a', which lies on a grid"),
    ],
)
def test_a_mistake_is_refused_before_any_call(table, more, cause):
    with pytest.raises(ProblemError, match=cause):
        solve(lambda x, seed: pytest.fail("called"), {"a": table}, **more)
