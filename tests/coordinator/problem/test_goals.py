"""Goals beyond a mean, solved for on problems whose answers are known."""

import numpy as np
import pytest
from scipy import special, stats

from coordinator import ProblemError, RunWarning, load_calls, minimize

SPEED = {"speed": {"lower": 0.2, "upper": 10}}
Z90 = special.ndtri(0.9)


def solve(simulate, objective="cost", constraints=None, variables=SPEED, **changes):
    settings = {"budget": 1500, "rounds": 14, "workers": 0} | changes
    return minimize(
        simulate, objective=objective, constraints=constraints, variables=variables, **settings
    )


def normal(seed):
    return np.random.default_rng(seed).normal()


def job(speed, seed):
    """Work of 6 +- 1 units, which takes less time at a speed that costs more."""
    return {"cost": speed, "hours": (6 + np.random.default_rng(seed).normal()) / speed}


@pytest.mark.parametrize(
    ("limit", "best", "price"),
    [
        ("quantile(hours, 0.9) <= 2", (6 + Z90) / 2, (6 + Z90) / 4),
        ("0.9 <= prob(hours <= 2)", (6 + Z90) / 2, 0.5 / stats.norm.pdf(Z90)),
        ("prob(hours > 2) <= 0.1", (6 + Z90) / 2, 0.5 / stats.norm.pdf(Z90)),
        ("cvar(hours, 0.9) <= 2", (6 + stats.norm.pdf(Z90) / 0.1) / 2, 1.94),
        ("std(hours) <= 0.25", 4, 16),
        ("var(hours) <= 0.0625", 4, 32),
        ("hours + 2 * std(hours) <= 2", 4, 2),
        ("hours == 2", 3, 1.5),
    ],
)
def test_a_limit_is_met_from_a_start_that_breaks_it_for_every_seed(limit, best, price):
    result = solve(job, constraints=[limit], variables={"speed": {**SPEED["speed"], "start": 1}})
    assert result.x[0] == pytest.approx(best, rel=0.06)
    assert result.outputs[1]["name"] == limit
    assert result.multipliers == pytest.approx([price], rel=0.4)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_spread_is_not_overstated_for_having_been_larger_on_the_way(seed):
    variables = {"speed": {**SPEED["speed"], "start": 1}}
    result = solve(job, constraints=["std(hours) <= 0.25"], variables=variables, seed=seed)
    assert result.x[0] == pytest.approx(4, rel=0.06)
    assert result.multipliers == pytest.approx([16], rel=0.4)


@pytest.mark.parametrize("limit", ["prob(short > 0) <= 0.1", "quantile(short, 0.9) <= 0"])
def test_a_chance_constraint_on_a_value_with_ties_is_met(limit):
    def simulate(speed, seed):
        return {"cost": speed, "short": max(0, 6 + normal(seed) - speed)}

    assert solve(simulate, constraints=[limit]).x[0] == pytest.approx(6 + Z90, abs=0.25)


def test_a_fill_rate_is_a_ratio_of_means():
    def simulate(speed, seed):
        demand = 3 * np.random.default_rng(seed).exponential()
        return {"cost": speed, "served": min(demand, speed), "demand": demand}

    result = solve(simulate, constraints={"fill": "served / demand >= 0.8"}, budget=4000)
    assert 1 - np.exp(-result.x[0] / 3) == pytest.approx(0.8, abs=0.025)
    assert result.outputs[1]["name"] == "fill"
    assert {*result.tracked} == {"served", "demand"}


def test_calibration_is_not_biased_by_the_noise():
    def simulate(speed, seed):
        return {"peak": speed * np.random.default_rng(seed).exponential()}

    result = solve(simulate, "(peak - 3)**2")  # Squaring each sample would end at 1.5.
    assert result.x[0] == pytest.approx(3, rel=0.08)
    assert result.fun_interval[0] >= 0


