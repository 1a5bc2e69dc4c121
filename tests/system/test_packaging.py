"""The wheel, installed away from the checkout: it runs, and type checkers can read it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, write_problem

pytestmark = pytest.mark.slow

TYPING_CASES = Path(__file__).parent / "typing_cases"
"""Programs to check. They end in .txt, so that the project's own tools leave them alone."""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder into which the wheel was built and installed."""
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", *offline, f"--target={folder}", ROOT]
    done = subprocess.run(install, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def run_installed(site, folder, *command, statuses=(0,)):
    """Run a command in `folder`, with the installed wheel first on Python's path."""
    environment = {**os.environ, "PYTHONPATH": str(site), "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode in statuses, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_runs_and_reports(site, tmp_path):
    code = "import inspect, zoslide; print(zoslide.__file__, inspect.getfile(zoslide.Optimizer))"
    module_paths = run_installed(site, tmp_path, sys.executable, "-c", code).split()
    assert len(module_paths) == 2
    assert all(path.startswith(str(site)) for path in module_paths)
    assert (site / "zoslide/py.typed").exists()
    assert (site / "coordinator/py.typed").exists()

    command = site / "bin/zoslide"
    problem = write_problem(tmp_path)
    run_installed(site, tmp_path, command, "run", problem, "--workers=0", "--out=run")
    run_installed(site, tmp_path, command, "report", "run")
    assert "drawRun" in (tmp_path / "run/report.html").read_text()


def programs_to_check():
    """The typing cases, each page's Python examples and the example notebook, by file name."""
    programs = {path.stem: path.read_text() for path in TYPING_CASES.glob("*.py.txt")}
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        examples = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
        if examples:
            programs[f"page_{page.stem}.py"] = "\n".join(examples)
    cells = json.loads((ROOT / "examples/decisions.ipynb").read_text())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    programs["example_notebook.py"] = "\n".join(code)
    return programs


def mypy_errors(site, folder):
    """mypy's messages, by file name and line."""
    command = [sys.executable, "-m", "mypy", "--check-untyped-defs", "--output=json", "."]
    lines = run_installed(site, folder, *command, statuses=(0, 1)).splitlines()
    reports = [json.loads(line) for line in lines if line]
    return {
        (Path(report["file"]).name, report["line"]): report["message"]
        for report in reports
        if report["severity"] == "error"
    }


def pyright_errors(site, folder):
    """pyright's messages, by file name and line. With --outputjson it looks for no update."""
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable, "."]
    output = run_installed(site, folder, *command, statuses=(0, 1))
    return {
        (Path(report["file"]).name, report["range"]["start"]["line"] + 1): report["message"]
        for report in json.loads(output)["generalDiagnostics"]
        if report["severity"] == "error"
    }


@pytest.mark.parametrize("find_errors", [mypy_errors, pyright_errors], ids=["mypy", "pyright"])
def test_a_type_checker_rejects_each_mistake_and_accepts_all_else(site, tmp_path, find_errors):
    mistakes = {}
    for name, program in programs_to_check().items():
        (tmp_path / name).write_text(program)
        for number, line in enumerate(program.splitlines(), start=1):
            if line.endswith("# error"):
                mistakes[name, number] = line
    assert mistakes and (tmp_path / "page_decisions.py").exists()

    errors = find_errors(site, tmp_path)
    wrongly_rejected = {place: text for place, text in errors.items() if place not in mistakes}
    wrongly_accepted = [line for place, line in mistakes.items() if place not in errors]
    assert not wrongly_rejected
    assert not wrongly_accepted
