"""The `zoslide` command."""

import atexit
import contextlib
import os
import signal
import sys
import threading
import warnings

import typer

from coordinator.backend import default_signals_in_children
from coordinator.cli import measuring, paper, running, serving, starting
from coordinator.cli.terminal import Stopped
from coordinator.report.progress import say
from protocol import ProblemError, RunWarning, ZoslideError

app = typer.Typer(
    help="Minimise a slow, noisy simulator's expected cost under expected constraints.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    starting.init,
    running.run,
    running.frontier,
    running.evaluate,
    running.resume,
    measuring.check,
    measuring.latency,
    running.report,
    running.trace,
    running.export,
    serving.serve_oracle,
    serving.serve,
    paper.plan,
    paper.reproduce,
):
    app.command()(command)


def _stop(number: int, _: object) -> None:
    raise Stopped(number)


def _show_warning(message: Warning | str, *_: object) -> None:
    say(f"warning: {message}")


def _leave(status: int) -> None:
    """Python would wait for the calls that threads are still making."""
    if any(
        not each.daemon and each.name.startswith("ThreadPool") for each in threading.enumerate()
    ):
        atexit._run_exitfuncs()
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    default_signals_in_children()
    warnings.simplefilter("always", RunWarning)
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    try:
        app(prog_name="zoslide")
    except (ZoslideError, OSError) as error:
        say(f"error: {error}")
        _leave(2 if isinstance(error, ProblemError) else 1)
    except Stopped as stop:
        _leave(128 + stop.number)
