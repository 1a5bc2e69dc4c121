"""Print to a terminal. Users' text stays text: no markup, and no control characters."""

import contextlib
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

LINE_SECONDS = 5.0
"""How often progress is printed when it goes to a file."""


class Stopped(BaseException):
    """SIGINT or SIGTERM arrived. No simulator's `except Exception` can swallow it."""

    def __init__(self, number: int) -> None:
        self.number = number


def plain(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def _console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else 120)


def paragraph(text: str) -> None:
    _console().print(Text(plain(text)), soft_wrap=not sys.stdout.isatty())


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns hold names, and the others numbers."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, heading in enumerate(headings):
        grid.add_column(Text(heading), justify="left" if i < left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    _console().print(grid, "")


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep what an in-process simulator prints out of the result."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextlib.contextmanager
def progress(first: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, and a line now and then otherwise. Yields `show(text, done, total)`."""
    console = Console(stderr=True)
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
