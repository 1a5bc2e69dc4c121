"""The paper's methods with no constants to supply."""

import itertools
import tomllib

import numpy as np
import pytest
from helpers import BOWL, PROBLEM, bits, logged_calls, write_problem, zoslide
from scipy.optimize import LinearConstraint

from coordinator import Ball, ProblemError, minimize, plan

METHODS = ["sliding", "mirror-prox", "restarted-sliding", "restarted-mirror-prox", "sliding-affine"]
GIVEN = {"radius": 0.05, "smoothness": 4, "multiplier_bound": 3, "constraint_lipschitz": 1.5}


def bowl(points, seeds):
    """Its optimum is (1.5, 0.5), with a multiplier of 1."""
    noise = 0.15 * np.sin(np.outer(seeds, [1, 2**0.5, 3**0.5]))
    cost = ((points - [2, 1] - noise[:, :2]) ** 2).sum(axis=1)
    return np.column_stack([cost, points.sum(axis=1) - 2 + noise[:, 2]])


def solve(method="sliding", simulate=bowl, units=(1, 1), **changes):
    """Solve with each variable in its unit. sliding-affine gets the constraint as `linear`."""
    arguments = {**BOWL, "budget": 2000, "rounds": None, "workers": 0, "vectorized": True}
    arguments["bounds"] = [(-5 * unit, 5 * unit) for unit in units]
    outputs = slice(None)
    if method == "sliding-affine":
        arguments["linear"] = LinearConstraint([np.reciprocal(units, dtype=float)], ub=2)
        outputs = slice(1)

    def simulate_in_units(points, seeds):
        return simulate(points / units, seeds)[:, outputs]

    return minimize(simulate_in_units, method=method, **arguments | changes)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_runs_unaided_on_a_box_whose_sides_differ_a_thousandfold(method):
    result = solve(method, units=(0.01, 10))
    assert result.x / [0.01, 10] == pytest.approx([1.5, 0.5], abs=0.1)
    assert [*result.multipliers, *result.linear_multipliers] == pytest.approx([1], abs=0.4)
    assert result.pilot["rounds"] == 3
    assert result.pilot["calls"] <= 200
    assert 1800 < result.nfev <= 2000
    assert "raise" not in result.message


@pytest.mark.parametrize("unit", [1e3, 1e5])
def test_a_wide_variable_that_starts_at_zero_moves(unit):
    assert solve(units=(1, unit)).x / [1, unit] == pytest.approx([1.5, 0.5], abs=0.1)


@pytest.mark.parametrize("options", [{"stages": 30}, {"primal_batch": 5000}])
def test_given_options_that_cannot_fit_are_refused_before_the_pilot(options):
    with pytest.raises(ProblemError, match="batches, stages or validation_calls given"):
        solve("restarted-sliding", lambda *_: pytest.fail("called"), options=options)


def test_the_outputs_units_do_not_matter():
    result = solve(simulate=lambda *call: bowl(*call) * [1e6, 1e-4])
    assert result.x == pytest.approx([1.5, 0.5], abs=0.05)
    assert result.multipliers == pytest.approx([1e10], rel=0.3)


def test_an_unaided_run_resumes_within_its_pilot_and_after_it_and_takes_more_budget(tmp_path):
    def stopping(points, seeds):
        if next(rounds) in (1, 7):
            raise KeyboardInterrupt
        return bowl(points, seeds)

    rounds = itertools.count()
    settings = {"run_dir": tmp_path, "budget": 600}
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            solve(simulate=stopping, **settings)
    first = solve(simulate=stopping, **settings)
    assert bits(first) == bits(solve(budget=600))
    more = solve(simulate=stopping, run_dir=tmp_path, budget=1500)
    assert more.options == first.options
    assert more.n_orc > first.n_orc + 600


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("budget", "rounds"), [(70, None), (500, 4), (500, 15)])
def test_an_unaided_run_and_its_pilot_keep_to_the_budget_and_the_rounds(method, budget, rounds):
    result = solve(method, budget=budget, rounds=rounds)
    assert result.nfev <= budget
    assert result.pilot["calls"] <= budget / 10
    assert result.pilot["rounds"] < result.n_seq <= (rounds or budget)


