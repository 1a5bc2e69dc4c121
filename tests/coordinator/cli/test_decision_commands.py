"""Frontiers, evaluations and time limits on the command line."""

import json

import pytest
from helpers import write_problem, zoslide, zoslide_json


@pytest.fixture
def arguments(tmp_path):
    return [write_problem(tmp_path), "--workers=0", "--out", tmp_path / "run"]


def test_the_frontier_command_prints_plots_and_stores_each_limit(tmp_path, arguments):
    printed = zoslide("frontier", *arguments, "--vary=load=1, 2").stdout
    assert "limit on load" in printed
    assert (tmp_path / "run/frontier.png").exists()
    assert len(json.loads((tmp_path / "run/result.json").read_text())["points"]) == 2


def test_the_evaluate_command_compares_with_its_first_point(arguments):
    first, second = zoslide_json("evaluate", *arguments, "--at=start", "--at=a=2,b=1", "--calls=50")
    assert second["improvement"] == pytest.approx(5, abs=0.2)
    assert first["nfev"] == 100


def test_a_generous_time_limit_flag_leaves_a_run_all_its_rounds(arguments):
    assert zoslide_json("run", *arguments, "--time-limit=1h")["n_seq"] == 9
