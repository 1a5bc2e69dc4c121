"""Find a stated limit by name and change its value, as a frontier and the service's clients do."""

import re
from dataclasses import replace

from coordinator.problem.expression import parse
from coordinator.problem.goal_tables import refuse_contradictions
from coordinator.problem.problem import Problem
from protocol import Limit, ProblemError

_RELATION = re.compile("[<>=]=")


def limit_key(limit: Limit) -> str:
    """Return what a request calls a limit: the name that the user gave it, or else what it limits.

    A comparison's text is no use as a key, since it changes with the value.
    """
    if limit.name and not _is_named_by_its_text(limit):
        return limit.name
    return limit.output


def with_value(limit: Limit, value: float) -> Limit:
    """Return the limit at another value. One that is named by its text gets the new text."""
    changed = replace(limit, value=value)
    if value != limit.value and _is_named_by_its_text(limit):
        new_text = str(replace(changed, name=None))
        return replace(changed, name=new_text)
    return changed


def _is_named_by_its_text(limit: Limit) -> bool:
    return limit.name is not None and bool(_RELATION.search(limit.name))


def varied_limit_index(problem: Problem) -> int:
    """Return the place, among the goal's limits, of the one that the setting `vary` names.

    The key is a limit's name or its whole text. Failing that, it is what a limit limits.

    Raises:
        ProblemError: Unless `vary` has one key, and that fits exactly one limit.
    """
    keys = [] if problem.search.vary is None else list(problem.search.vary)
    if len(keys) != 1:
        raise ProblemError(f"vary takes one limit, such as {{'wait': [10, 15]}}, not {len(keys)}")
    (key,) = keys

    limits = () if problem.goal is None else problem.goal.limits
    matches = [i for i, limit in enumerate(limits) if key in (limit.name, str(limit))]
    if not matches:
        matches = [i for i, limit in enumerate(limits) if key == limit.output]
    if len(matches) == 1:
        return matches[0]

    if matches:
        fault = "more than one limit is"
        candidates = [limits[i] for i in matches]
    else:
        fault = "no limit is"
        candidates = list(limits)
    if candidates:
        advice = "name one of " + ", ".join(repr(str(limit)) for limit in candidates)
    else:
        advice = "state it under constraints first"
    raise ProblemError(f"vary: {fault} called {key!r:.100}; {advice}")


def variants(problem: Problem) -> list[Problem]:
    """Return the problem once for each value of `vary`, or by itself if nothing is varied.

    Raises:
        ProblemError: If `vary` names no single limit, or one of its values cannot be met.
    """
    if problem.search.vary is None:
        return [problem]
    index = varied_limit_index(problem)
    (values,) = problem.search.vary.values()
    goal = problem.goal
    assert goal is not None

    problems = []
    for value in values:
        if _is_probability(goal.limits[index].output) and not 0 < value < 1:
            raise ProblemError(f"vary: a probability lies between 0 and 1, and {value:g} does not")
        limits = list(goal.limits)
        limits[index] = with_value(limits[index], value)
        refuse_contradictions(limits)
        problems.append(replace(problem, goal=replace(goal, limits=tuple(limits))))
    return problems


def _is_probability(text: str) -> bool:
    # The text may be an output's label, which need not parse.
    return text.startswith("prob(") and parse(text).op == "prob"
