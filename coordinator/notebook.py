"""In a notebook a run shows its progress, and an interrupt must lose nothing."""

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
from coordinator.report.progress import Show, observer, progress
from coordinator.results.result import Result
from coordinator.run.session import Observer

REFRESH_SECONDS = 0.25


def in_notebook() -> bool:
    module = sys.modules.get("IPython")
    return hasattr(module and module.get_ipython(), "kernel")


@contextlib.contextmanager
def _bar(first: str) -> Iterator[Show]:
    """Plain HTML, which needs no widgets."""
    from IPython.display import display

    def drawn(text: str, value: str) -> dict[str, str]:
        return {
            "text/html": f"<progress {value}></progress> {html.escape(text)}",
            "text/plain": text,
        }

    handle, shown_at = display(drawn(first, ""), raw=True, display_id=True), 0.0

    def show(text: str, done: int, total: int) -> None:
        nonlocal shown_at
        if done >= total or time.monotonic() - shown_at > REFRESH_SECONDS:
            shown_at = time.monotonic()
            handle.update(drawn(text, f'value="{done}" max="{total}"'), raw=True)

    yield show


def watched(
    run: Callable[[Path | None, Observer], Result], folder: Path | None, shown: bool | None
) -> Result:
    """A notebook's run with no folder gets a temporary one, which stays if the run is cut short."""
    notebook = in_notebook()
    spare = Path(tempfile.mkdtemp(prefix="zoslide-run-")) if notebook and not folder else None
    bar = _bar if notebook else progress
    try:
        with (
            bar("starting workers")
            if (notebook if shown is None else shown)
            else _nothing() as show
        ):
            result = run(folder or spare, observer(show))
    except BaseException:
        history = History(folder or spare)
        with contextlib.suppress(Exception):
            history.refresh() if notebook else None
        if history.calls_used:
            again = f"with run_dir={str(spare)!r}" if spare else "as it is"
            print(
                f"Every finished call is stored. To go on, run the cell again {again}.",
                file=sys.stderr,
            )
        elif spare:
            shutil.rmtree(spare, ignore_errors=True)
        raise
    if spare:
        weakref.finalize(result._history, shutil.rmtree, spare, ignore_errors=True)
    return result


def _nothing() -> contextlib.nullcontext[Show]:
    return contextlib.nullcontext(lambda *_: None)
