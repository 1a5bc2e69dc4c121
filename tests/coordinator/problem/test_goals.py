"""Goals beyond a mean: the search, the intervals, and what each name means."""

import numpy as np
import pytest
from scipy import special, stats

from coordinator import ProblemError, RunWarning, load_calls, minimize

SPEED = {"speed": {"lower": 0.2, "upper": 10}}
Z90 = special.ndtri(0.9)


def solve(simulate, objective="cost", constraints=None, variables=SPEED, **changes):
    goal = {"objective": objective, "constraints": constraints, "variables": variables}
    return minimize(simulate, **goal, **{"budget": 1500, "rounds": 14, "workers": 0, **changes})


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


def job(speed, seed):
    return {"cost": speed, "hours": (6 + normal(seed)) / speed}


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
    assert result.x[0] == pytest.approx(best, rel=0.06) and result.outputs[1]["name"] == limit
    assert result.multipliers == pytest.approx([price], rel=0.4)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_spread_is_not_overstated_for_having_been_larger_on_the_way(seed):
    variables = {"speed": {**SPEED["speed"], "start": 1}}
    result = solve(job, constraints=["std(hours) <= 0.25"], variables=variables, seed=seed)
    assert result.x[0] == pytest.approx(4, rel=0.06)
    assert result.multipliers == pytest.approx([16], rel=0.4)


@pytest.mark.parametrize("limit", ["prob(short > 0) <= 0.1", "quantile(short, 0.9) <= 0"])
def test_a_limit_on_a_value_with_ties(limit):
    def simulate(speed, seed):
        return {"cost": speed, "short": max(0, 6 + normal(seed) - speed)}

    assert solve(simulate, constraints=[limit]).x[0] == pytest.approx(6 + Z90, abs=0.25)


def test_a_fill_rate_is_a_ratio_of_means():
    def simulate(speed, seed):
        demand = 3 * np.random.default_rng(seed).exponential()
        return {"cost": speed, "served": min(demand, speed), "demand": demand}

    result = solve(simulate, constraints={"fill": "served / demand >= 0.8"}, budget=4000)
    assert 1 - np.exp(-result.x[0] / 3) == pytest.approx(0.8, abs=0.025)
    assert result.outputs[1]["name"] == "fill" and {*result.tracked} == {"served", "demand"}


def test_calibration_is_not_biased_by_the_noise():
    def simulate(speed, seed):
        return {"peak": speed * np.random.default_rng(seed).exponential()}

    result = solve(simulate, "(peak - 3)**2")  # Squaring each sample would end at 1.5.
    assert result.x[0] == pytest.approx(3, rel=0.08) and result.fun_interval[0] >= 0


def test_a_spread_is_traded_against_a_mean():
    def simulate(speed, seed):
        return {"profit": speed * (6 - speed / 2 + normal(seed))}

    result = solve(simulate, {"maximize": "profit - 2 * std(profit) - speed"})
    assert result.x[0] == pytest.approx(3, abs=0.4) and result.fun == pytest.approx(4.5, abs=1.5)


def test_safe_gets_a_yes_for_a_quantile_and_stays_inside_a_narrow_band():
    assert solve(job, constraints=["quantile(hours, 0.9) <= 2"], safe=True).feasible == "yes"
    band = {"hours": {"min": 1.98, "max": 2.02}}
    assert 6 / solve(job, constraints=band, safe=True).x[0] == pytest.approx(2, abs=0.04)


def test_a_quantile_too_extreme_is_named_and_gets_no_yes():
    with pytest.warns(RunWarning, match=r"quantile\(hours, 0.999\) is too extreme.*5,000"):
        result = solve(job, "-speed", ["quantile(hours, 0.999) <= 99"], budget=100)
    assert result.feasible == "undecided"


def draws(_, seeds):
    a, b = np.random.default_rng(seeds).normal(size=(2, len(seeds)))
    return {"a": 5 + a, "b": np.exp(0.4 * b + 0.3 * a - 0.125)}


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("std(a + 2 * log(b))", np.hypot(1.6, 0.8)),
        ("quantile(b, 0.9)", np.exp(0.5 * Z90 - 0.125)),
        ("cvar(a, 0.8)", 5 + stats.norm.pdf(special.ndtri(0.8)) / 0.2),
        ("prob(a > 6)", special.ndtr(-1)),
        pytest.param("b / a", 0.2, marks=pytest.mark.slow),
        pytest.param("(a - 5.1)**2 + (b - 1.05)**2", 0.0125, marks=pytest.mark.slow),
    ],
)
def test_an_interval_covers_about_95_percent(text, truth):
    def covers(seed):
        low, high = minimize(
            draws, [0], [(0, 0)], objective=text, budget=200, seed=seed, vectorized=True, workers=0
        ).fun_interval
        return low <= truth <= high

    assert 0.91 <= np.mean(list(map(covers, range(250)))) <= 0.985


