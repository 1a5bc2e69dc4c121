"""Show how far a run has come, on standard error."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from coordinator.journal import History
from coordinator.report.text import say

if TYPE_CHECKING:
    from rich.console import Console

ShowProgress = Callable[[str, int, int], None]
"""A display of progress. It is called with a description, the work done, and the total work."""

LINE_SECONDS = 5.0
"""The least time between two lines of progress in a log, which would otherwise fill with them."""

BAR_REFRESHES_PER_SECOND = 4
"""Often enough for the bar to look alive, and seldom enough to take little time from the run."""


def progress_observer(show: ShowProgress) -> Callable[[History], None]:
    """Return an observer of a run, which shows its current round and its count of calls."""

    def observe(history: History) -> None:
        done = history.calls_used
        total = history.planned_calls
        stage = "validating" if history.rounds[-1].validation else f"round {len(history.steps) + 1}"
        show(f"{stage}: {done:,} of {total:,} calls", done, total)

    return observe


@contextlib.contextmanager
def terminal_progress(first_description: str) -> Iterator[ShowProgress]:
    """Give a display of progress: a bar on a terminal, and otherwise a line now and then.

    Args:
        first_description: What the bar says until the display is first called.
    """
    from rich.console import Console  # A run that shows no progress need not import Rich.

    console = Console(stderr=True, force_jupyter=False)
    if console.is_terminal:
        with _progress_bar(console, first_description) as show:
            yield show
    else:
        yield _occasional_lines()


@contextlib.contextmanager
def _progress_bar(console: "Console", first_description: str) -> Iterator[ShowProgress]:
    """Give a bar with the time taken and the time left. It vanishes when the block ends."""
    from rich.progress import (
        BarColumn,
        Progress,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=BAR_REFRESHES_PER_SECOND,
    )
    task = bar.add_task(first_description, total=None)

    def show(description: str, done: int, total: int) -> None:
        bar.update(task, description=description, completed=done, total=total)

    with bar:
        yield show


def _occasional_lines() -> ShowProgress:
    """Return a display that prints the first description, and then one every `LINE_SECONDS`."""
    printed_at = -math.inf

    def show(description: str, done: int, total: int) -> None:
        nonlocal printed_at
        if time.monotonic() - printed_at > LINE_SECONDS:
            printed_at = time.monotonic()
            say(description)

    return show
