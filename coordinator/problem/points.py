"""Points that the user names: a baseline, and those to evaluate."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from coordinator.geometry.admission import first_point
from coordinator.problem.problem import Problem
from protocol import Floats, Kind, ProblemError
from protocol.errors import suggest
from protocol.kinds import as_word


def listed_points(problem: Problem) -> list[Floats]:
    points = problem.search.points or ()
    return [_point(problem, each, f"point {i}") for i, each in enumerate(points, 1)]


def baseline_point(problem: Problem) -> Floats | None:
    given = problem.search.baseline
    return None if given is False else _point(problem, {} if given is True else given, "baseline")


def _point(problem: Problem, given: Any, what: str) -> Floats:
    """A variable that a mapping leaves out is at its start."""
    x, names, space = problem.start.copy(), problem.names, problem.space
    if isinstance(given, Mapping):
        for name, value in given.items():
            if name not in names:
                raise ProblemError(f"{what}: no variable is named {name!r}; {suggest(name, names)}")
            i = names.index(name)
            x[i] = _number(value, space.kinds[i], f"{what}: {name}")
    elif len(given) == len(names):
        x[:] = given
    else:
        raise ProblemError(f"{what} has {len(given)} values, but there are {len(names)} variables")
    for name, low, value, high in zip(names, space.lower, x, space.upper, strict=True):
        if not low <= value <= high:
            raise ProblemError(
                f"{what}: {name} = {value:g} is outside its bounds [{low:g}, {high:g}]"
            )
    x = np.where(np.isclose(near := space.nearest(x), x, rtol=1e-12, atol=0), near, x)
    if why := problem.objection(x[None]):
        raise ProblemError(f"{what}: {why}")
    return x


def _number(value: Any, kind: Kind, what: str) -> float:
    if kind.choices:
        words = list(map(as_word, kind.choices))
        if value in kind.choices or value in words:
            return kind.choices.index(value) if value in kind.choices else words.index(value)
        raise ProblemError(f"{what} has no choice {value!r:.60}; {suggest(str(value), words)}")
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise ProblemError(f"{what} should be a finite number, not {value!r:.60}")


def implied_variables(points: list[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """For points that come with no `variables`. Each gets the type that its values have."""
    found: dict[str, dict[str, Any]] = {}
    for name, first in points[0].items():
        values = [each.get(name, first) for each in points]
        if any(isinstance(each, str | bool) for each in values):
            found[name] = {"choices": list(dict.fromkeys(values))}
        else:
            whole = all(isinstance(each, int | np.integer) for each in values)
            found[name] = {"start": first, "integer": whole}
    return found


def start_within(problem: Problem, start: Floats) -> Floats:
    """Moved to meet the problem's known constraints. Both are in the search's coordinates."""
    return first_point(problem.search_region, start) if problem.search_region.rules else start
