"""The options of the paper's methods, as the pilot reads and writes them."""

from typing import Any

from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.sliding import SlidingOptions
from protocol import Floats

OptionValues = dict[str, Any]
"""Some of a method's options, by name. Which names there are depends on the method."""

SIGNIFICANT_DIGITS = 3
"""Estimates are no better than this, and the user is shown them to paste into a problem file."""


def rounded(estimate: float) -> float:
    """Round an estimate to its significant digits.

    >>> rounded(1234.5), rounded(1 / 3)
    (1230.0, 0.333)
    """
    return float(f"{estimate:.{SIGNIFICANT_DIGITS}g}")


def rounded_list(estimates: Floats) -> list[float]:
    """Round each entry of a vector, as `rounded` does."""
    return [rounded(estimate) for estimate in estimates]


def is_sliding(method_class: type[ScheduledMethod]) -> bool:
    """Whether the method is a form of sliding. The others are forms of mirror-prox."""
    return issubclass(method_class.Options, SlidingOptions)
