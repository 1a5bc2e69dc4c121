"""Voice doubts about a simulator: a call that may hang, and a value too large to be meant."""

import contextlib
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from coordinator.methods.base import LARGEST
from protocol import Floats, RunWarning

LEAST_WAIT, SLOWER = 30.0, 10
"""A call is reported after this many seconds, and this many times the slowest so far."""
DWARFS = 30
"""A round number this many times the size of an output's usual values may be a mark."""
LEAST_MARK = 999
FLOAT32 = 3.4e38
"""The largest float of 32 or of 64 bits is a common mark, though it is not round."""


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


class Marks:
    """A mark such as 1e20 or -9999 is a round number, which a computed one hardly ever is."""

    def __init__(self) -> None:
        self._found: dict[int, float] = {}
        self._clipped: set[int] = set()

    def add(self, values: Floats) -> None:
        values = values[np.isfinite(values).all(axis=1)]
        sizes = abs(values).max(axis=0, initial=0.0)
        for i in np.flatnonzero(sizes >= LEAST_MARK).tolist():
            column = values[:, i]
            mark = float(column[abs(column).argmax()])
            others = abs(column[column != mark])
            digits = f"{abs(mark):.6e}".partition("e")[0].replace(".", "").rstrip("0")
            usual = np.median(others) if len(others) else np.inf
            round_number = len(digits) <= 2 or {*digits} == {"9"} or usual < FLOAT32 < abs(mark)
            if round_number and abs(mark) > DWARFS * usual:
                self._found.setdefault(i, mark)
            elif abs(mark) > LARGEST:
                self._clipped.add(i)

    def warnings(self, names: Sequence[str]) -> list[str]:
        return [
            f"{names[i]} was {mark:g} in some calls, which dwarfs its other values. If that marks "
            f"a failed call, the answer may be wrong: set failure_values = [{mark:.7g}]."
            for i, mark in list(self._found.items())[:3]
        ] + [
            f"{names[i]} went beyond ±{LARGEST:g}, where outputs are clipped, so the answer and "
            "its intervals may be wrong. Return it in larger units, or its logarithm."
            for i in sorted(self._clipped - self._found.keys())[:3]
        ]
