"""The subcommands of `zoslide`, gathered in one Typer application.

Typer makes a subcommand of a function. The function's name is the subcommand's, its parameters are
the arguments and flags, and its whole docstring is the text that `--help` shows.
"""

import typer

from coordinator.cli import check, exporting, init, latency, paper, running, serving

COMMANDS = (
    init.init,
    running.run,
    running.frontier,
    running.evaluate,
    running.resume,
    check.check,
    latency.latency,
    exporting.report,
    exporting.trace,
    exporting.export,
    serving.serve_oracle,
    serving.serve,
    paper.plan,
    paper.reproduce,
)
"""In the order in which `zoslide --help` lists them."""

app = typer.Typer(
    help="Minimise a slow, noisy simulator's expected cost under expected constraints.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in COMMANDS:
    app.command()(command)
