"""Warn of a call that may hang."""

import contextlib
import threading
import time
import warnings
from collections.abc import Callable, Iterator

from protocol import Floats, RunWarning

LEAST_SILENCE_SECONDS = 30.0
"""A shorter silence is never reported, however quick the calls have been."""
SLOWEST_CALL_FACTOR = 10
"""A silence is reported once it has lasted this many times as long as the slowest call so far."""
CHECKS_PER_SILENCE = 10
"""How many checks fit into the least silence, which bounds how late the warning comes."""


class HangWatch:
    """Warns, at most once in a round, when no call has finished for unusually long.

    It says nothing until a call has been timed, since it cannot know what is usual before that.
    """

    def __init__(self) -> None:
        self._slowest_seconds: float | None = None
        self._last_heard = time.monotonic()

    def heard(self, call_seconds: Floats) -> None:
        """Note that answers have just arrived, with the times of those calls that succeeded."""
        self._last_heard = time.monotonic()
        if len(call_seconds):
            self._slowest_seconds = max(self._slowest_seconds or 0.0, float(call_seconds.max()))

    @contextlib.contextmanager
    def watching(self, describe_awaited: Callable[[], str]) -> Iterator[None]:
        """Watch from another thread while the block waits for calls.

        Args:
            describe_awaited: Gives the point and seed of a call that has not come back.
        """
        done = threading.Event()
        self._last_heard = time.monotonic()
        threading.Thread(target=self._watch, args=(done, describe_awaited), daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _watch(self, done: threading.Event, describe_awaited: Callable[[], str]) -> None:
        while not done.wait(LEAST_SILENCE_SECONDS / CHECKS_PER_SILENCE):
            silence = time.monotonic() - self._last_heard
            slowest = self._slowest_seconds
            if slowest is None:
                continue
            if silence > max(LEAST_SILENCE_SECONDS, SLOWEST_CALL_FACTOR * slowest):
                message = (
                    f"No call has finished for {silence:.0f} s, though none took over "
                    f"{slowest:.2g} s before. The first that is awaited is at "
                    f"{describe_awaited()}. Set timeout to give up on a call that hangs."
                )
                warnings.warn(message, RunWarning, stacklevel=1)
                return
