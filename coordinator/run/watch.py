"""Warn of a call that may hang."""

import contextlib
import threading
import time
import warnings
from collections.abc import Callable, Iterator

from protocol import Floats, RunWarning

LEAST_WAIT, SLOWER = 30.0, 10
"""A call is reported after this many seconds, and this many times the slowest so far."""


class SlowCalls:
    def __init__(self) -> None:
        self._slowest: float | None = None
        self._heard = time.monotonic()

    def note(self, seconds: Floats) -> None:
        self._heard = time.monotonic()
        if len(seconds):
            self._slowest = max(self._slowest or 0.0, float(seconds.max()))

    @contextlib.contextmanager
    def watching(self, awaited: Callable[[], str]) -> Iterator[None]:
        def watch() -> None:
            while not done.wait(LEAST_WAIT / 10):
                waited, slowest = time.monotonic() - self._heard, self._slowest
                if slowest is not None and waited > max(LEAST_WAIT, SLOWER * slowest):
                    message = (
                        f"No call has finished for {waited:.0f} s, though none took over "
                        f"{slowest:.2g} s before. The first that is awaited is at {awaited()}. "
                        "Set timeout to give up on a call that hangs."
                    )
                    return warnings.warn(message, RunWarning, stacklevel=1)

        done, self._heard = threading.Event(), time.monotonic()
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()
