"""The default method where real simulators are hard: cliffs, blow-ups, plateaus and few calls."""

import itertools

import numpy as np
import pytest
from helpers import BOWL, bowl
from scipy import special

from coordinator import ProblemError, RunWarning, minimize


def solve(simulate=bowl, **changes):
    return minimize(simulate, **{**BOWL, "rounds": None, "workers": 0, **changes})


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


def test_a_curved_valley_is_followed_on_few_calls():
    def valley(x, seed):
        return (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2) * (1 + 0.1 * normal(seed))

    result = solve(valley, bounds=[(-2, 2)] * 2, budget=200)
    np.testing.assert_allclose(result.x, 1, atol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_an_untried_last_step_does_not_leap_out_of_the_valley(seed):
    def height(x):
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    def valley(x, seed):
        return height(x) * (1 + 0.1 * normal(seed))

    states, where = [], {"x0": [0] * 4, "bounds": [(-2, 2)], "budget": 125, "seed": seed}
    solve(valley, **where, callback=lambda state: states.append(height(state.x)))
    assert max(states[10:]) < 3  # Its height at the start. Any round might have been the last.


@pytest.mark.parametrize("budget", [75, 1000])
def test_an_output_that_grows_exponentially(budget):
    def simulate(x, seed):
        return x[1] - 5 * x[0], np.exp(x[0]) - x[1]

    result = solve(simulate, x0=[1, 50], bounds=[(0, 100)] * 2, budget=budget)
    np.testing.assert_allclose(result.x, [np.log(5), 5], rtol=0.02)


@pytest.mark.parametrize(("budget", "most"), [(100, 1.7), (1500, 0.02)])
def test_diodes_whose_noisy_currents_blow_up_past_the_limit(budget, most):
    def currents(x):
        return 1e-10 * np.exp(x / 0.026)

    def simulate(x, seed):
        return -x @ [1, 2, 3], currents(x) @ (1 + 0.1 * normal(seed, 3)) - 1

    best = 0.026 * np.log(np.array([1, 2, 3]) / 6e-10)
    x = solve(simulate, x0=[0.3, 0.4, 0.2], bounds=[(0, 2)] * 3, budget=budget).x
    assert max((best - x) @ [1, 2, 3], currents(x).sum() - 1) < most  # It is 1.73 at the start.


@pytest.mark.parametrize("seed", range(4))
def test_calls_that_blew_up_do_not_bend_the_model_for_good(seed):
    def simulate(x, seed):
        return -x.sum(), np.exp(5 * x).sum() * (1 + 0.05 * normal(seed)) - 3

    x = solve(simulate, x0=[-3, -2, -1], bounds=[(-50, 50)], budget=100, seed=seed).x
    assert -x.sum() < 0.5 and np.exp(5 * x).sum() < 3.3  # The optimum is 0, from a start of 6.


@pytest.mark.parametrize(("budget", "whole"), [(150, False), (2000, False), (2000, True)])
def test_an_objective_that_soars_on_one_side_of_the_start(budget, whole):
    rates = np.array([1, 2, 0.5, 5, 0.1])

    def cost(x):
        return (np.exp(np.minimum(rates * x, 200)) - 3 * x).sum()

    def simulate(x, seed):
        return cost(x) * (1 + 0.05 * normal(seed))

    variables = {name: {"lower": -100, "upper": 100, "start": 0} for name in "abcde"}
    variables["e"]["integer"] = whole
    x = minimize(simulate, variables=variables, budget=budget, workers=0).x
    assert cost(x) < cost(np.log(3 / rates) / rates) + 1  # The start is 80 above that.


def test_a_validation_that_belies_the_search_is_voiced():
    def simulate(x, seed):
        return bowl(x, seed)[0] + 100 * (next(calls) >= 290)

    calls = itertools.count()
    with pytest.warns(RunWarning, match="did worse than the start had seemed to"):
        assert not solve(simulate, budget=300, validation_calls=10, rounds=8).settled


def test_no_untried_step_is_given_beside_a_penalty():
    def simulate(x, seed):
        cost = ((x - [40, 30]) ** 2).sum() / 100 - 100 - 0.3 * normal(seed)
        return 1e30 if x.sum() > 50 else cost

    sums, where = [], {"x0": [30, 19], "bounds": [(0, 100)], "budget": 75, "seed": 2}
    solve(simulate, **where, callback=lambda state: sums.append(state.x.sum()))
    assert 49 < max(sums) <= 50


def test_a_pass_fail_objective_on_few_calls_does_not_end_where_it_last_wandered():
    def chance(x):
        return 1 - 0.9 * special.ndtr(2 - abs(x - [1, 2, 0, -1]) * [1, 2, 1, 0.5]).prod()

    def simulate(x, seed):
        return np.random.default_rng(seed).random() < chance(x)

    start = np.array([0.2, 1.7, 0.7, 0])
    for seed in range(4):
        x = solve(simulate, x0=start, bounds=[(-5, 5)], budget=300, seed=seed).x
        assert chance(x) < chance(start)


def test_the_mean_of_its_path_leaves_fixed_variables_exact():
    def simulate(x, seed):
        return np.random.default_rng(seed).random() < 0.2 + 0.1 * (x[0] - 1) ** 2

    held, where = set(), {"x0": [0, 0.1, 0.7], "bounds": [(-3, 3), (0.1, 0.1), (0.7, 0.7)]}
    solve(simulate, **where, budget=100, callback=lambda state: held.add(tuple(state.x[1:])))
    assert held == {(0.1, 0.7)}


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_overshoots_a_thin_band_answers_from_within_it(seed):
    def simulate(x, seed):
        means = -x[0] - x[1] + (x[2] - 1) ** 2, abs(x[0] - x[1]) - 0.01, x[0] - 5
        return means + normal(seed, 3) * [0.05, 0.001, 0]

    gaps, where = [], {"x0": [0] * 3, "bounds": [(-1000, 1000)], "budget": 100, "seed": seed}
    x = solve(simulate, **where, callback=lambda state: gaps.append(np.ptp(state.x[:2]))).x
    assert x[0] > 0.5 and max(gaps[6:]) < 0.013  # Any round might have been the last.


def test_a_start_a_million_times_too_high_is_left():
    result = solve(lambda x, seed: np.cosh(x[0]) + normal(seed), x0=[14], bounds=[(-30, 30)])
    assert abs(result.x[0]) < 0.1


@pytest.mark.parametrize(("budget", "most"), [(100, 4.6), (4000, 0.55)])
def test_a_thin_region_that_passes_is_never_lost(budget, most):
    def simulate(x, seed):
        return x @ x, 0.9 - (abs(x[0] - x[1] - 1 + 0.02 * normal(seed)) < 0.06)

    for seed in range(2):
        x = solve(simulate, x0=[2, 1], budget=budget, seed=seed).x * [1, 1]
        offset = x[0] - x[1] - 1
        assert special.ndtr((0.06 - offset) / 0.02) - special.ndtr((-0.06 - offset) / 0.02) > 0.8
        assert x @ x <= (5 if budget == 100 else most)


def test_a_point_that_once_seemed_to_pass_is_judged_by_all_later_calls():
    def simulate(x, seed):
        return -x[0], (x[0] + normal(seed) > 5) - 0.1

    runs = [solve(simulate, x0=[0], bounds=[(0, 20)], budget=100, seed=seed) for seed in range(24)]
    assert 3 < np.median([each.x for each in runs]) < 3.92  # There 14% fail.


@pytest.mark.parametrize("seed", range(3))
def test_a_test_that_first_fails_late_does_not_vouch_for_the_way_there(seed):
    def simulate(x, seed):
        return -x[0], (x[0] + normal(seed) > 5) - 0.05

    x = solve(simulate, x0=[2.5], bounds=[(0, 5)], budget=300, seed=seed).x[0]
    assert x >= 2.5 and special.ndtr(x - 5) < 0.15


def test_a_run_that_falls_back_to_its_start_says_so():
    def simulate(x, seed):
        return ((x - [3, 1, 2]) ** 2).sum() + 0.1 * normal(seed), float(abs(x[0] - x[1]) > 0.05)

    result = solve(simulate, x0=[1, 1, 1], bounds=[(0, 5)], budget=300)
    assert result.x.tolist() != [1, 1, 1] or "went back to a point" in result.message
    assert abs(result.x[0] - result.x[1]) <= 0.05 and result.feasible != "no"


def test_a_test_that_always_fails_near_the_start_is_sought_by_wider_probes():
    def simulate(x, seed):
        return (x[0] - 7) ** 2 + (x[1] - 3) ** 2, (x[0] + normal(seed) > 3) - 0.1

    result = solve(simulate, x0=[6, 5], bounds=[(0, 10)] * 2, budget=1000)
    assert result.x[0] == pytest.approx(3 + special.ndtri(0.1), abs=0.4)


def test_a_broken_constraint_that_never_changes_is_named_as_such():
    with pytest.warns(RunWarning, match="a broken constraint never changed"):
        assert solve(lambda x, seed: (bowl(x, seed)[0], 1), budget=100).feasible == "no"


@pytest.mark.parametrize("box", [(-1e10, 1e10), (0, 1e20), (-1e308, 1e308)])
def test_the_width_of_the_box_does_not_matter(box):
    np.testing.assert_allclose(solve(bounds=[box] * 2).x, [1.5, 0.5], atol=0.03)


@pytest.mark.parametrize(("unit", "shift"), [(1e5, 0), (1e-5, 0), (1, 1e7)])
def test_nor_does_where_a_variable_lies(unit, shift):
    def moved(x, seed):
        return bowl((x - shift) / unit, seed)

    result = solve(moved, x0=[shift] * 2, bounds=None, budget=1000)
    np.testing.assert_allclose((result.x - shift) / unit, [1.5, 0.5], atol=0.03)


@pytest.mark.parametrize(("unit", "budget"), [(1e3, 150), (1e6, 150), (1e6, 2000)])
def test_a_variable_that_starts_far_below_its_scale(unit, budget):
    def simulate(x, seed):
        return (x[0] - 1) ** 2 + (x[1] / unit - 3) ** 2 / 2 + 0.1 * normal(seed) * (1 + x[0])

    for seed in range(2):
        box = [(-5, 5), (0, 10 * unit)]
        result = solve(simulate, x0=[-1, 1], bounds=box, budget=budget, seed=seed)
        assert result.x / [1, unit] == pytest.approx([1, 3], abs=0.2)


def test_nor_does_noise_that_ignores_the_seed_hide_that_scale():
    own = np.random.default_rng(0)

    def simulate(x, seed):
        return (x[0] - 1) ** 2 + (x[1] / 1e6 - 3) ** 2 / 2 + 0.1 * own.normal()

    result = solve(simulate, x0=[-1, 1], bounds=[(-5, 5), (0, 1e7)], budget=1000)
    assert result.x / [1, 1e6] == pytest.approx([1, 3], abs=0.2)


def test_a_weak_variable_whose_effect_levels_off_is_not_widened_for_ever():
    def simulate(x, seed):
        return 30 * (x[0] - 2) ** 2 + (np.exp(-x[1]) - 0.1) ** 2 + 0.1 * normal(seed)

    result = solve(simulate, x0=[1, 1], bounds=[(0, 1e10)], budget=300)
    assert result.x == pytest.approx([2, np.log(10)], abs=0.1)


@pytest.mark.parametrize("rounds", [8, None])
def test_a_corner_is_reached(rounds):
    def simulate(x, seed):
        return x @ ([1, -2, 0.5] + 0.1 * normal(seed, 3))

    result = solve(simulate, x0=[0.5] * 3, bounds=[(0, 1)] * 3, budget=150, rounds=rounds)
    assert result.x.tolist() == [0, 1, 0]


def test_a_corner_among_noisy_slopes_has_settled():
    def simulate(x, seed):
        return x @ ([3, -2, 1, -0.5, 4] * (1 + 0.2 * normal(seed, 5)))

    box = [(0, 10), (0, 100), (-5, 5), (1, 50), (2, 3)]
    result = solve(simulate, x0=[5, 20, 0, 10, 2.5], bounds=box, budget=2000)
    assert result.x == pytest.approx([0, 100, -5, 50, 2]) and result.settled


def test_a_plateau_is_left_by_wider_probes():
    def simulate(x, seed):
        return min((x[0] - 8) ** 2, 9) + (x[1] - 1) ** 2 + normal(seed)

    result = solve(simulate, x0=[1, 5], bounds=[(0, 10)] * 2)
    np.testing.assert_allclose(result.x, [8, 1], atol=0.05)


@pytest.mark.parametrize("start", [1.5, 9.5])
def test_a_variable_that_the_simulator_rounds_down(start):
    def simulate(x, seed):
        return (int(x[0]) - 7) ** 2 + (x[1] - 1) ** 2 + normal(seed)

    result = solve(simulate, x0=[start, 5], bounds=[(1, 10), (0, 10)])
    assert int(result.x[0]) == 7 or "no output changed when x[0] moved" in result.message


def test_a_variable_that_changes_nothing_is_named():
    with pytest.warns(RunWarning, match="no output changed when spare moved"):
        result = solve(bowl, x0=[0, 0, 1], bounds=[(-5, 5)] * 3, names=["a", "b", "spare"])
    np.testing.assert_allclose(result.x[:2], [1.5, 0.5], atol=0.04)


def test_so_is_one_whose_plateau_hides_in_noise_that_ignores_the_seed():
    own = np.random.default_rng(0)

    def simulate(x, seed):
        return 10 * (x[0] - 3) ** 2 + 0.2 * own.normal()

    with pytest.warns(RunWarning, match=r"when x\[1\] moved, or too little to tell"):
        assert not solve(simulate, budget=600).settled


def test_a_simulator_that_ignores_x_has_not_settled():
    with pytest.warns(RunWarning, match=r"no output changed when x\[0\], x\[1\] moved"):
        assert not solve(lambda x, seed: normal(seed)).settled


def test_a_fixed_seed_inside_the_simulator_claims_no_confidence():
    with pytest.warns(RunWarning, match="No noise was seen"):
        result = solve(lambda x, seed: bowl(x, 42))
    assert result.feasible == "yes" and "confidence" not in result.message


def test_an_equality_without_noise_is_met_within_a_stated_tolerance():
    def simulate(x, seed):
        return {"cost": bowl(x, seed)[0], "size": np.hypot(*x)}

    limits = {"size": {"min": 1, "max": 1}}
    result = solve(simulate, x0=[1, 1], objective="cost", constraints=limits)
    assert result.feasible == "yes" and np.hypot(*result.x) == pytest.approx(1, abs=1e-4)
    assert "within a tolerance of" in result.verdict


def test_a_start_outside_its_bounds_by_rounding_is_clipped():
    result = solve(lambda x, seed: -x[0], x0=[0.1 + 0.2], bounds=[(0, 0.3)], budget=60)
    assert result.x.tolist() == [0.3]


def test_more_constraints_than_a_step_can_hold():
    rows = np.column_stack([f(np.linspace(0, 2 * np.pi, 700)) for f in (np.cos, np.sin)])

    def simulate(x, seed):
        return np.append(bowl(x, seed)[0], rows @ x - 1 + 0.01 * normal(seed))

    result = solve(simulate, budget=150, rounds=9)
    np.testing.assert_allclose(result.x, np.array([2, 1]) / 5**0.5, atol=0.05)


@pytest.mark.parametrize("changes", [{"budget": 10**12}, {"x0": np.zeros(10**5), "bounds": None}])
def test_a_run_too_large_for_memory_is_refused_at_once(changes):
    with pytest.raises(ProblemError, match=r"needs about .* GB, and this process is limited to"):
        solve(lambda x, seed: pytest.fail("called"), **{"budget": None, **changes})


def test_a_steep_fall_that_goes_on_is_not_called_settled():
    result = solve(lambda x, seed: np.cosh(x[0]) + 0.1 * normal(seed), x0=[25], bounds=[(-30, 30)])
    assert abs(result.x[0]) < 0.5 or "still moving" in result.message


def test_a_rare_loss_seen_early_is_not_taken_for_no_noise():
    seeds = []

    def simulate(x, seed):
        seeds.append(seed)
        return -x[0], 300 * x[0] * (seed == seeds[0]) - 2

    result = solve(simulate, x0=[0.5], bounds=[(0, 10)], budget=200)
    assert result.feasible != "yes" and "No noise" not in result.message


@pytest.mark.parametrize("noise", [0, 0.01])
def test_nor_is_one_that_came_in_a_round_with_one_seed(noise):
    seeds = {}

    def simulate(x, seed):
        rare = seeds.setdefault(seed, len(seeds)) == 4
        return (x[0] - 1) ** 2, 100 * rare + noise * normal(seed) - 1

    result = solve(simulate, x0=[0.5], bounds=[(0, 10)], budget=75)
    assert result.feasible == "undecided" and "No noise" not in result.message


def test_calls_that_a_search_without_noise_left_over_go_to_validation():
    result = solve(lambda x, seed: (x[0], x[0] - 5), x0=[1], bounds=[(0, 2)], budget=100)
    assert result.n_validation == 30 and result.nfev <= 100


@pytest.mark.parametrize("seed", range(3))
def test_a_far_limit_does_not_push_the_objective_up_a_wall(seed):
    def simulate(x, seed):
        spans = (np.random.default_rng(seed).exponential(size=9) * x).reshape(3, 3).max(axis=1)
        return spans.sum() + (1 / x).sum(), spans[:2].sum() - 4

    x = solve(simulate, x0=[10] * 9, bounds=[(0.01, 100)] * 9, budget=250, seed=seed).x
    assert (1 / x).sum() + 11 / 18 * x.sum() < 40  # About its cost, which is 56 at the start.
