"""Write the files of a run directory, with errors that tell the user what to do."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from protocol import JournalError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` within this block, as on a full disk, into a JournalError."""
    try:
        yield
    except OSError as error:
        raise JournalError(
            f"cannot write {path}: {error.strerror}. What is stored is safe: mend this and resume"
        ) from None


def write_whole(path: Path, text: str) -> None:
    """Replace a text file atomically, so that no reader meets half of it."""
    with writing(path):
        partial = path.with_name(f".{path.name}.partial")
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
