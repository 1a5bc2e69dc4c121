"""The `zoslide` command."""

import signal
import sys
import warnings

import typer

from coordinator.cli import measuring, paper, running, serving
from coordinator.cli.terminal import Stopped, say
from protocol import ProblemError, RunWarning, ZoslideError

app = typer.Typer(
    help="Minimise a slow, noisy simulator's expected cost under expected constraints.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    running.run,
    running.resume,
    measuring.check,
    measuring.latency,
    running.report,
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


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    warnings.simplefilter("always", RunWarning)
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    try:
        app(prog_name="zoslide")
    except (ZoslideError, OSError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, ProblemError) else 1)
    except Stopped as stop:
        sys.exit(128 + stop.number)
