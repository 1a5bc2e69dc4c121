"""One problem with every kind of variable and goal, on each backend and through each interface.

The problem is that of `write_stated`. Wherever it runs, it must give the answer that it gives
in-process.
"""

import csv
import json
import shutil
import subprocess
import sys

import httpx
import pytest
from helpers import ROOT, STATED, bits, serve_oracle, write, write_stated, zoslide, zoslide_json
from service_client import request_run, running_service, submit, wait_for_result

from coordinator import ProblemError, load_calls, resume
from coordinator.problem.file import load_problem
from coordinator.run.session import solve


def solve_file(file, run_folder=None, workers=0, **settings):
    problem, execution = load_problem(file, workers=workers, **settings)
    return solve(problem, execution, run_folder, file=file)


def answer_of(result):
    """All of a result that must not depend on where it ran, named values included."""
    return {**bits(result), "variables": result["variables"], "tracked": result["tracked"]}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_stated(tmp_path_factory.mktemp("stated"))


@pytest.fixture(scope="module")
def local_answer(file):
    """The answer in-process. Its run is left in the folder "run", beside the problem file."""
    result = solve_file(file, file.parent / "run")
    assert result.variables["rule"] == "=fast"
    assert list(result.tracked) == ["idle", "wait"]
    return answer_of(result)


@pytest.mark.slow
def test_ray_gives_the_local_answer(file, local_answer):
    assert answer_of(solve_file(file, workers=2)) == local_answer


@pytest.mark.slow
def test_an_http_oracle_gives_the_local_answer_and_enforces_the_problem(file, local_answer):
    with serve_oracle(file) as server:
        assert answer_of(solve_file(file, oracle=server.url)) == local_answer

        def evaluate(staff, size, rule):
            body = {"points": [[staff, size, rule]], "seeds": [1]}
            return httpx.post(f"{server.url}/v1/evaluate", json=body, trust_env=False).json()

        assert len(evaluate(staff=3, size=5.0, rule=1)["values"][0]) == 2
        assert "staff = 2.5 is off the grid" in evaluate(staff=2.5, size=5.0, rule=1)["detail"]
        assert "breaks staff <= 2 * size" in evaluate(staff=9, size=1.0, rule=1)["detail"]

        swapped_choices = file.with_name("swapped.txt")
        swapped_choices.write_text(STATED.replace('"slow", "=fast"', '"=fast", "slow"'))
        with pytest.raises(ProblemError, match="oracle's choices for 'rule'"):
            solve_file(swapped_choices, oracle=server.url)


def test_a_program_gets_whole_numbers_and_words_and_gives_the_local_answer(file, local_answer):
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
    program_file = file.with_name("program.txt")
    program_file.write_text(STATED.replace('python = "model.py:simulate"', command))

    assert answer_of(solve_file(program_file)) == local_answer


@pytest.mark.slow
def test_a_journal_cut_short_resumes_to_the_local_answer(file, local_answer, tmp_path):
    journal = (file.parent / "run/journal.bin").read_bytes()
    (tmp_path / "journal.bin").write_bytes(journal[: len(journal) // 2])
    assert answer_of(resume(tmp_path)) == local_answer

    extended = resume(tmp_path, budget=400)
    assert extended.nfev > 300
    assert extended.variables["rule"] == "=fast"


def test_the_command_line_prints_exports_and_checks_named_values(file, local_answer, tmp_path):
    run_folder = shutil.copytree(file.parent / "run", tmp_path / "run")
    printed = zoslide("resume", run_folder).stdout
    assert "slow, =fast" in printed
    assert "idle" in printed

    zoslide("export", run_folder)
    with open(run_folder / "calls.csv") as table:
        last_call = list(csv.DictReader(table))[-1]
    assert last_call["staff"] == str(local_answer["variables"]["staff"])
    assert last_call["rule"] == "'=fast"  # Quoted, or a spreadsheet would take it for a formula.
    assert float(last_call["idle"]) == load_calls(run_folder)["values"][-1, 2]

    check = zoslide_json("check", file, "--workers=0")
    assert not check["failures"]  # The model raises at a point that breaks the known constraint.
    assert check["outputs"][1]["name"] == "late"


@pytest.mark.slow
def test_the_service_moves_a_limit_but_takes_no_expression(file, local_answer):
    with running_service(file.parent) as (client, _):
        assert answer_of(wait_for_result(client, submit(client))) == local_answer

        limits = {"late": {"max": 1.5}, "staff <= 2 * size": {"max": -1}}
        run = submit(client, limits=limits, bounds={"rule": [0, 0]})
        variables = wait_for_result(client, run)["variables"]
        assert variables["rule"] == "slow"
        assert variables["staff"] <= 2 * variables["size"] - 1

        assert request_run(client, limits={"cost * 2": {"max": 1}}).status_code == 422
        assert request_run(client, constraints=["cost <= 1"]).status_code == 422


def test_a_stored_run_of_format_2_resumes_to_its_stored_answer(file, tmp_path):
    run_folder = shutil.copytree(ROOT / "tests/fixtures/journal-2", tmp_path / "run")
    stored = json.loads((run_folder / "result.json").read_text())

    resumed = resume(run_folder, f"{file.parent}/model.py:simulate")

    assert answer_of(resumed) == answer_of(stored)
    assert load_calls(run_folder)["outputs"].tolist() == ["cost", "wait", "idle"]


@pytest.mark.long
def test_the_staffing_example_agrees_with_enumeration():
    script = [sys.executable, ROOT / "examples/staffing_enumeration.py"]
    with subprocess.Popen(script, stdout=subprocess.PIPE, text=True) as enumeration:
        result = solve_file(ROOT / "examples/staffing.toml")
        enumerated_best = enumeration.stdout.read().split()[:4]

    assert enumerated_best == [str(value) for value in result.variables.values()]
