"""Apply a request's bounds, limits and settings to the problem that a file states."""

from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.problem import Problem
from coordinator.problem.limits import with_value
from coordinator.problem.settings import REMOTE
from coordinator.service.requests import BoundPair, Bounds, LimitChange, RunRequest
from protocol import Goal, Limit, ProblemError
from protocol.errors import suggest

MAX_QUOTED_REQUEST = 100
"""How much of a name that a client sent is repeated in an error."""


def apply_request(problem: Problem, request: RunRequest) -> Problem:
    """Return the problem with the request's changes. The start moves inside the new bounds.

    Raises:
        ProblemError: If the request widens a bound, or names something that the file lacks.
    """
    region = _narrowed_region(problem.region, problem.names, request.bounds)
    start = np.clip(problem.start, region.lower, region.upper)
    goal = _with_moved_limits(problem.goal, request.limits)
    problem = replace(problem, start=start, region=region, goal=goal)

    settings = request.model_dump(include=set(REMOTE))
    return problem.with_search(**settings)


def _narrowed_region(region: Region, names: tuple[str, ...], bounds: Bounds) -> Region:
    """Return the region with the requested bounds on the variables of these names."""
    lower = region.lower.copy()
    upper = region.upper.copy()
    for name, (new_lower, new_upper) in _bounds_by_name(bounds, names).items():
        if name not in names:
            raise ProblemError(f"bounds: no variable is named {name!r}; {suggest(name, names)}")
        index = names.index(name)

        if new_lower is None:
            new_lower = lower[index]
        if new_upper is None:
            new_upper = upper[index]
        if new_lower < lower[index] or new_upper > upper[index]:
            raise ProblemError(
                f"bounds: {name} must stay within the file's [{lower[index]:g}, {upper[index]:g}]"
            )

        lower[index] = new_lower
        upper[index] = new_upper
    return replace(region, lower=lower, upper=upper)


def _bounds_by_name(bounds: Bounds, names: tuple[str, ...]) -> dict[str, BoundPair]:
    if not isinstance(bounds, list):
        return bounds
    if len(bounds) != len(names):
        raise ProblemError(f"bounds must hold {len(names)} pairs, or name its variables")
    return dict(zip(names, bounds, strict=True))


def _with_moved_limits(goal: Goal | None, changes: dict[str, LimitChange]) -> Goal | None:
    """Return the goal with new values for some of its limits. A file may state no goal."""
    stated_limits = goal.limits if goal else ()
    new_limits = list(stated_limits)
    for key, change in changes.items():
        for side, value in change.model_dump(exclude_none=True).items():
            for index in _select_limits(stated_limits, key, side):
                new_limits[index] = with_value(stated_limits[index], value)

    if goal is None:
        return None
    return replace(goal, limits=tuple(new_limits))


def _select_limits(limits: tuple[Limit, ...], key: str, side: str) -> list[int]:
    """Return the indices of the limits on this side whose name or output is `key`.

    The key is only compared with the file's text. It is never parsed, so a client cannot send an
    expression.

    Raises:
        ProblemError: If there is no such limit.
    """
    indices = [
        index
        for index, limit in enumerate(limits)
        if limit.side == side and key in (limit.name, limit.output)
    ]
    if not indices:
        quoted_key = repr(key)[:MAX_QUOTED_REQUEST]
        available = ", ".join(map(str, limits)) if limits else "none"
        raise ProblemError(f"limits: the file sets no {side} on {quoted_key}; it has {available}")
    return indices
