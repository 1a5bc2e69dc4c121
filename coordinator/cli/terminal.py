"""Print to a terminal. Users' text stays text: no markup, and no control characters."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coordinator.report.progress import plain


class Stopped(BaseException):
    """SIGINT or SIGTERM arrived. No simulator's `except Exception` can swallow it."""

    def __init__(self, number: int) -> None:
        self.number = number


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
