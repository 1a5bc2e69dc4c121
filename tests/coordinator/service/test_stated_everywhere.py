"""One problem with every kind of variable and goal, on each backend and in each view."""

import csv
import json
import shutil
import subprocess
import sys

import httpx
import pytest
from helpers import ROOT, STATED, bits, serve_oracle, write, write_stated, zoslide, zoslide_json
from test_service import reach, service, submit

from coordinator import ProblemError, load_calls, resume
from coordinator.problem.file import load_problem
from coordinator.run.session import solve


def run(file, folder=None, **settings):
    return solve(*load_problem(file, **{"workers": 0, **settings}), folder, file=file)


def same(result):
    return bits(result) | {key: result[key] for key in ("variables", "tracked")}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_stated(tmp_path_factory.mktemp("stated"))


@pytest.fixture(scope="module")
def local(file):
    result = run(file, file.parent / "run")
    assert result.variables["rule"] == "=fast" and [*result.tracked] == ["idle", "wait"]
    return same(result)


@pytest.mark.slow
def test_on_ray(file, local):
    assert same(run(file, workers=2)) == local


@pytest.mark.slow
def test_through_the_oracle_which_keeps_others_to_the_grid_and_the_rules(file, local):
    with serve_oracle(file) as server:
        assert same(run(file, oracle=server.url)) == local

        def evaluate(*point):
            body = {"points": [point], "seeds": [1]}
            return httpx.post(f"{server.url}/v1/evaluate", json=body, trust_env=False).json()

        assert len(evaluate(3, 5.0, 1)["values"][0]) == 2
        assert "staff = 2.5 is off the grid" in evaluate(2.5, 5.0, 1)["detail"]
        assert "breaks staff <= 2 * size" in evaluate(9, 1.0, 1)["detail"]
        swapped = file.with_name("swapped.txt")
        swapped.write_text(STATED.replace('"slow", "=fast"', '"=fast", "slow"'))
        with pytest.raises(ProblemError, match="oracle's choices for 'rule'"):
            run(swapped, oracle=server.url)


def test_as_a_program_which_gets_whole_numbers_and_words(file, local):
    program = """
        import sys
        sys.path.insert(0, sys.argv[1])
        from model import simulate
        for line in sys.stdin:
            seed, staff, size, rule = line.split()
            print(*simulate(int(staff), float(size), rule, int(seed)).values(), flush=True)
    """
    write(file.parent / "sim", program, executable=True)
    command = 'command = ["./sim", "{folder}"]\noutputs = ["cost", "wait", "idle"]'
    other = file.with_name("program.txt")
    other.write_text(STATED.replace('python = "model.py:simulate"', command))
    assert same(run(other)) == local


@pytest.mark.slow
def test_resumed_from_a_journal_cut_short(file, local, tmp_path):
    whole = (file.parent / "run/journal.bin").read_bytes()
    (tmp_path / "journal.bin").write_bytes(whole[: len(whole) // 2])
    assert same(resume(tmp_path)) == local
    more = resume(tmp_path, budget=400)
    assert more.nfev > 300 and more.variables["rule"] == "=fast"


def test_the_command_line_prints_checks_and_exports(file, local, tmp_path):
    shutil.copytree(file.parent / "run", tmp_path / "run")
    printed = zoslide("resume", tmp_path / "run").stdout
    assert "slow, =fast" in printed and "idle" in printed
    zoslide("export", tmp_path / "run")
    with open(tmp_path / "run/calls.csv") as table:
        last = list(csv.DictReader(table))[-1]
    assert (last["staff"], last["rule"]) == (str(local["variables"]["staff"]), "'=fast")
    assert float(last["idle"]) == load_calls(tmp_path / "run")["values"][-1, 2]
    found = zoslide_json("check", file, "--workers=0")  # The model raises if a rule is broken.
    assert not found["failures"] and found["outputs"][1]["name"] == "late"


@pytest.mark.slow
def test_the_service_moves_a_limit_but_takes_no_expression(file, local):
    with service(file.parent) as (client, _):
        assert same(reach(client, submit(client), "finished")["result"]) == local
        limits = {"late": {"max": 1.5}, "staff <= 2 * size": {"max": -1}}
        moved = reach(client, submit(client, limits=limits, bounds={"rule": [0, 0]}), "finished")
        values = moved["result"]["variables"]
        assert values["rule"] == "slow" and values["staff"] <= 2 * values["size"] - 1
        for sent in ({"limits": {"cost * 2": {"max": 1}}}, {"constraints": ["cost <= 1"]}):
            assert client.post("/runs", json={"problem": "problem", **sent}).status_code == 422


def test_a_journal_of_format_2_opens(file, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/journal-2", tmp_path / "run")
    stored = json.loads((tmp_path / "run/result.json").read_text())
    assert same(resume(tmp_path / "run", f"{file.parent}/model.py:simulate")) == same(stored)
    assert load_calls(tmp_path / "run")["outputs"].tolist() == ["cost", "wait", "idle"]


@pytest.mark.long
def test_the_staffing_example_agrees_with_enumeration(tmp_path):
    script = [sys.executable, ROOT / "examples/staffing_enumeration.py"]
    with subprocess.Popen(script, stdout=subprocess.PIPE, text=True) as enumeration:
        result = run(ROOT / "examples/staffing.toml")
        assert enumeration.stdout.read().split()[:4] == list(map(str, result.variables.values()))
