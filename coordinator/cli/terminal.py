"""Print to a terminal. Users' text stays text: no markup, and no control characters."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coordinator.report.text import escape_controls

REDIRECTED_WIDTH = 120
"""The columns that a table may take in a file or a pipe, where Rich's 80 would fold its cells."""

STDOUT = 1
"""The file descriptor of standard output."""

STDERR = 2
"""The file descriptor of standard error."""


def print_paragraph(text: str) -> None:
    """Print text, wrapped to the terminal's width. In a file or a pipe it is not wrapped."""
    _console().print(Text(escape_controls(text)), soft_wrap=not sys.stdout.isatty())


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Print a table, and an empty line after it.

    Args:
        headings: The heading of each column.
        rows: The rows, each with a cell for each column.
        left: How many leading columns hold names, and are flush left. The others hold numbers.
    """
    rich_table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        rich_table.add_column(
            Text(heading), justify="left" if index < left else "right", overflow="fold"
        )
    for row in rows:
        cells = [Text(escape_controls(cell)) for cell in row]
        rich_table.add_row(*cells)
    _console().print(rich_table, "")


def _console() -> Console:
    if sys.stdout.isatty():
        return Console(highlight=False)
    return Console(highlight=False, width=REDIRECTED_WIDTH)


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep what an in-process simulator prints out of the result, by sending it to standard error.

    The file descriptor itself is redirected, which also catches compiled code and child processes.
    """
    sys.stdout.flush()
    original_stdout = os.dup(STDOUT)
    os.dup2(STDERR, STDOUT)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(original_stdout, STDOUT)
        os.close(original_stdout)
