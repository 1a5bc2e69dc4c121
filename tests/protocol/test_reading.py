"""Whatever a Python simulator returns is read rightly, and it is called as it expects."""

import collections
import dataclasses
import os
import types

import numpy as np
import pandas as pd
import pytest
from helpers import BOWL, bowl, wait_until
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coordinator import ProblemError, RunWarning, SimulatorError, minimize
from coordinator.run import watch

GOAL = {"objective": "cost", "constraints": {"load": {"max": 9}}}
Pair = collections.namedtuple("Pair", "load cost")


@dataclasses.dataclass(slots=True)
class Outcome:
    load: float
    cost: float


def at_one_point(simulate, **more):
    return minimize(simulate, [1], [(1, 1)], **{"budget": 20, "workers": 0, **more})


@pytest.mark.parametrize(
    "returned",
    [
        pd.Series({"load": 7, "cost": 100}),
        pd.Series({"Load": 7, "note": "fine", "Cost": 100}),
        pd.DataFrame({"load": [7], "cost": [100]}),
        pd.DataFrame({"value": [7, 100]}, index=["load", "cost"]),
        Pair(7, 100),
        Outcome(7, 100),
        types.SimpleNamespace(load=7, cost=100),
        np.array((7, 100), [("load", float), ("cost", int)]),
        [{"load": 7, "cost": 100}],
        pd.Series([100, 7]),
    ],
)
def test_anything_with_names_is_read_by_name(returned):
    result = at_one_point(lambda x, seed: returned, **GOAL)
    assert [each["mean"] for each in result.outputs] == [100, 7]


@pytest.mark.parametrize(
    "table",
    [
        lambda n: pd.DataFrame({"load": [7] * n, "cost": [100] * n}),
        lambda n: (pd.Series([7] * n, name="load"), pd.Series([100] * n, name="cost")),
        lambda n: [Pair(7, 100)] * n,
        lambda n: [Outcome(7, 100)] * n,
        lambda n: np.array([(7, 100)] * n, [("load", float), ("cost", float)]),
    ],
)
def test_and_so_is_a_table(table):
    result = at_one_point(lambda x, seeds: table(len(x)), vectorized=True, **GOAL)
    assert [each["mean"] for each in result.outputs] == [100, 7]


def test_a_table_whose_rows_were_reordered_is_refused():
    with pytest.raises(SimulatorError, match="reordered"):
        at_one_point(lambda x, seeds: pd.Series(seeds).sort_values(), vectorized=True)


def test_names_that_do_not_match_are_refused_or_questioned():
    with pytest.raises(SimulatorError, match="neither by name nor by order"):
        at_one_point(lambda x, seed: pd.Series({"load": 7, "price": 100}), **GOAL)
    with pytest.warns(RunWarning, match="calls its outputs f, g.*in order as cost, load"):
        assert at_one_point(lambda x, seed: pd.Series({"f": 100, "g": 7}), **GOAL).fun == 100
    assert at_one_point(lambda x, seed: Pair(7, 100)).fun == 7


@pytest.mark.parametrize(
    "missing",
    [
        np.ma.masked,
        (np.ma.masked, 1),
        np.ma.masked_equal([5, 1], 5),
        (None, 1),
        (pd.NA, 1),
        pd.Series([None, 1], dtype="Float64"),
        {"cost": None, "load": 1},
        (-9999, 1),
        (5, np.float32(1e20)),
    ],
)
def test_any_mark_for_a_missing_value_is_a_failure(missing):
    result = at_one_point(
        lambda x, seed: (3, 1) if seed % 8 else missing,
        budget=80,
        failure_values=[1e20, -9999],
        **GOAL,
    )
    assert result.failed_calls > 0 and [each["mean"] for each in result.outputs] == [3, 1]


@pytest.mark.parametrize("mark", [1e20, -9999, np.finfo(float).max])
def test_an_undeclared_mark_is_named(mark):
    with pytest.warns(RunWarning, match=r"dwarfs.*set failure_values"):
        minimize(lambda x, seed: bowl(x, seed) if seed % 30 else (mark, 0), **BOWL, workers=0)


@pytest.mark.parametrize("unit", [1e90, 1e101])
def test_huge_outputs_are_no_marks_and_clipping_is_voiced(unit):
    def simulate(x, seed):
        return unit * (((x - 2.3) ** 2).sum() + np.random.default_rng(seed).normal(0, 0.1))

    result = minimize(simulate, [0] * 3, [(-5, 5)], budget=100, workers=0)
    assert "dwarfs" not in result.message and ("clipped" in result.message) == (unit > 1e100)


