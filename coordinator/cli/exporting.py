"""The commands that write a stored run out in another form. Each prints the path that it wrote."""

from pathlib import Path
from typing import Annotated

from typer import Option

from coordinator.cli import flags
from coordinator.journal import History
from coordinator.journal.disk import write_whole
from coordinator.journal.export import export_calls
from coordinator.report import render_report
from coordinator.report.trace import write_trace


def report(
    folder: flags.RunDir,
    out: Annotated[Path | None, Option(help="Default: DIR/report.html.")] = None,
    beside: Annotated[
        Path | None, Option(metavar="DIR", help="Another run, to lay side by side with it.")
    ] = None,
) -> None:
    """Draw a run, finished or not, as one self-contained HTML file."""
    if out is None:
        out = folder / "report.html"
    histories = [History.read(folder)]
    if beside is not None:
        histories.append(History.read(beside))
    write_whole(out, render_report(*histories))
    print(out)


def trace(
    folder: flags.RunDir,
    out: Annotated[Path | None, Option(help="Default: DIR/trace.json.")] = None,
) -> None:
    """Write every call on its slot in Chrome's trace format, which Perfetto opens."""
    if out is None:
        out = folder / "trace.json"
    write_trace(History.read(folder), out)
    print(out)


def export(
    folder: flags.RunDir,
    out: Annotated[Path | None, Option(help="A .csv or .npz file. Default: DIR/calls.csv.")] = None,
) -> None:
    """Write every call of a run as CSV or NumPy arrays."""
    if out is None:
        out = folder / "calls.csv"
    export_calls(folder, out)
    print(out)
