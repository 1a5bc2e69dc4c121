"""Points that the user names: a baseline, those to evaluate, and the start of a variant."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coordinator.geometry.admission import admissible_start
from coordinator.problem.problem import Problem
from coordinator.problem.settings import StatedPoint
from protocol import Floats, Kind, ProblemError
from protocol.errors import suggest
from protocol.kinds import as_word

GRID_ROUNDING = 1e-12
"""A value that misses its grid by this share of its size, as 3 * 0.1 misses 0.3, is put on it."""


def listed_points(problem: Problem) -> list[Floats]:
    """Return the points that are to be compared without a search, in the user's values.

    Raises:
        ProblemError: If the simulator may not be given one of them.
    """
    if problem.search.points is None:
        return []
    numbered = enumerate(problem.search.points, start=1)
    return [_checked_point(problem, given, f"point {number}") for number, given in numbered]


def baseline_point(problem: Problem) -> Floats | None:
    """Return the point that the answer is to be compared with, or None if there is none.

    Raises:
        ProblemError: If the simulator may not be given it.
    """
    given = problem.search.baseline
    if given is False:
        return None
    if given is True:
        given = {}  # Every variable is at its start.
    return _checked_point(problem, given, "baseline")


def _checked_point(problem: Problem, given: StatedPoint, label: str) -> Floats:
    """Return a stated point as a vector that the simulator may be given. Errors use `label`."""
    x = _as_vector(problem, given, label)
    space = problem.space
    for name, value, lower, upper in zip(problem.names, x, space.lower, space.upper, strict=True):
        if not lower <= value <= upper:
            raise ProblemError(
                f"{label}: {name} = {value:g} is outside its bounds [{lower:g}, {upper:g}]"
            )

    on_grid = space.nearest(x)
    x = np.where(np.isclose(on_grid, x, rtol=GRID_ROUNDING, atol=0), on_grid, x)
    objection = problem.objection(x[None])
    if objection:
        raise ProblemError(f"{label}: {objection}")
    return x


def _as_vector(problem: Problem, given: StatedPoint, label: str) -> Floats:
    """Put a point's values in order. A variable that a mapping leaves out is at its start."""
    names = problem.names
    if not isinstance(given, Mapping):
        if len(given) != len(names):
            raise ProblemError(
                f"{label} has {len(given)} values, but there are {len(names)} variables"
            )
        return np.array(given, float)

    x = problem.start.copy()
    for name, value in given.items():
        if name not in names:
            raise ProblemError(f"{label}: no variable is named {name!r}; {suggest(name, names)}")
        i = names.index(name)
        kind = problem.space.kinds[i]
        if kind.choices:
            x[i] = _choice_index(value, kind, f"{label}: {name}")
        else:
            x[i] = _finite_number(value, f"{label}: {name}")
    return x


def _choice_index(value: Any, kind: Kind, label: str) -> int:
    """Find a choice by its value, or by its text, which is how the command line gives it."""
    if value in kind.choices:
        return kind.choices.index(value)
    words = [as_word(choice) for choice in kind.choices]
    if value in words:
        return words.index(value)
    raise ProblemError(f"{label} has no choice {value!r:.60}; {suggest(str(value), words)}")


def _finite_number(value: Any, label: str) -> float:
    with contextlib.suppress(TypeError, ValueError):
        number = float(value)
        if math.isfinite(number):
            return number
    raise ProblemError(f"{label} should be a finite number, not {value!r:.60}")


def implied_variables(points: list[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Declare variables for points that come without any, as `variables=` would take them.

    The first point names them. Each gets the kind that its values have: choices if any is a
    string or a boolean, and otherwise whole or continuous numbers.

    >>> implied_variables([{"staff": 3, "rule": "fifo"}, {"rule": "lifo"}])
    {'staff': {'start': 3, 'integer': True}, 'rule': {'choices': ['fifo', 'lifo']}}
    """
    variables: dict[str, dict[str, Any]] = {}
    for name, first_value in points[0].items():
        values = [point.get(name, first_value) for point in points]
        if any(isinstance(value, str | bool) for value in values):
            variables[name] = {"choices": list(dict.fromkeys(values))}
        else:
            is_whole = all(isinstance(value, int | np.integer) for value in values)
            variables[name] = {"start": first_value, "integer": is_whole}
    return variables


def start_within(problem: Problem, start: Floats) -> Floats:
    """Return `start`, moved if need be to meet the problem's known constraints.

    Both are in a method's coordinates.

    Raises:
        ProblemError: If no point is found that meets them.
    """
    if problem.search_region.known_constraints is None:
        return start
    return admissible_start(problem.search_region, start)