@pytest.mark.parametrize("more", ["", " + prob(hours < 0)"])
def test_a_probability_that_never_came_up_keeps_its_doubt(more):
    result = solve(job, "-speed", [f"prob(hours > 99){more} <= 0.001"], budget=100)
    assert result.feasible == "undecided" and result.outputs[1]["interval"][1] > 0.1


FIXED = {"variables": {"v": {"lower": 1, "upper": 1}}, "budget": 20}


@pytest.mark.parametrize(
    ("returned", "objective", "value"),
    [
        ({"total-cost": 7, "total": 5, "cost": 3}, "total-cost", 7),
        ({"total": 5, "cost": 3}, "total-cost", 2),
        ({"cost ($)": 7}, "cost ($)", 7),
        ({"max(wait)": 7}, "max(wait)", 7),
        ({"cost": 3}, "cost + 4 * v", 7),
        ((5, 3), "total-cost", 2),
        (5, "(peak - 3)**2", 4),
    ],
)
def test_what_a_text_means(returned, objective, value):
    assert solve(lambda x, seed: returned, objective, **FIXED).fun == value


@pytest.mark.parametrize("label", ["total-cost", "cost + penalty", "cost (EUR)", "v"])
def test_any_label_still_names_the_output_of_a_sequence(label):
    result = minimize(lambda x, seed: 7, [1], [(1, 1)], names=["v"], objective=label, workers=0)
    assert result.fun == 7 and result.outputs[0]["name"] == label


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


def test_a_name_that_is_a_variable_and_an_output_may_not_be_used():
    def echo(speed, seed):
        return job(speed, seed) | {"speed": 2 * speed}

    assert "speed" in solve(echo, budget=40).tracked
    with pytest.raises(ProblemError, match="'speed' is both a variable and an output"):
        solve(echo, constraints=["speed <= 3"])


def test_every_output_is_kept_and_an_odd_one_fails_no_call(tmp_path):
    def simulate(speed, seed):
        sometimes = {"rare": 1.0} if seed % 2 else {"gappy": np.nan}
        return job(speed, seed) | sometimes | {"log": "ok", "trace": [1, 2], "late": seed % 3 == 0}

    result = solve(simulate, budget=100, run_dir=tmp_path, validation_calls=40)
    assert [*result.tracked] == ["hours", "late", "rare"] and not result.failed_calls
    low, high = result.tracked["hours"]["interval"]
    assert low < 6 / result.x[0] < high
    calls = load_calls(tmp_path)
    column = dict(zip(calls["outputs"], calls["values"].T, strict=True))
    assert np.isnan(column["rare"]).tolist() == (calls["seed"] % 2 == 0).tolist()


def test_a_missing_value_of_an_expression_is_a_failed_call():
    def simulate(speed, seed):
        return job(speed, seed) | ({} if seed % 9 else {"hours": np.nan})

    result = solve(simulate, "cost + hours", budget=300)
    assert result.x[0] == pytest.approx(6**0.5, rel=0.1) and result.failed_calls > 5


SLIDING = {"method": "sliding", "rounds": None, "options": {"radius": 0.01, "smoothness": 3}}


def test_the_papers_methods_take_a_sum_of_means():
    assert solve(job, "speed + 2 * hours", **SLIDING).x[0] == pytest.approx(12**0.5, rel=0.05)


@pytest.mark.parametrize(
    "limit", ["quantile(hours, 0.9) <= 2", "hours / cost <= 1", "hours == 2", "speed <= 4"]
)
def test_and_refuse_the_rest_by_name(limit):
    with pytest.raises(ProblemError) as refusal:
        solve(lambda x, seed: pytest.fail("called"), constraints=[limit], **SLIDING)
    assert "theory of sliding" in str(refusal.value) and limit in str(refusal.value)
