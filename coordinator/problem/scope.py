"""Refuse, by name, what lies outside a method's theory."""

from coordinator.methods import METHODS
from coordinator.methods.base import Feature
from coordinator.problem.goals import Term
from coordinator.problem.problem import Problem
from coordinator.problem.settings import SearchSettings
from protocol import ProblemError

FEATURE_OF_SETTING = {
    "starts": Feature.PORTFOLIO,
    "vary": Feature.PORTFOLIO,
    "time_limit": Feature.TIME_LIMIT,
    "until": Feature.TIME_LIMIT,
    "warm_start": Feature.WARM_START,
}


def check_scope(problem: Problem, terms: list[Term]) -> None:
    """The paper's methods take continuous variables, on any scale, and limits on means."""
    method, rules = problem.search.method, problem.search_region.rules
    if method not in METHODS:
        return
    features = METHODS[method].features
    for key, feature in FEATURE_OF_SETTING.items():
        is_set = getattr(problem.search, key) != SearchSettings.model_fields[key].default
        if is_set and feature not in features:
            raise ProblemError(f"{key} does not go with {method}. Use adaptive")
    if Feature.STATED_PROBLEMS in features:
        return
    found = [
        f"the variable {name!r}, which {'has choices' if kind.choices else 'lies on a grid'}"
        for name, kind, low, high in zip(
            problem.names,
            problem.space.kinds,
            problem.space.lower,
            problem.space.upper,
            strict=True,
        )
        if kind.step and low < high
    ]
    found += [
        f"the known constraint {name!r}, since its probes would break it (linear allows that, "
        "without keep_feasible and on a plain scale)"
        for name in (rules.names if rules else ())
    ]
    found += [f"{t.label!r}, which is not a mean" for t in terms if not t.tree.is_linear]
    found += [f"the equality {t.label!r}" for t in terms if t.side == "equal"]
    if found:
        raise ProblemError(f"the theory of {method} does not cover {found[0]}. Use adaptive")
