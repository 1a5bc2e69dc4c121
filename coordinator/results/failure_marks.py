"""Notice outputs that are too large to be meant.

Many simulators report a failure by returning a *failure mark*, such as 1e20 or -9999. Unless the
user lists it in `failure_values`, it is taken for a true value, so the user is warned. A mark is a
round number, which a computed value hardly ever is.
"""

from collections.abc import Sequence

import numpy as np

from coordinator.methods.outputs import LARGEST_OUTPUT
from protocol import Floats

LEAST_MARK = 999
"""Smaller round numbers are common as true values."""

LEAST_MARK_RATIO = 30
"""A round number may be a mark if it is this many times the size of the output's usual values."""

MOST_ROUND_DIGITS = 2
"""A number is round if it has at most this many significant digits, as 1e20 and 2500 have."""

NEAR_FLOAT32_MAX = 3.4e38
"""The largest float of 32 or of 64 bits is a common mark, though it is not round."""

MOST_WARNINGS = 3
"""Of each kind. A failed call often has its mark in every output."""


class FailureMarkDetector:
    """Watches a run's outputs for failure marks, and for values so large that they are clipped."""

    def __init__(self) -> None:
        self._first_marks: dict[int, float] = {}  # By the output's index.
        self._clipped_outputs: set[int] = set()

    def add(self, outputs: Floats) -> None:
        """Look through one round's outputs, of shape (calls, outputs), before they are clipped."""
        outputs = outputs[np.isfinite(outputs).all(axis=1)]
        largest_sizes = abs(outputs).max(axis=0, initial=0.0)
        for index in np.flatnonzero(largest_sizes >= LEAST_MARK).tolist():
            column = outputs[:, index]
            extreme = float(column[abs(column).argmax()])
            if _looks_like_mark(extreme, others=column[column != extreme]):
                self._first_marks.setdefault(index, extreme)
            elif abs(extreme) > LARGEST_OUTPUT:
                self._clipped_outputs.add(index)

    def warnings(self, names: Sequence[str]) -> list[str]:
        """Describe what was noticed, given the outputs' names."""
        warnings = []
        for index, mark in list(self._first_marks.items())[:MOST_WARNINGS]:
            warnings.append(
                f"{names[index]} was {mark:g} in some calls, which dwarfs its other values. If "
                "that marks a failed call, the answer may be wrong: "
                f"set failure_values = [{mark:.7g}]."
            )
        only_clipped = sorted(self._clipped_outputs - self._first_marks.keys())
        for index in only_clipped[:MOST_WARNINGS]:
            warnings.append(
                f"{names[index]} went beyond ±{LARGEST_OUTPUT:g}, where outputs are clipped, so "
                "the answer and its intervals may be wrong. Return it in larger units, or its "
                "logarithm."
            )
        return warnings


def _looks_like_mark(value: float, others: Floats) -> bool:
    """Tell whether a value is a round number that dwarfs the output's other values."""
    if not len(others):
        return False
    size = abs(value)
    usual_size = np.median(abs(others))
    is_largest_float = usual_size < NEAR_FLOAT32_MAX < size
    return bool((_is_round(size) or is_largest_float) and size > LEAST_MARK_RATIO * usual_size)


def _is_round(size: float) -> bool:
    """Tell whether a positive number has few digits, or only nines, at the precision of a float32.

    >>> [_is_round(size) for size in (1e20, 2500.0, 9999.0, 1234.5)]
    [True, True, True, False]
    """
    mantissa, _, _ = f"{size:.6e}".partition("e")
    digits = mantissa.replace(".", "").rstrip("0")
    return len(digits) <= MOST_ROUND_DIGITS or set(digits) == {"9"}
