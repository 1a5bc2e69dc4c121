"""Show a run's progress, and in a notebook see that an interrupt loses no finished call."""

import contextlib
import html
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

from coordinator.journal import History
from coordinator.report.progress import ShowProgress, progress_observer, terminal_progress
from coordinator.results.result import Result
from coordinator.run.progress import Observer

REFRESH_SECONDS = 0.25
"""The least time between updates of a notebook's bar. Each is a message to the browser."""

FIRST_STATUS = "starting workers"

Run = Callable[[Path | None, Observer], Result]
"""Solves a problem, given the folder for its journal and an observer of its progress."""


def run_with_progress(run: Run, folder: Path | None, show_progress: bool | None) -> Result:
    """Call `run`, under a progress bar if one is wanted.

    In a notebook, a run without a folder gets a temporary one. If the run is cut short, that
    folder stays, and the user is told how to go on. Otherwise it lasts as long as the result.

    Args:
        run: The run to make.
        folder: The run's folder, or None if the user named none.
        show_progress: Whether to show a bar. None shows one in a notebook only.
    """
    if not _in_notebook():
        with _progress_bar(terminal_progress, bool(show_progress)) as show:
            return run(folder, progress_observer(show))

    is_temporary = folder is None
    if folder is None:
        folder = Path(tempfile.mkdtemp(prefix="zoslide-run-"))
    if show_progress is None:
        show_progress = True
    try:
        with _progress_bar(_notebook_bar, show_progress) as show:
            result = run(folder, progress_observer(show))
    except BaseException:
        _after_interruption(folder, is_temporary)
        raise
    if is_temporary:
        # A result reads its calls from the journal, through the history that it holds.
        weakref.finalize(result._history, shutil.rmtree, folder, ignore_errors=True)
    return result


def _in_notebook() -> bool:
    """Tell whether this process is a Jupyter kernel, without importing IPython."""
    ipython = sys.modules.get("IPython")
    if ipython is None:
        return False
    return hasattr(ipython.get_ipython(), "kernel")


def _progress_bar(
    open_bar: Callable[[str], contextlib.AbstractContextManager[ShowProgress]], is_wanted: bool
) -> contextlib.AbstractContextManager[ShowProgress]:
    """Open a bar, or a stand-in that shows nothing."""
    if is_wanted:
        return open_bar(FIRST_STATUS)
    return contextlib.nullcontext(lambda text, done, total: None)


@contextlib.contextmanager
def _notebook_bar(first_text: str) -> Iterator[ShowProgress]:
    """Display a progress bar as plain HTML, which needs no widgets."""
    from IPython.display import display

    handle = display(_bar_content(first_text, ""), raw=True, display_id=True)
    last_update = 0.0

    def show(text: str, done: int, total: int) -> None:
        nonlocal last_update
        is_finished = done >= total
        if is_finished or time.monotonic() - last_update > REFRESH_SECONDS:
            last_update = time.monotonic()
            handle.update(_bar_content(text, f'value="{done}" max="{total}"'), raw=True)

    yield show


def _bar_content(text: str, attributes: str) -> dict[str, str]:
    """Return what a notebook displays for a bar with these HTML attributes, by MIME type."""
    return {
        "text/html": f"<progress {attributes}></progress> {html.escape(text)}",
        "text/plain": text,
    }


def _after_interruption(folder: Path, is_temporary: bool) -> None:
    """Say how to go on with a run that was cut short, or remove a temporary one with no calls."""
    history = History(folder)
    with contextlib.suppress(Exception):  # It must not hide the error that ended the run.
        history.refresh()

    if history.calls_used:
        how = f"with run_dir={str(folder)!r}" if is_temporary else "as it is"
        message = f"Every finished call is stored. To go on, run the cell again {how}."
        print(message, file=sys.stderr)
    elif is_temporary:
        shutil.rmtree(folder, ignore_errors=True)
