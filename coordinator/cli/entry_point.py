"""Run a subcommand as a process, with one line for each warning or error, and an exit status."""

import atexit
import contextlib
import os
import sys
import threading
import warnings
from typing import NoReturn

from coordinator.cli.commands import app
from coordinator.cli.signals import Stopped, stop_on_signals
from coordinator.report.text import say
from protocol import ProblemError, RunWarning, ZoslideError

FAILURE_STATUS = 1
"""The exit status if the simulator, an oracle or a file let the command down."""

USAGE_STATUS = 2
"""The exit status for a mistake in the problem. Typer gives the same for a mistake in the flags."""

SIGNAL_STATUS_BASE = 128
"""After a signal, the exit status is this plus the signal's number, as a shell would report it."""


def main() -> None:
    """Run the subcommand that the process's arguments name, and exit."""
    stop_on_signals()
    warnings.simplefilter("always", RunWarning)
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    try:
        app(prog_name="zoslide")
    except (ZoslideError, OSError) as error:
        say(f"error: {error}")
        _exit(USAGE_STATUS if isinstance(error, ProblemError) else FAILURE_STATUS)
    except Stopped as stop:
        _exit(SIGNAL_STATUS_BASE + stop.signal_number)


def _show_warning(message: Warning | str, *_category_and_source: object) -> None:
    """Print a warning without its file and line, which mean nothing to a command's user."""
    say(f"warning: {message}")


def _exit(status: int) -> NoReturn:
    """End the process at once, even if threads are still making simulator calls."""
    if not _has_pool_threads():
        sys.exit(status)

    # An ordinary exit would wait for those calls. So do its cleaning up by hand, and skip the wait.
    atexit._run_exitfuncs()
    with contextlib.suppress(OSError, ValueError):  # Standard output may be broken or closed.
        sys.stdout.flush()
    os._exit(status)


def _has_pool_threads() -> bool:
    """Whether a `ThreadPoolExecutor` has a live thread, which Python would join before exiting."""
    return any(
        thread.name.startswith("ThreadPool") and not thread.daemon
        for thread in threading.enumerate()
    )