@pytest.mark.parametrize(
    ("given", "scales"),
    [
        ({"primal_batch": 5}, {"variable_scales", "constraint_scales"}),
        ({"radius": 0.07}, {"constraint_scales"}),
        ({"multiplier_bound": 7}, {"variable_scales"}),
        ({"smoothness": 9}, set()),
        ({"radius": 0.07, "variable_scales": [1, 2]}, {"variable_scales", "constraint_scales"}),
    ],
)
def test_given_options_keep_their_value_and_their_units(given, scales):
    result = solve(options=given, budget=1000)
    assert given.items() <= result.options.items()
    assert {name for name in result.options if name.endswith("scales")} == scales
    assert result.x == pytest.approx([1.5, 0.5], abs=0.15)


def test_with_all_options_given_there_is_no_pilot():
    result = solve(options=GIVEN, rounds=5)
    assert result.pilot is None
    assert "variable_scales" not in result.options
    assert result.n_orc == 40 * (1 + 1 + 2 + 2 + 2) + 16 * 4  # eq:sliding-counts


def test_a_pilot_follows_if_only_the_first_round_shows_constraints():
    options = {"radius": 0.05, "smoothness": 4}
    result = solve(options=options)
    assert result.pilot["rounds"] == 3
    assert result.pilot["calls"] <= 200
    assert result.x == pytest.approx([1.5, 0.5], abs=0.1)
    with pytest.raises(ProblemError, match=r"constraint_lipschitz is required.*room for a pilot"):
        solve(options=options, budget=200)


def test_a_domain_keeps_its_shape_and_a_fixed_variable_its_value():
    assert solve(domain=Ball(0, 1)).x == pytest.approx([2 / 5**0.5, 1 / 5**0.5], abs=0.05)
    assert solve(bounds=[(-5, 5), (0, 0)]).x == pytest.approx([2, 0], abs=0.1)
    with pytest.raises(ProblemError, match="bend the domain"):
        solve(domain=Ball(0, 1), options={"variable_scales": [1, 2]})


@pytest.mark.parametrize(
    ("method", "options", "advice"),
    [
        ("sliding", {**GIVEN, "multiplier_bound": 0.3}, "raise multiplier_bound from 0.3"),
        ("sliding", {**GIVEN, "smoothness": 0.2, "dual_scale": 0.01}, "raise smoothness from 0.2"),
        ("mirror-prox", {"radius": 0.05, "multiplier_bound": 3, "step": 2}, "lower step from 2"),
    ],
)
def test_a_run_that_contradicts_its_constants_names_one(method, options, advice):
    assert advice in solve(method, options=options).message


def test_the_measured_constants_are_near_the_truth_and_make_a_plan():
    constants = solve(rounds=4).pilot["constants"]
    assert constants["strong_convexity"] <= 2.05
    assert constants["objective_smoothness"] >= 1.95
    assert constants["strong_convexity"] > 1.5
    assert constants["objective_smoothness"] < 2.5
    assert constants["constraint_lipschitz"] == pytest.approx(2**0.5, rel=0.1)
    assert constants["level_noise"] == pytest.approx(0.15 / 2**0.5, rel=0.3)
    assert "restarted-sliding" in plan(0.1, dimension=2, **constants)


def test_the_plan_command_spends_the_pilot_alone_on_its_estimates(tmp_path):
    file = write_problem(tmp_path, text=PROBLEM.replace("rounds = 10\n", ""))
    planned = zoslide("plan", file, "--estimate", "--accuracy=1", "--diameter=3", "--workers=0")
    assert "--objective-smoothness 2" in planned.stderr
    assert "--diameter" not in planned.stderr
    assert "guaranteed error" in planned.stdout
    assert len(logged_calls(tmp_path)) == 40 + 10


def test_the_options_in_the_summary_can_be_pasted_to_skip_the_pilot(tmp_path):
    file = write_problem(tmp_path, text=PROBLEM.replace("rounds = 10\n", ""))
    printed = zoslide("run", file, "--method=sliding", "--workers=0", cwd=tmp_path).stdout
    text = file.read_text() + printed[printed.index("[run.options]") :]
    again = solve(options=tomllib.loads(text)["run"]["options"])
    assert again.pilot is None
    assert again.x == pytest.approx([1.5, 0.5], abs=0.1)
