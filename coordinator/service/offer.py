"""Describe a problem file to clients, so that they can fill in a request for a run of it."""

from pathlib import Path
from typing import TypedDict

from coordinator.formatting import json_safe
from coordinator.methods import METHODS
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.limits import limit_key
from coordinator.problem.settings import REMOTE
from coordinator.run.budget import planned_sizes
from protocol import ProblemError
from protocol.kinds import as_word


class OfferedVariable(TypedDict):
    """A variable, whose bounds a request may narrow.

    Attributes:
        name: The variable's name.
        lower: Its lower bound, or None if it has none.
        upper: Its upper bound, or None if it has none.
        choices: If it is a choice, the options, which its bounds index. Otherwise empty.
    """

    name: str
    lower: float | None
    upper: float | None
    choices: list[str]


class OfferedLimit(TypedDict):
    """A limit, which a request may move.

    Attributes:
        name: What a request's `vary` calls it.
        output: What a request's `limits` call it.
        side: One of "max", "min" and "equal".
        value: Its value in the file.
    """

    name: str
    output: str
    side: str
    value: float


def describe_problem_file(name: str, path: Path) -> dict[str, object]:
    """Return a file's entry in the list of problems.

    The entry holds its `name`, its `variables` and `limits`, the `methods` that can solve it, and
    the file's value of each setting that a client may change. A file that cannot be read has just
    its `name` and an `error`.
    """
    try:
        problem, _ = load_problem(path)
    except ProblemError as error:
        return {"name": name, "error": str(error)}

    return {
        "name": name,
        "variables": _variables(problem),
        "limits": _limits(problem),
        "methods": _usable_methods(problem),
        **problem.search.model_dump(include=set(REMOTE)),
    }


def _variables(problem: Problem) -> list[OfferedVariable]:
    lower = problem.region.lower.tolist()
    upper = problem.region.upper.tolist()
    return [
        OfferedVariable(
            name=name,
            lower=json_safe(lower[index]),
            upper=json_safe(upper[index]),
            choices=[as_word(choice) for choice in problem.space.kinds[index].choices],
        )
        for index, name in enumerate(problem.names)
    ]


def _limits(problem: Problem) -> list[OfferedLimit]:
    if problem.goal is None:
        return []
    return [
        OfferedLimit(name=str(limit), output=limit_key(limit), side=limit.side, value=limit.value)
        for limit in problem.goal.limits
    ]


def _usable_methods(problem: Problem) -> list[str]:
    """Return the file's own method, followed by every other that accepts the problem."""
    own_method = problem.search.method
    usable = [method for method in METHODS if _can_run(problem, method)]
    others = [method for method in usable if method != own_method]
    return [own_method, *others]


def _can_run(problem: Problem, method: str) -> bool:
    """Return whether a run of the problem with this method can be planned."""
    try:
        planned_sizes(problem.with_search(method=method))
    except ProblemError:
        return False
    return True
