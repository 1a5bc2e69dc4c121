"""Baselines, prices, frontiers and starts."""

import itertools
import json
import pickle
import runpy

import numpy as np
import pandas
import pytest
from helpers import BOWL, bowl, serve_oracle, write_problem, zoslide, zoslide_json
from scipy import special
from scipy.optimize import LinearConstraint

from coordinator.inference.comparison import improvement
from coordinator.problem.file import load_problem
from coordinator.report.prices import in_words
from zoslide import ProblemError, RunWarning, evaluate, frontier, load_calls, minimize, resume

NAMED = {**BOWL, "objective": "cost", "constraints": {"load": {"max": 2}}, "workers": 0}


def named(x, seed):
    cost, excess = bowl(x, seed)
    return {"cost": cost, "load": excess + 2, "spare": 7 * x[1] + excess}


def never(x, seed):
    pytest.fail("called")


def within(value, ends):
    return ends[0] <= value <= ends[1]


@pytest.fixture(scope="module")
def result():
    return minimize(named, **NAMED, names=["a", "b"], baseline=True, units={"load": "<kg>"})


def test_the_gain_over_the_start_comes_from_common_seeds(result):
    assert within(5 - (result.x - [2, 1]) @ (result.x - [2, 1]), result.improvement_interval)
    assert result.baseline["x"] == [0, 0] and result.nfev <= 400
    last = result.to_dataframe().query("validation")
    assert len(last) == result.n_validation and {*last.groupby("seed").size()} == {2}


def test_prices_and_slopes_hold_the_truth(result):
    runs = [result, *(minimize(named, **NAMED, names=["a", "b"], seed=i) for i in (1, 2, 3))]
    assert sum(within(1, each.multiplier_intervals[0]) for each in runs) >= 3
    assert all(np.ptp(each.multiplier_intervals) < 0.5 for each in runs)
    assert result.prices[0].startswith("Moving the limit on load from 2 to 1.9 costs 0.")
    truth = {"cost": 2 * (result.x[1] - 1), "load": 1, "spare": 8}
    assert result.sensitivity["b"] == pytest.approx(truth, abs=0.2)
    assert sum(within(2 * (r.x[1] - 1), r.sensitivity_intervals["b"]["cost"]) for r in runs) >= 3
    calls = result.to_dataframe()
    for each in result.slices:
        explored = calls[each["variable"]]
        assert (
            explored.min() - 1e-9 < each["values"][0] < each["values"][-1] < explored.max() + 1e-9
        )


def test_a_result_shows_itself_with_names_and_units(result):
    assert "load <= 2 [<kg>]" in repr(result) and "[&lt;kg&gt;]" in result._repr_html_()
    assert [row["round"] for row in result.history] == [*range(1, 10)]
    assert result.history[-1]["variables"] == result.variables
    assert len(result.plot().axes) == 6 and repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_slopes_are_in_the_users_units_and_signs():
    def simulate(size, idle, count, seed):
        noise = 1 + 0.1 * np.random.default_rng(seed).normal()
        return {"profit": noise * (100 * np.log(size) - size - (count - 3) ** 2), "room": 90 - size}

    variables = {
        "idle": {"lower": 0, "upper": 1},
        "size": {"lower": 1, "upper": 1e4, "log": True},
        "count": {"lower": 0, "upper": 9, "integer": True},
    }
    goals = {"objective": {"maximize": "profit"}, "constraints": ["room >= 40"], "workers": 0}
    result = minimize(simulate, variables=variables, **goals, budget=400, baseline={"size": 10})
    assert result.sensitivity["size"] == pytest.approx({"profit": 1, "room": -1}, abs=0.15)
    assert [*result.importance][-1] == "idle" and result.improvement > 100
    assert "from 40 to 41 costs" in result.prices[0] and within(1, result.multiplier_intervals[0])


@pytest.mark.parametrize(
    "more", [{"method": "sliding"}, {"linear": LinearConstraint([0, 1], ub=0.3)}]
)
def test_a_price_has_an_interval_with_any_method_or_wall(more):
    arguments = BOWL | {"budget": 1000, "rounds": 12, "workers": 0} | more
    results = [minimize(bowl, **arguments, seed=seed) for seed in range(4)]
    intervals = [each.multiplier_intervals[0] for each in results]
    assert sum(within(0.6 if "linear" in more else 1, each) for each in intervals) >= 3
    assert np.ptp(intervals, axis=1).max() < 0.5


def test_slopes_allow_for_noise_though_no_point_was_called_twice():
    result = minimize(bowl, **BOWL | {"budget": 1000, "rounds": 12}, method="sliding", workers=0)
    slopes = [[*each.values()] for each in result.sensitivity.values()]
    np.testing.assert_allclose(slopes, [[-1, 1], [-1, 1]], atol=0.15)


def goals_of(folder, objective, limit="wait <= 1"):
    text = "[simulator]\npython = 'm.py:f'\noutputs = ['wait', 'work']\n[variables]\na.start = 0\n"
    text += f"[objective]\nminimize = '{objective}'\n[constraints]\nfill = '{limit}'"
    (folder / "p.toml").write_text(text)
    return load_problem(folder / "p.toml")[0].goals(("wait", "work"))


