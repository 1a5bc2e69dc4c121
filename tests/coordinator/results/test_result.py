"""A result has the fields that it declares, and works as SciPy's does."""

import json
import pickle
import re

import numpy as np
import pytest
from decision_problems import NAMED_BOWL, named_bowl
from helpers import BOWL, ROOT, bowl
from scipy.optimize import OptimizeResult

from coordinator import result_fields
from coordinator.results.result import Alternative
from zoslide import IntermediateResult, Result, minimize

DECLARED_FIELDS = {name: kind for name, kind in Result.__annotations__.items() if name[0] != "_"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A result, its folder, and the last state that its callback got."""
    folder = tmp_path_factory.mktemp("run")
    states = []
    small = BOWL | {"budget": 120, "rounds": 5, "workers": 0}
    result = minimize(bowl, **small, baseline=True, run_dir=folder, callback=states.append)
    return result, folder, states[-1]


def keys_of(typed_dict):
    return set(typed_dict.__annotations__)


def test_a_result_has_exactly_the_declared_fields(run):
    result, folder, _ = run
    assert set(result) == set(DECLARED_FIELDS)
    assert list(json.loads((folder / "result.json").read_text())) == list(result)
    assert set(result) - {"history"} == keys_of(result_fields.ResultRecord)
    assert keys_of(Alternative) == keys_of(result_fields.PointRecord)


def test_the_fields_declared_as_arrays_are_the_float_arrays(run):
    result, _, _ = run
    declared = {name for name, kind in DECLARED_FIELDS.items() if kind == DECLARED_FIELDS["x"]}
    arrays = {name for name, value in result.items() if isinstance(value, np.ndarray)}
    assert arrays == declared
    assert all(result[name].dtype == np.float64 for name in arrays)


def test_nested_data_has_the_declared_keys(run):
    result, _, state = run
    curve = result.slices[0]["outputs"]["objective"]
    comparison_keys = {"improvement", "improvement_interval"}
    assert set(result.outputs[0]) == keys_of(result_fields.GoalEstimate)
    assert set(result.history[0]) == keys_of(result_fields.HistoryRow)
    assert set(result.round_timings[0]) == keys_of(result_fields.TimingRecord)
    assert set(result.slices[0]) == keys_of(result_fields.Slice)
    assert set(curve) == keys_of(result_fields.SliceCurve)
    assert set(result.baseline) == keys_of(result_fields.PointRecord) - comparison_keys
    assert set(state) == keys_of(IntermediateResult)


def test_the_reference_describes_every_field():
    page = (ROOT / "docs/reference.md").read_text()
    section = page[page.index("## The result") : page.index("## Type checking")]
    first_cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(first_cells))) == set(DECLARED_FIELDS)


def test_a_result_is_scipys_by_attribute_and_by_key(run):
    result, _, state = run
    assert isinstance(result, OptimizeResult) and isinstance(state, OptimizeResult)
    assert all(getattr(result, name) is result[name] for name in result)
    assert not hasattr(result, "feasable")

    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is Result and list(copy) == list(result)
    copy.fun = 7.0
    assert copy["fun"] == 7.0


def test_a_result_shows_itself_with_names_and_units():
    units = {"load": "<kg>"}
    result = minimize(named_bowl, **NAMED_BOWL, names=["a", "b"], baseline=True, units=units)
    assert "load <= 2 [<kg>]" in repr(result)
    assert "[&lt;kg&gt;]" in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert [row["round"] for row in result.history] == list(range(1, 10))
    assert result.history[-1]["variables"] == result.variables
    assert len(result.plot().axes) == 6
