"""Notice an output that is too large to be meant, and may mark a failed call."""

from collections.abc import Sequence

import numpy as np

from coordinator.methods.base import LARGEST
from protocol import Floats

DWARFS = 30
"""A round number this many times the size of an output's usual values may be a mark."""
LEAST_MARK = 999
FLOAT32 = 3.4e38
"""The largest float of 32 or of 64 bits is a common mark, though it is not round."""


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