@pytest.mark.parametrize(
    ("limit", "price", "words"),
    [
        ("wait / work >= 0.95", [90, 68, 113], "One more point of fill costs 0.9 (0.7 to 1.1)."),
        (
            "prob(wait > 3) <= 0.005",
            [900, 500, 1300],
            "0.1 point less of fill costs 0.9 (0.5 to 1.3).",
        ),
        ("wait <= 2500", [0.5, 0.4, 0.6], "from 2500 to 2400 costs 50 (40 to 60)."),
        ("wait == 20", [2, 1, 3], "from 20 to 21 gains 2 (1 to 3)."),
        ("wait <= 15", [0, 0, 0], "does not bind"),
    ],
)
def test_a_price_is_told_at_a_step_that_suits_its_limit(tmp_path, limit, price, words):
    terms, price = goals_of(tmp_path, "wait", limit).terms[1:], np.array([price], float)
    assert words in in_words(terms, price[:, 0], price[:, 1:], np.ones(1), ["yes"])[0]
    broken = in_words(terms, price[:, 0], price[:, 1:], np.ones(1), ["no"])[0]
    assert ("is broken" if words == "does not bind" else words) in broken


@pytest.mark.parametrize(
    ("objective", "truth"),
    [
        ("wait", lambda a: np.exp(a / 2 + 1 / 8)),
        ("wait / work", lambda a: np.exp(a / 2 + 1 / 8) / 5),
        ("prob(wait > 2)", lambda a: special.ndtr(a - 2 * np.log(2))),
        ("quantile(wait, 0.9)", lambda a: np.exp(a / 2 + special.ndtri(0.9) / 2)),
    ],
)
def test_paired_intervals_cover(tmp_path, objective, truth):
    goals, rng, hits = goals_of(tmp_path, objective), np.random.default_rng(0), []
    for _ in range(400):
        u, v, w = rng.normal(size=(3, 150))
        waits = (np.exp((a + np.cos(a) * u + np.sin(a) * v) / 2) for a in (0.4, 0))
        rows = [np.column_stack([wait, 5 + u + w]) for wait in waits]
        found = improvement(goals, (np.zeros(1),) * 2, rows)
        hits.append(within(truth(0) - truth(0.4), found["improvement_interval"]))
    assert 0.925 <= np.mean(hits) <= 0.98  # 400 trials measure it to about a point.


def test_evaluate_needs_nothing_but_its_points():
    def simulate(count, rule, seed):
        seen.append((count, rule, seed))
        return {"cost": count * (rule == "dear") + seed % 100}

    seen, points = [], [{"count": 3, "rule": "dear"}, {"count": 3, "rule": "free"}]
    first, second = evaluate(simulate, points, objective="cost", calls=30, workers=0)
    assert len(seen) == 60 and len({seed for *_, seed in seen}) == 30 and type(seen[0][0]) is int
    assert (first.improvement, second.improvement, second.improvement_interval) == (0, 3, [3, 3])
    assert second.variables == points[1] and np.ptp(second.fun_interval) > 10


def test_ten_passes_do_not_prove_a_rate():
    stated = {"objective": "cost", "constraints": {"ok": {"min": 0.95}}, "workers": 0}
    (found,) = evaluate(lambda x, seed: {"cost": 1, "ok": True}, [[0]], **stated, calls=10)
    assert found.feasible == "undecided" and found.outputs[1]["interval"][0] < 0.75


def test_a_row_of_pandas_is_read_by_name_and_failures_are_shown():
    def simulate(a, b, seed):
        return np.nan if a == 2 and seed % 7 == 0 else 10 * a + b

    variables, table = (
        {name: {"start": 0} for name in "ab"},
        pandas.DataFrame({"b": [1, 2], "a": [2, 3]}),
    )
    found = evaluate(simulate, table, variables=variables, workers=0, baseline=table.iloc[1])
    assert [each.improvement for each in found] == [11, 0]
    assert "At point 1: At the answer itself" in repr(found)
    with pytest.raises(ProblemError, match="time_limit does not go with points"):
        evaluate(never, [[0]], time_limit=5)


def test_a_baseline_that_fails_does_not_cost_the_answer():
    def simulate(x, seed):
        return bowl(x, seed) if x[0] > -5 else np.nan

    with pytest.warns(RunWarning, match="baseline could not be judged"):
        result = minimize(simulate, **BOWL, workers=0, baseline=[-5, 0])
    assert result.improvement is None and result.x == pytest.approx([1.5, 0.5], abs=0.1)


