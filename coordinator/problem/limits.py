"""Name a stated limit, and move it."""

import re
from dataclasses import replace

from coordinator.problem.expression import parse
from coordinator.problem.problem import Problem
from coordinator.problem.schema import check_limits
from protocol import Limit, ProblemError


def key_of(limit: Limit) -> str:
    """What a request calls it: its name, unless that is only its text."""
    return limit.name if limit.name and not re.search("[<>=]=", limit.name) else limit.output


def moved(limit: Limit, value: float) -> Limit:
    """One that is named by its text gets a new name."""
    if value != limit.value and limit.name and re.search("[<>=]=", limit.name):
        limit = replace(limit, name=str(replace(limit, value=value, name=None)))
    return replace(limit, value=value)


def varied(problem: Problem) -> int:
    """The place, among the stated limits, of the one that `vary` names."""
    vary, limits = problem.search.vary or {}, problem.goal.limits if problem.goal else ()
    if len(vary) != 1:
        raise ProblemError(f"vary takes one limit, such as {{'wait': [10, 15]}}, not {len(vary)}")
    (key,) = vary
    hits = [i for i, each in enumerate(limits) if key in (each.name, str(each))]
    hits = hits or [i for i, each in enumerate(limits) if key == each.output]
    if len(hits) != 1:
        named = ", ".join(repr(str(limits[i])) for i in hits or range(len(limits)))
        why = "more than one limit is" if hits else "no limit is"
        cure = f"name one of {named}" if limits else "state it under constraints first"
        raise ProblemError(f"vary: {why} called {key!r:.100}; {cure}")
    return hits[0]


def variants(problem: Problem) -> list[Problem]:
    """The problem for each value of `vary`, or else itself."""
    if problem.search.vary is None:
        return [problem]
    i, found = varied(problem), []
    (values,) = problem.search.vary.values()
    assert problem.goal
    limits = list(problem.goal.limits)
    for value in values:
        limits[i] = limit = moved(problem.goal.limits[i], value)
        if _is_chance(limit.output) and not 0 < value < 1:
            raise ProblemError(f"vary: a probability lies between 0 and 1, and {value:g} does not")
        check_limits(limits)
        found.append(replace(problem, goal=replace(problem.goal, limits=tuple(limits))))
    return found


def _is_chance(text: str) -> bool:
    return text.startswith("prob(") and parse(text).op == "prob"
