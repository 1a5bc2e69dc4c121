"""`evaluate`, `frontier`, and the arguments of `minimize` that serve a decision."""

import itertools
import runpy

import numpy as np
import pandas
import pytest
from decision_problems import NAMED_BOWL, named_bowl, never_called
from helpers import serve_oracle, write_problem

from zoslide import ProblemError, evaluate, frontier, load_calls, minimize, resume


def test_evaluate_needs_nothing_but_its_points():
    counts = []
    seeds = []

    def simulate(count, rule, seed):
        counts.append(count)
        seeds.append(seed)
        return {"cost": count * (rule == "dear") + seed % 100}

    points = [{"count": 3, "rule": "dear"}, {"count": 3, "rule": "free"}]
    first, second = evaluate(simulate, points, objective="cost", calls=30, workers=0)
    assert len(seeds) == 60
    assert len(set(seeds)) == 30
    assert type(counts[0]) is int
    assert first.improvement == 0
    assert second.improvement == 3
    assert second.improvement_interval == [3, 3]
    assert second.variables == points[1]
    assert np.ptp(second.fun_interval) > 10


def test_ten_passes_of_an_evaluation_do_not_prove_a_rate():
    def simulate(x, seed):
        return {"cost": 1, "ok": True}

    goals = {"objective": "cost", "constraints": {"ok": {"min": 0.95}}}
    (result,) = evaluate(simulate, [[0]], **goals, calls=10, workers=0)
    assert result.feasible == "undecided"
    assert result.outputs[1]["interval"][0] < 0.75


def test_evaluate_reads_rows_of_pandas_by_name_and_shows_failures():
    def simulate(a, b, seed):
        return np.nan if a == 2 and seed % 7 == 0 else 10 * a + b

    variables = {"a": {"start": 0}, "b": {"start": 0}}
    points = pandas.DataFrame({"b": [1, 2], "a": [2, 3]})
    results = evaluate(simulate, points, variables=variables, workers=0, baseline=points.iloc[1])
    assert [result.improvement for result in results] == [11, 0]
    assert "At point 1: At the answer itself" in repr(results)


def test_evaluate_refuses_a_time_limit():
    with pytest.raises(ProblemError, match="time_limit does not go with points"):
        evaluate(never_called, [[0]], time_limit=5)


def test_a_frontier_solves_every_limit_in_the_same_rounds():
    limits = [1, 1.5, 2, 2.5, 3.5]
    curve = frontier(named_bowl, **NAMED_BOWL | {"budget": 600}, vary={"load": limits})
    for limit, result in zip(limits, curve, strict=True):
        shortfall = max(0, 3 - limit)  # Without a limit, the optimum (2, 1) has a load of 3.
        assert result.x == pytest.approx(np.array([2, 1]) - shortfall / 2, abs=0.06)
        assert result.multipliers[0] == pytest.approx(shortfall, abs=0.15)
        assert result.outputs[1]["name"] == f"load <= {limit:g}"
    assert curve[2].improvement == pytest.approx(2 - 0.5, abs=0.2)
    assert curve[0].n_seq == 9
    assert curve[0].nfev <= 600
    assert "limit on load" in repr(curve)
    assert len(curve.plot().axes) == 1
    assert curve[3].plot().axes


@pytest.mark.parametrize(
    ("limit", "margin"), [("quantile(load, 0.9) <= 2", 0.128), ("a + b <= 2", 0)]
)
def test_a_frontier_can_vary_a_quantile_or_a_known_limit(limit, margin):
    stated = NAMED_BOWL | {"constraints": {"cap": limit}, "names": ["a", "b"]}
    curve = frontier(named_bowl, **stated, vary={"cap": [1, 2]})
    assert [result.x.sum() + margin for result in curve] == pytest.approx([1, 2], abs=0.06)


def main_numbers(result):
    """What must not change in each answer, whether `result` is a list, holds several or is one."""
    if isinstance(result, list):
        answers = result
    elif result.points:
        answers = result.points
    else:
        answers = [result]
    return [
        (list(answer["x"]), answer["fun"], answer.get("improvement"), answer["prices"])
        for answer in answers
    ]


@pytest.mark.parametrize(
    "changes",
    [{"starts": 3, "baseline": True}, {"vary": {"load": [1, 2]}}],
    ids=["starts", "frontier"],
)
def test_starts_and_frontiers_resume_through_http_to_the_same_bits(tmp_path, changes):
    problem_file = write_problem(tmp_path)
    simulate = runpy.run_path(tmp_path / "model.py")["simulate"]
    calls = itertools.count()

    def interrupted(x, seed):
        if next(calls) == 150:
            raise KeyboardInterrupt
        return simulate(x, seed)

    stated = NAMED_BOWL | changes | {"names": ["a", "b"], "rounds": 6}
    with pytest.raises(KeyboardInterrupt):
        minimize(interrupted, **stated, run_dir=tmp_path / "run")
    with serve_oracle(problem_file) as server:
        resumed = resume(tmp_path / "run", oracle=server.url)
    assert main_numbers(resumed) == main_numbers(minimize(simulate, **stated))
    assert len(load_calls(tmp_path / "run")["seed"]) <= 400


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
def test_a_wrong_baseline_start_limit_or_time_is_refused_before_any_call(changes, message):
    with pytest.raises(ProblemError, match=message):
        minimize(never_called, **NAMED_BOWL | changes)