def test_a_frontier_solves_every_limit_in_the_same_rounds():
    limits = [1, 1.5, 2, 2.5, 3.5]
    curve = frontier(named, **NAMED | {"budget": 600}, vary={"load": limits})
    for limit, each in zip(limits, curve, strict=True):
        short = max(0, 3 - limit)
        assert each.x == pytest.approx(np.array([2, 1]) - short / 2, abs=0.06)
        assert each.multipliers[0] == pytest.approx(short, abs=0.15)
        assert each.outputs[1]["name"] == f"load <= {limit:g}"
    assert curve[2].improvement == pytest.approx(2 - 0.5, abs=0.2)
    assert curve[0].n_seq == 9 and curve[0].nfev <= 600 and "limit on load" in repr(curve)
    assert len(curve.plot().axes) == 1 and curve[3].plot().axes


@pytest.mark.parametrize(
    ("limit", "shift"), [("quantile(load, 0.9) <= 2", 0.128), ("a + b <= 2", 0)]
)
def test_a_frontier_of_a_quantile_or_a_known_limit(limit, shift):
    stated = NAMED | {"constraints": {"cap": limit}, "names": ["a", "b"]}
    curve = frontier(named, **stated, vary={"cap": [1, 2]})
    assert [each.x.sum() + shift for each in curve] == pytest.approx([1, 2], abs=0.06)


def wells(x, seed):
    noise = 0.02 * np.random.default_rng(seed).normal() * (1 + x[0] / 5)
    return min((x - 3) @ (x - 3) + 1, (x + 3) @ (x + 3)) + noise


def test_starts_find_the_better_well_and_merge_in_each():
    result = minimize(wells, [3.5, 2], [(-5, 5)], starts=6, budget=600, workers=0)
    (other,) = result.alternatives
    assert result.x == pytest.approx([-3, -3], abs=0.02) and result.n_seq <= 24
    assert other.x == pytest.approx([3, 3], abs=0.1) and other.improvement == pytest.approx(-1, 0.1)
    calls = result.to_dataframe()
    assert (calls[calls["round"] == result.n_seq]["x[0]"] < 0).all()
    assert not {*calls.query("validation").seed} & {*calls.query("not validation").seed}


@pytest.mark.parametrize("more", [{"starts": 3, "baseline": True}, {"vary": {"load": [1, 2]}}])
def test_they_resume_and_give_the_same_bits_through_http(tmp_path, more):
    def stopping(x, seed):
        if next(count) == 150:
            raise KeyboardInterrupt
        return model(x, seed)

    def essence(found):
        each = found if isinstance(found, list) else found.points or [found]
        return [(list(e["x"]), e["fun"], e.get("improvement"), e["prices"]) for e in each]

    count, stated = itertools.count(), NAMED | more | {"names": ["a", "b"], "rounds": 6}
    file, model = write_problem(tmp_path), runpy.run_path(tmp_path / "model.py")["simulate"]
    with pytest.raises(KeyboardInterrupt):
        minimize(stopping, **stated, run_dir=tmp_path / "run")
    with serve_oracle(file) as server:
        resumed = resume(tmp_path / "run", oracle=server.url)
    assert essence(resumed) == essence(minimize(model, **stated))
    assert len(load_calls(tmp_path / "run")["seed"]) <= 400


def test_the_commands(tmp_path):
    file, quick = write_problem(tmp_path), ["--workers=0", "--out"]
    printed = zoslide("frontier", file, "--vary=load=1, 2", *quick, tmp_path / "f").stdout
    assert "limit on load" in printed and (tmp_path / "f/frontier.png").exists()
    assert len(json.loads((tmp_path / "f/result.json").read_text())["points"]) == 2
    at = "--at=start", "--at=a=2,b=1", "--calls=50"
    first, second = zoslide_json("evaluate", file, *at, *quick, tmp_path / "e")
    assert second["improvement"] == pytest.approx(5, abs=0.2) and first["nfev"] == 100
    assert zoslide_json("run", file, "--time-limit=1h", *quick, tmp_path / "t")["n_seq"] == 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"baseline": {"x[7]": 1}}, "baseline: no variable is named"),
        ({"baseline": [9, 0]}, r"x\[0\] = 9 is outside its bounds"),
        ({"baseline": [1]}, "baseline has 1 values, but there are 2"),
        ({"baseline": [0.5, 0], "integrality": True}, "off the grid"),
        ({"starts": 3, "bounds": None}, r"give x\[0\] both"),
        ({"starts": 40}, "least budget is"),
        ({"starts": 2, "method": "sliding"}, "starts does not go with sliding"),
        ({"vary": {"lode": [1]}}, "no limit is called 'lode'; name one of 'load <= 2'"),
        ({"vary": {"load": []}}, "at least 1 item"),
        ({"vary": {"load": [1]}, "constraints": {"load": {"min": 0, "max": 2}}}, "more than one"),
        ({"vary": {"p": [5]}, "constraints": {"p": "prob(load > 2) <= 0.1"}}, "between 0 and 1"),
        ({"time_limit": "8 weeks"}, "such as 90m"),
        ({"time_limit": "5ms"}, "such as 90m"),
        ({"until": "25:00"}, "such as 08:00"),
        ({"until": "2001-01-01 08:00"}, "which has passed"),
    ],
)
def test_a_mistake_is_refused_before_any_call(changes, message):
    with pytest.raises(ProblemError, match=message):
        minimize(never, **NAMED | changes)
