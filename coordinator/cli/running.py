"""The commands that begin or continue a run, in a run directory."""

import re
import shlex
import time
from pathlib import Path
from typing import Annotated

import psutil
from typer import Option

from coordinator.cli import flags
from coordinator.cli.presenting import present_result
from coordinator.cli.terminal import stdout_to_stderr
from coordinator.journal import History
from coordinator.journal.disk import writing
from coordinator.methods.allowance import USUAL_VALIDATION
from coordinator.problem import Problem
from coordinator.problem.execution_settings import adjust
from coordinator.problem.file import load_problem
from coordinator.report.progress import progress_observer, terminal_progress
from coordinator.report.text import say
from coordinator.results.result import Result
from coordinator.run.budget import evaluation, planned_sizes
from coordinator.run.header import TOTALS, reopen
from coordinator.run.session import solve
from protocol import Execution, JournalError, OutputError, ProblemError

RUNS_FOLDER = Path("runs")
"""Where a run's directory is made if `--out` names none."""

_ERRORS_THAT_WOULD_RECUR = (ProblemError, OutputError, JournalError)
"""Resuming would only meet these again, so it is not suggested after them."""

_COMMA_BEFORE_NAME = re.compile(r",(?=[^,=]+=)")
"""A comma that a name and = follow. Any other comma is part of a value, such as a choice."""


@flags.with_settings(*flags.SEARCH_SETTINGS, *flags.EXECUTION_SETTINGS)
def run(
    file: flags.File,
    settings: flags.SettingValues,
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Solve a problem file."""
    problem, execution = load_problem(file, **settings)
    start_run(problem, execution, file, out, json)


@flags.with_settings(*flags.SEARCH_SETTINGS, *flags.EXECUTION_SETTINGS)
def frontier(
    file: flags.File,
    vary: Annotated[list[str], Option(metavar="LIMIT=A,B,...", help="A limit, and its values.")],
    settings: flags.SettingValues,
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Solve for several values of one limit, in the same rounds, and plot the curve."""
    settings["vary"] = _parse_vary(vary)
    problem, execution = load_problem(file, **settings)
    start_run(problem, execution, file, out, json)


@flags.with_settings("seed", *flags.EXECUTION_SETTINGS)
def evaluate(
    file: flags.File,
    at: Annotated[
        list[str],
        Option(metavar="NAME=VALUE,...", help="A point. What it leaves out is at its start."),
    ],
    settings: flags.SettingValues,
    calls: Annotated[int, Option(min=2, help="At each point.")] = USUAL_VALIDATION,
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Compare points on common seeds, with no search."""
    problem, execution = load_problem(file, **settings)
    problem = problem.with_search(baseline=False)  # The first point is what the others are held to.
    points = [_parse_point(text) for text in at]
    start_run(evaluation(problem, points, calls), execution, file, out, json)


@flags.with_settings(*TOTALS, *flags.EXECUTION_SETTINGS)
def resume(
    folder: flags.RunDir,
    settings: flags.SettingValues,
    trust_simulator: Annotated[
        bool, Option("--trust-simulator", help="Go on though the simulator now gives other values.")
    ] = False,
    json: flags.Json = False,
) -> None:
    """Go on with an interrupted run, or give a finished one more budget."""
    totals = {name: settings[name] for name in TOTALS}
    execution_settings = {name: value for name, value in settings.items() if name not in TOTALS}
    problem, execution = reopen(folder, **totals)
    execution = adjust(execution, **execution_settings)

    result = _solve_with_progress(problem, execution, folder, trust_simulator=trust_simulator)
    present_result(result, problem, folder, as_json=json)


def start_run(
    problem: Problem, execution: Execution, file: Path, out: Path | None, as_json: bool
) -> None:
    """Make a new run of a problem, and print its result.

    Args:
        problem: The problem, with the command's flags applied.
        execution: Where and how the calls are to run.
        file: The problem file that it came from.
        out: The run directory, or None for a new one that is named after the file.
        as_json: Whether to print JSON in place of a summary.
    """
    planned_sizes(problem)  # This refuses a faulty problem before it can leave a folder behind.
    folder = _make_run_folder(file.stem) if out is None else out
    result = _solve_with_progress(problem, execution, folder, file=file, must_be_new=True)
    present_result(result, problem, folder, as_json=as_json)


def _parse_vary(texts: list[str]) -> dict[str, list[str]]:
    """Read the `--vary` flags, of which there must be one, as the setting `vary`.

    >>> _parse_vary(["wait=10, 15"])
    {'wait': ['10', '15']}
    """
    limit, equals_sign, values = texts[0].rpartition("=")  # A limit's name may hold a "<=".
    if not equals_sign or len(texts) > 1:
        raise ProblemError(f"--vary takes one limit and its values, as wait=10,15,20, not {texts}")
    return {limit.strip(): [value.strip() for value in values.split(",")]}


def _parse_point(text: str) -> dict[str, str]:
    """Read an `--at` flag as the text of each variable's value. "start" names no variable.

    >>> _parse_point("rule=a,b,size=3")
    {'rule': 'a,b', 'size': '3'}
    """
    if text == "start":
        return {}

    point: dict[str, str] = {}
    for assignment in _COMMA_BEFORE_NAME.split(text):
        name, equals_sign, value = assignment.partition("=")
        if not equals_sign or name.strip() in point:
            raise ProblemError(
                f"--at takes each variable once, as s=150,S=300, or start; not {text!r}"
            )
        point[name.strip()] = value.strip()
    return point


def _make_run_folder(problem_name: str) -> Path:
    """Make a directory that is named for the problem and the time, and numbered if need be."""
    name = f"{problem_name}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = RUNS_FOLDER / name
    number = 0
    while folder.exists():
        number += 1
        folder = RUNS_FOLDER / f"{name}-{number}"

    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _solve_with_progress(
    problem: Problem,
    execution: Execution,
    folder: Path,
    *,
    file: Path | None = None,
    must_be_new: bool = False,
    trust_simulator: bool = False,
) -> Result:
    """Run `solve` while showing its progress, and say how to resume if it is cut short."""
    began = _process_start_time()  # A time limit includes the time that Python took to start.
    has_begun_rounds = False
    try:
        with stdout_to_stderr(), terminal_progress("starting workers") as show:
            show_progress = progress_observer(show)

            def observe(history: History) -> None:
                nonlocal has_begun_rounds
                has_begun_rounds = True
                show_progress(history)

            return solve(
                problem,
                execution,
                folder,
                file=file,
                must_be_new=must_be_new,
                began=began,
                observer=observe,
                trust_simulator=trust_simulator,
            )
    except BaseException as error:
        if has_begun_rounds and not isinstance(error, _ERRORS_THAT_WOULD_RECUR):
            command = shlex.join(["zoslide", "resume", str(folder)])
            say(f"Every finished call is stored. To go on: {command}")
        raise


def _process_start_time() -> float:
    """Return when this process was created, by `time.monotonic`."""
    age_seconds = max(0.0, time.time() - psutil.Process().create_time())
    return time.monotonic() - age_seconds
