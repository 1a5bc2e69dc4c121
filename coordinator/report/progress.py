"""Progress on standard error. Users' text stays text, with no control characters."""

import contextlib
import re
import sys
import time
from collections.abc import Callable, Iterator

from coordinator.journal import History

Show = Callable[[str, int, int], None]
"""Takes a text, what is done, and the total."""

LINE_SECONDS = 5.0
"""How often progress is printed when it goes to a file."""


def plain(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def observer(show: Show) -> Callable[[History], None]:
    def observe(history: History) -> None:
        done, total = history.calls_used, history.planned_calls
        stage = "validating" if history.rounds[-1].validation else f"round {len(history.steps) + 1}"
        show(f"{stage}: {done:,} of {total:,} calls", done, total)

    return observe


@contextlib.contextmanager
def progress(first: str) -> Iterator[Show]:
    """A bar on a terminal, and a line now and then otherwise."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True, force_jupyter=False)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    bar = Progress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
    )
    task, shown_at = bar.add_task(first, total=None), float("-inf")

    def show(text: str, done: int, total: int) -> None:
        nonlocal shown_at
        if console.is_terminal:
            bar.update(task, description=text, completed=done, total=total)
        elif time.monotonic() - shown_at > LINE_SECONDS:
            shown_at = time.monotonic()
            say(text)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield show
