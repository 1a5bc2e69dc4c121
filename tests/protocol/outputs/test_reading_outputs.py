"""Whatever a Python simulator returns is read rightly, by name or in order."""

import collections
import dataclasses
import types

import numpy as np
import pandas as pd
import pytest
from helpers import BOWL, bowl

from coordinator import RunWarning, SimulatorError, minimize

GOAL = {"objective": "cost", "constraints": {"load": {"max": 9}}}
Pair = collections.namedtuple("Pair", "load cost")


@dataclasses.dataclass(slots=True)
class Outcome:
    load: float
    cost: float


def at_one_point(simulate, budget=20, **settings):
    """Run a problem whose bounds allow one point, so that the result just reports the outputs."""
    return minimize(simulate, [1], [(1, 1)], budget=budget, workers=0, **settings)


def output_means(result):
    return [output["mean"] for output in result.outputs]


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
    assert output_means(result) == [100, 7]


@pytest.mark.parametrize(
    "make_table",
    [
        lambda n: pd.DataFrame({"load": [7] * n, "cost": [100] * n}),
        lambda n: (pd.Series([7] * n, name="load"), pd.Series([100] * n, name="cost")),
        lambda n: [Pair(7, 100)] * n,
        lambda n: [Outcome(7, 100)] * n,
        lambda n: np.array([(7, 100)] * n, [("load", float), ("cost", float)]),
    ],
)
def test_a_vectorized_table_with_names_is_read_by_name(make_table):
    result = at_one_point(lambda x, seeds: make_table(len(x)), vectorized=True, **GOAL)
    assert output_means(result) == [100, 7]


def test_a_table_whose_rows_were_reordered_is_refused():
    with pytest.raises(SimulatorError, match="reordered"):
        at_one_point(lambda x, seeds: pd.Series(seeds).sort_values(), vectorized=True)


def test_names_that_do_not_match_are_refused_or_warned_of():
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
    assert result.failed_calls > 0
    assert output_means(result) == [3, 1]


@pytest.mark.parametrize("mark", [1e20, -9999, np.finfo(float).max])
def test_a_failure_value_that_was_not_declared_is_named_in_a_warning(mark):
    with pytest.warns(RunWarning, match=r"dwarfs.*set failure_values"):
        minimize(lambda x, seed: bowl(x, seed) if seed % 30 else (mark, 0), **BOWL, workers=0)


@pytest.mark.parametrize("unit", [1e90, 1e101])
def test_huge_outputs_are_not_taken_for_failure_values_and_their_clipping_is_reported(unit):
    def simulate(x, seed):
        return unit * (((x - 2.3) ** 2).sum() + np.random.default_rng(seed).normal(0, 0.1))

    result = minimize(simulate, [0] * 3, [(-5, 5)], budget=100, workers=0)
    assert "dwarfs" not in result.message
    assert ("clipped" in result.message) == (unit > 1e100)


def test_outputs_are_picked_by_position():
    result = at_one_point(lambda x, seed: [np.nan, *range(50)], objective="c", outputs={"c": 50})
    assert result.fun == 49
    with pytest.raises(SimulatorError, match="2 outputs have no position 50"):
        at_one_point(lambda x, seed: (1, 2), objective="c", outputs={"c": 50})
