"""The commands that make, continue and read a run directory."""

import itertools
import shlex
import time
from pathlib import Path
from typing import Annotated, Any

import psutil
from typer import Option

from coordinator.cli import flags
from coordinator.cli.terminal import paragraph, stdout_to_stderr, table
from coordinator.journal import History
from coordinator.journal.export import export_calls
from coordinator.journal.file import write_whole, writing
from coordinator.methods.base import VALIDATION_CALLS
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.settings import adjust
from coordinator.report import render_report
from coordinator.report.progress import observer, progress, say
from coordinator.report.summary import of_points, of_result
from coordinator.report.trace import write_trace
from coordinator.results.result import Result, Results, answers, to_json
from coordinator.run.budget import evaluation, planned_sizes
from coordinator.run.header import TOTALS, reopen
from coordinator.run.session import solve
from coordinator.tables import counted, duration
from protocol import Execution, JournalError, OutputError, ProblemError

CURVE = "frontier.png"


@flags.with_settings(*flags.SEARCH, *flags.EXECUTION)
def run(
    file: flags.File,
    settings: dict[str, Any],
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Solve a problem file."""
    begin(*load_problem(file, **settings), file, out, json)


def begin(problem: Problem, execution: Execution, file: Path, out: Path | None, json: bool) -> None:
    planned_sizes(problem)  # A refused problem leaves no folder behind.
    _solve(problem, execution, out or _new_folder(file.stem), json, file=file, must_be_new=True)


@flags.with_settings(*flags.SEARCH, *flags.EXECUTION)
def frontier(
    file: flags.File,
    vary: Annotated[list[str], Option(metavar="LIMIT=A,B,...", help="A limit, and its values.")],
    settings: dict[str, Any],
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Solve for several values of one limit, in the same rounds, and plot the curve."""
    name, mark, values = vary[0].rpartition("=")
    if not mark or len(vary) > 1:
        raise ProblemError(f"--vary takes one limit and its values, as wait=10,15,20, not {vary}")
    settings["vary"] = {name.strip(): [each.strip() for each in values.split(",")]}
    begin(*load_problem(file, **settings), file, out, json)


@flags.with_settings("seed", *flags.EXECUTION)
def evaluate(
    file: flags.File,
    at: Annotated[
        list[str],
        Option(metavar="NAME=VALUE,...", help="A point. What it leaves out is at its start."),
    ],
    settings: dict[str, Any],
    calls: Annotated[int, Option(min=2, help="At each point.")] = VALIDATION_CALLS,
    out: flags.Out = None,
    json: flags.Json = False,
) -> None:
    """Compare points on common seeds, with no search."""
    problem, execution = load_problem(file, **settings)
    problem = evaluation(problem.with_search(baseline=False), list(map(flags.point, at)), calls)
    begin(problem, execution, file, out, json)


@flags.with_settings(*TOTALS, *flags.EXECUTION)
def resume(
    folder: flags.RunDir,
    settings: dict[str, Any],
    trust_simulator: Annotated[
        bool, Option("--trust-simulator", help="Go on though the simulator now gives other values.")
    ] = False,
    json: flags.Json = False,
) -> None:
    """Go on with an interrupted run, or give a finished one more budget."""
    problem, execution = reopen(folder, **{key: settings.pop(key) for key in TOTALS})
    _solve(problem, adjust(execution, **settings), folder, json, trust_simulator=trust_simulator)


def _new_folder(stem: str) -> Path:
    for count in itertools.count():
        folder = Path("runs", f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}{f'-{count}' * bool(count)}")
        if not folder.exists():
            break
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _solve(problem: Problem, execution: Execution, folder: Path, json: bool, **how: Any) -> None:
    began = time.monotonic() - max(0.0, time.time() - psutil.Process().create_time())
    stored = False
    try:
        with stdout_to_stderr(), progress("starting workers") as show:

            def observe(history: History) -> None:
                nonlocal stored
                stored = True
                observer(show)(history)

            result = solve(problem, execution, folder, observer=observe, began=began, **how)
    except BaseException as error:
        if stored and not isinstance(error, ProblemError | OutputError | JournalError):
            command = shlex.join(["zoslide", "resume", str(folder)])
            say(f"Every finished call is stored. To go on: {command}")
        raise
    found = answers(result)
    if problem.search.vary:
        with writing(folder / CURVE):
            found.plot().savefig(folder / CURVE, dpi=150)
    if json:
        print(to_json(found), end="")
    else:
        _print_result(result, found, problem, folder)


def _print_result(result: Result, found: Result | Results, problem: Problem, folder: Path) -> None:
    blocks = of_points(found, problem) if isinstance(found, Results) else of_result(result, problem)
    for block in blocks:
        paragraph(block) if isinstance(block, str) else table(*block)
    if problem.search.vary:
        paragraph(f"The curve is in {folder / CURVE}")
    if problem.search.points:
        return paragraph(f"That took {result['nfev']:,} calls. The run is in {folder}")
    if reused := result["reused_calls"]:
        paragraph(f"It reused {reused:,} calls of {problem.search.warm_start}")
    if why := result.get("ending", "").partition(". ")[2]:
        paragraph(why)
    seconds = duration(sum(result["round_seconds"]))
    paragraph(
        f"{counted(result['n_seq'], 'round')} of {result['n_orc']:,} calls in all took {seconds}, "
        f"and {result['n_validation']:,} more calls validated the answer. The run is in {folder}"
    )
    if pilot := result.get("pilot"):
        paragraph(
            f"\nA pilot of {counted(pilot['rounds'], 'round')} and {pilot['calls']:,} calls chose "
            "the options that were not given. Estimates carry no guarantee. To change them, paste "
            "them all into the problem file:\n"
        )
        print(
            "[run.options]", *(f"{k} = {_toml(v)}" for k, v in result["options"].items()), sep="\n"
        )


def _toml(value: Any) -> str:
    """
    >>> _toml([{"rounds": 4, "shifts": [1e-07]}])
    '[{ rounds = 4, shifts = [1e-07] }]'
    """
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else repr(value)


def report(
    folder: flags.RunDir,
    out: Annotated[Path | None, Option(help="Default: DIR/report.html.")] = None,
    beside: Annotated[
        Path | None, Option(metavar="DIR", help="Another run, to lay side by side with it.")
    ] = None,
) -> None:
    """Draw a run, finished or not, as one self-contained HTML file."""
    out = out or folder / "report.html"
    write_whole(out, render_report(*map(History.read, filter(None, [folder, beside]))))
    print(out)


def trace(
    folder: flags.RunDir,
    out: Annotated[Path | None, Option(help="Default: DIR/trace.json.")] = None,
) -> None:
    """Write every call on its slot in Chrome's trace format, which Perfetto opens."""
    out = out or folder / "trace.json"
    write_trace(History.read(folder), out)
    print(out)


def export(
    folder: flags.RunDir,
    out: Annotated[Path | None, Option(help="A .csv or .npz file. Default: DIR/calls.csv.")] = None,
) -> None:
    """Write every call of a run as CSV or NumPy arrays."""
    out = out or folder / "calls.csv"
    export_calls(folder, out)
    print(out)
