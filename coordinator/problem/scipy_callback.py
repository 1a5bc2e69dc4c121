"""Call a user's callback in the way that SciPy would, judging by its parameters' names."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult


class Point(np.ndarray):
    """The answer so far as an array, which also offers the fields of the run's progress.

    So a callback whose parameter happens to be called `x` works whichever of the two it expects.

    Attributes:
        progress: The progress that it came with. An array that is derived from it has None.
    """

    # NumPy makes views and copies without calling __init__, so the default must stand here.
    progress: Any = None

    def __getattr__(self, name: str) -> Any:
        # NumPy and others probe for private attributes, and those are not the progress's to give.
        if name.startswith("_"):
            return getattr(object, name)
        return getattr(self.progress, name)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self.progress[key]
        return np.asarray(self)[key]


def as_callback(callback: Callable[..., Any] | None) -> Callable[[OptimizeResult], Any] | None:
    """Adapt a callback, so that it can be called with the run's progress alone.

    These signatures are SciPy's, where `xk` may also be called `x`:

    - `callback(intermediate_result)` gets the progress by that keyword.
    - `callback(xk)` gets the answer so far.
    - `callback(xk, state)` gets the answer so far, and the progress.

    Any other callback is returned as it is, and None as None.
    """
    if not callback:
        return callback
    match _parameter_names(callback):
        case ["intermediate_result"]:
            return lambda progress: callback(intermediate_result=progress)
        case ["xk" | "x"]:
            return lambda progress: callback(_point_of(progress))
        case ["xk" | "x", "state"]:
            return lambda progress: callback(_point_of(progress), progress)
    return callback


def _parameter_names(function: Callable[..., Any]) -> list[str]:
    """Return the names of a function's parameters, or none if it does not show them."""
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _point_of(progress: OptimizeResult) -> Point:
    point = progress.x.view(Point)
    point.progress = progress
    return point
