"""Refuse, by name, what the chosen method cannot do or its theory does not cover."""

from collections.abc import Iterator

from coordinator.methods import METHODS
from coordinator.methods.base import Feature
from coordinator.problem.problem import Problem
from coordinator.problem.settings import SearchSettings
from coordinator.problem.terms import Term
from protocol import ProblemError

FEATURE_OF_SETTING = {
    "starts": Feature.PORTFOLIO,
    "vary": Feature.PORTFOLIO,
    "time_limit": Feature.TIME_LIMIT,
    "until": Feature.TIME_LIMIT,
    "warm_start": Feature.WARM_START,
}
"""What a method must be able to do, if a search setting is not at its default."""


def check_scope(problem: Problem, terms: list[Term]) -> None:
    """Check that the problem's method can take it.

    An unknown method passes, and is refused when it is built.

    Args:
        problem: The problem, which names the method.
        terms: Its objective and constraints, as far as they are known.

    Raises:
        ProblemError: Naming the first thing that the method cannot take.
    """
    # Building the region refuses constraints that cannot be evaluated, whichever the method.
    constraints = problem.search_region.known_constraints
    method = problem.search.method
    if method not in METHODS:
        return
    features = METHODS[method].features

    for name, feature in FEATURE_OF_SETTING.items():
        is_set = getattr(problem.search, name) != SearchSettings.model_fields[name].default
        if is_set and feature not in features:
            raise ProblemError(f"{name} does not go with {method}. Use adaptive")

    if Feature.GENERAL_PROBLEMS in features:
        return
    known_names = [] if constraints is None else constraints.names
    uncovered = next(_beyond_the_theory(problem, known_names, terms), None)
    if uncovered is not None:
        raise ProblemError(f"the theory of {method} does not cover {uncovered}. Use adaptive")


def _beyond_the_theory(
    problem: Problem, known_constraint_names: list[str], terms: list[Term]
) -> Iterator[str]:
    """Describe each part of a problem that the paper's methods do not cover.

    They take continuous variables, on any scale, and inequalities on means.
    """
    space = problem.space
    for i, kind in enumerate(space.kinds):
        is_free = space.lower[i] < space.upper[i]
        if kind.step and is_free:
            trait = "has choices" if kind.choices else "lies on a grid"
            yield f"the variable {problem.names[i]!r}, which {trait}"
    for name in known_constraint_names:
        yield (
            f"the known constraint {name!r}, since its probes would break it (linear allows that, "
            "without keep_feasible and on a plain scale)"
        )
    for term in terms:
        if not term.tree.is_linear:
            yield f"{term.label!r}, which is not a mean"
    for term in terms:
        if term.side == "equal":
            yield f"the equality {term.label!r}"