def test_a_spread_is_traded_against_a_mean():
    def simulate(speed, seed):
        return {"profit": speed * (6 - speed / 2 + normal(seed))}

    result = solve(simulate, {"maximize": "profit - 2 * std(profit) - speed"})
    assert result.x[0] == pytest.approx(3, abs=0.4)
    assert result.fun == pytest.approx(4.5, abs=1.5)


def test_safe_gets_a_yes_for_a_quantile_and_stays_inside_a_narrow_band():
    assert solve(job, constraints=["quantile(hours, 0.9) <= 2"], safe=True).feasible == "yes"
    band = {"hours": {"min": 1.98, "max": 2.02}}
    assert 6 / solve(job, constraints=band, safe=True).x[0] == pytest.approx(2, abs=0.04)


def test_a_quantile_too_extreme_is_named_and_gets_no_yes():
    with pytest.warns(RunWarning, match=r"quantile\(hours, 0.999\) is too extreme.*5,000"):
        result = solve(job, "-speed", ["quantile(hours, 0.999) <= 99"], budget=100)
    assert result.feasible == "undecided"


@pytest.mark.parametrize("more", ["", " + prob(hours < 0)"])
def test_a_probability_of_an_event_never_seen_is_undecided(more):
    result = solve(job, "-speed", [f"prob(hours > 99){more} <= 0.001"], budget=100)
    assert result.feasible == "undecided"
    assert result.outputs[1]["interval"][1] > 0.1


@pytest.mark.parametrize(
    ("objective", "limits", "cause"),
    [
        ("cots", [], "did you mean 'cost'"),
        ("cost + mean(huors)", [], "did you mean 'hours'"),
        ("cost + sped", [], "did you mean 'speed'"),
        ("cost.real", [], "attributes are not allowed"),
        ("cost / (hours * speed - 6)", [], "near zero"),
        ("cost / zero", [], "near zero"),
        ("mean(log(zero))", [], r"log\(zero\)\) is -inf in a call with zero = 0"),
        ("cost", ["hours < 2"], "compare with <="),
        ("cost", ["hours"], "needs <=, >= or =="),
        ("cost", ["1 <= 2"], "names no output"),
        ("cost", ["prob(hours > 3) <= 5"], "5% is 0.05"),
        ("cost", ["prob(hours) <= 0.1"], "prob needs a condition"),
        ("cost", ["5 <= hours <= 2"], "nothing can meet both"),
        ("cost", ["std(speed) <= 1"], "nothing in it is random"),
        ("cost", ["hours <= 1,000"], "without commas"),
        ("speed", [], "name no output"),
    ],
)
def test_a_goal_that_cannot_be_read_names_the_cause(objective, limits, cause):
    with pytest.raises(ProblemError, match=cause):
        solve(lambda speed, seed: job(speed, seed) | {"zero": 0}, objective, limits, budget=60)


def test_every_numeric_output_is_tracked_and_an_unused_bad_one_fails_no_call(tmp_path):
    def simulate(speed, seed):
        sometimes = {"rare": 1.0} if seed % 2 else {"gappy": np.nan}
        return job(speed, seed) | sometimes | {"log": "ok", "trace": [1, 2], "late": seed % 3 == 0}

    result = solve(simulate, budget=100, run_dir=tmp_path, validation_calls=40)
    assert [*result.tracked] == ["hours", "late", "rare"]
    assert not result.failed_calls
    low, high = result.tracked["hours"]["interval"]
    assert low < 6 / result.x[0] < high
    calls = load_calls(tmp_path)
    column = dict(zip(calls["outputs"], calls["values"].T, strict=True))
    assert np.isnan(column["rare"]).tolist() == (calls["seed"] % 2 == 0).tolist()


def test_a_missing_value_of_an_expression_is_a_failed_call():
    def simulate(speed, seed):
        outputs = job(speed, seed)
        if seed % 9 == 0:
            outputs["hours"] = np.nan
        return outputs

    result = solve(simulate, "cost + hours", budget=300)
    assert result.x[0] == pytest.approx(6**0.5, rel=0.1)
    assert result.failed_calls > 5