def test_outputs_are_picked_by_position():
    result = at_one_point(lambda x, seed: [np.nan, *range(50)], objective="c", outputs={"c": 50})
    assert result.fun == 49
    with pytest.raises(SimulatorError, match="2 outputs have no position 50"):
        at_one_point(lambda x, seed: (1, 2), objective="c", outputs={"c": 50})


@pytest.mark.parametrize(
    ("simulate", "args", "seeded", "doubt"),
    [
        (lambda x: 2, (), False, None),
        (lambda x, a=2.0: a, (), False, "got no seed.*a=2.0"),
        (lambda x, s=0: 2 + s % 2, (), True, None),
        (lambda x, n=0: 2 + n % 2, (), True, "the seed as n"),
        (lambda x, y: 2 + y % 2, (), True, "the seed as y"),
        (lambda x, s=0.5: 4 * s, (), False, "got no seed"),
        (lambda x, n_seed=2: n_seed, (), False, "got no seed"),
        (lambda x, *, rng=None: 2, (), False, "got no seed"),
        (lambda x, a=2.0, seed=None: a + seed % 2, (), True, None),
        (lambda x, *, seed: 2 + seed % 2, (), True, None),
        (lambda x, a, b: a - b, (3, 1), False, None),
        (lambda x, a: a, 2, False, None),
        (lambda x, seed, a: a + seed % 2, (2,), True, None),
        (lambda x, a, seed: a + seed % 2, (2,), True, None),
    ],
)
def test_the_seed_goes_only_where_it_was_meant_to(simulate, args, seeded, doubt):
    result = at_one_point(simulate, args=args)
    assert 2 < result.fun < 3 if seeded else result.fun == 2
    voiced = [each for each in result.warnings if "No noise" not in each]
    assert len(voiced) == bool(doubt) and all(
        pd.Series(voiced, dtype=str).str.contains(doubt or "")
    )


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], ub=2),
        [NonlinearConstraint(lambda x: [x[0] + x[1], x[0]], -np.inf, [2, 9], keep_feasible=True)],
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (2,)},
        ({"type": "eq", "fun": lambda x: x.sum() - 2},),
    ],
)
def test_scipys_constraints(constraints):
    def cost(x):
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2

    result = minimize(cost, [0, 0], constraints=constraints, budget=120, workers=0)
    assert result.x == pytest.approx([1.5, 0.5], abs=1e-3) and result.status == 0


def test_scipys_callbacks_and_arguments():
    path, progress = [], []
    minimize(bowl, **BOWL, workers=0, callback=lambda xk: path.append((xk * 2, xk.n_seq)))
    stopped = minimize(
        bowl,
        **BOWL,
        workers=0,
        callback=lambda *, intermediate_result: not progress.append(intermediate_result),
    )
    assert path[0][0].tolist() == (2 * progress[0].x).tolist() and stopped.status == 99
    for wrong, hint in {
        "constrains": "'constraints'",
        "jac": "no derivatives",
        "maxiter": "rounds",
    }.items():
        with pytest.raises(ProblemError, match=hint):
            minimize(bowl, [0, 0], **{wrong: 1})
    assert at_one_point(bowl_of_one, budget="2e1", timeout=1e12).nfev == 20


def bowl_of_one(x, seed):
    return x[0]


def test_what_a_simulator_does_to_its_process_harms_no_run(tmp_path, monkeypatch):
    def simulate(x, seed):
        os.chdir("/")
        np.seterr(all="raise")
        assert os.environ["LICENCE"] == "27000"
        return bowl(x, seed)

    monkeypatch.chdir(tmp_path)
    result = minimize(simulate, **BOWL, workers=0, run_dir="run", env={"LICENCE": 27000})
    assert (
        result.x == pytest.approx([1.5, 0.5], abs=0.1) and (tmp_path / "run/result.json").exists()
    )
    assert os.getcwd() == str(tmp_path) and "LICENCE" not in os.environ


def test_a_call_far_slower_than_the_others_is_reported(monkeypatch, recwarn):
    def reported():
        return any("No call has finished" in str(w.message) for w in recwarn)

    def simulate(x, seed):
        calls.append(seed)
        if len(calls) == 100:  # Past the first round, so that some calls have been timed.
            wait_until(reported, 20)
        return bowl(x, seed)

    monkeypatch.setattr(watch, "LEAST_WAIT", 0.3)
    monkeypatch.setattr(watch, "SLOWER", 1)  # One pause of a busy machine must not set the wait.
    calls = []
    assert minimize(simulate, **BOWL, workers=0, retries=0).failed_calls == 0 and reported()
