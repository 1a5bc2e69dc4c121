"""The commands that make, continue and read a run directory."""

import itertools
import shlex
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from coordinator.cli import flags
from coordinator.cli.terminal import paragraph, progress, say, stdout_to_stderr, table
from coordinator.journal import History
from coordinator.journal.export import export_calls
from coordinator.journal.file import write_whole, writing
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.settings import adjust
from coordinator.report import render_report
from coordinator.report.trace import write_trace
from coordinator.run.budget import planned_sizes
from coordinator.run.result import to_json
from coordinator.run.session import reopen, solve
from coordinator.tables import counted, duration
from protocol import Execution, JournalError, OutputError, ProblemError
from protocol.kinds import as_word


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


@flags.with_settings("budget", "rounds", *flags.EXECUTION)
def resume(
    folder: flags.RunDir,
    settings: dict[str, Any],
    trust_simulator: Annotated[
        bool, Option("--trust-simulator", help="Go on though the simulator now gives other values.")
    ] = False,
    json: flags.Json = False,
) -> None:
    """Go on with an interrupted run, or give a finished one more budget."""
    problem, execution = reopen(folder, settings.pop("budget"), settings.pop("rounds"))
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
    stored = False
    try:
        with stdout_to_stderr(), progress("starting workers") as show:

            def observe(history: History) -> None:
                nonlocal stored
                stored, done, total = True, history.calls_used, history.planned_calls
                stage = (
                    "validating"
                    if history.rounds[-1].validation
                    else f"round {len(history.steps) + 1}"
                )
                show(f"{stage}: {done:,} of {total:,} calls", done, total)

            result = solve(problem, execution, folder, observer=observe, **how)
    except BaseException as error:
        if stored and not isinstance(error, ProblemError | OutputError | JournalError):
            command = shlex.join(["zoslide", "resume", str(folder)])
            say(f"Every finished call is stored. To go on: {command}")
        raise
    if json:
        print(to_json(result), end="")
    else:
        _print_result(result, problem, folder)


def _print_result(result: dict[str, Any], problem: Problem, folder: Path) -> None:
    space = problem.space
    ranges = (
        ", ".join(map(as_word, kind.choices)) or f"{low:g} to {high:g}"
        for kind, low, high in zip(space.kinds, space.lower, space.upper, strict=True)
    )
    values = (
        f"{x:.6g}" if isinstance(x, float) else as_word(x) for x in result["variables"].values()
    )
    table(["variable", "value", "bounds"], list(zip(problem.names, values, ranges, strict=True)))
    prices = ["", *(f"{price:.4g}" for price in result["multipliers"])]
    rows = [
        (
            o["name"],
            f"{o['mean']:.6g}",
            "{:.6g} to {:.6g}".format(*o["interval"]),
            o["holds"] or "",
            price,
        )
        for o, price in zip(result["outputs"], prices, strict=False)
    ]
    rows += [
        (name, f"{o['mean']:.6g}", "{:.6g} to {:.6g}".format(*o["interval"]), "", "")
        for name, o in result["tracked"].items()
    ]
    table(["output", "mean", "95% interval", "holds", "price"], rows)
    paragraph(result["verdict"])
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
) -> None:
    """Draw a run, finished or not, as one self-contained HTML file."""
    out = out or folder / "report.html"
    write_whole(out, render_report(History.read(folder)))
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
