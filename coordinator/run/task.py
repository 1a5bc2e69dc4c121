"""Build a problem's method, stating the problem to it as a `Task`."""

import numpy as np

from coordinator.inference.estimators import calls_wanted
from coordinator.methods import build_method
from coordinator.methods.base import Method
from coordinator.methods.seeds import SeedStream
from coordinator.methods.task import RoundSizing, Task, Variant
from coordinator.problem import Problem
from coordinator.problem.limits import variants
from coordinator.problem.points import start_within
from coordinator.problem.scope import check_scope
from protocol import Floats

METHOD_STREAM = 1
"""Sets the method's random numbers apart from the simulator's seeds, which use stream 0."""


def new_method(
    problem: Problem, start: Floats, seeds: SeedStream, first_round: int = 0
) -> Method | None:
    """The problem's method, or None if it lists its points or fixes every variable.

    Args:
        problem: What is to be solved.
        start: Where the search begins, in the search's coordinates.
        seeds: Where the method is to draw the simulator's seeds from.
        first_round: How many rounds the run has had. A method that begins later draws other random
            numbers, so that it does not repeat the designs of the one before.

    Raises:
        ProblemError: If the method cannot solve such a problem.
    """
    search = problem.search
    terms = problem.likely_terms()
    check_scope(problem, terms)
    if search.points or not len(problem.search_region.free):
        return None

    tail_calls = 0
    for term in terms:
        for statistic in term.tree.statistics:
            tail_calls = max(tail_calls, calls_wanted(statistic.op, statistic.number))
    sizing = RoundSizing(
        wave=search.wave,
        validation_calls=search.validation_calls,
        validated_points=validated_points(problem),
        tail_calls=tail_calls,
    )

    first, *others = [
        Variant(start_within(variant, start), variant.search_region)
        for variant in variants(problem)
    ]
    task = Task(
        start=first.start,
        region=first.region,
        seeds=seeds,
        rng=np.random.default_rng([search.seed, METHOD_STREAM, first_round]),
        names=tuple(problem.names[variable] for variable in problem.space.variable_of),
        safe=search.safe,
        constrained=len(terms) > 1,
        sizing=sizing,
        starts=search.starts,
        variants=tuple(others),
    )
    return build_method(search.method, search.options, task)


def validated_points(problem: Problem) -> int:
    """The most points among which the validation round may have to be shared."""
    search = problem.search
    if search.points:
        answers = len(search.points)
    elif search.vary:
        limit_values = next(iter(search.vary.values()))
        answers = len(limit_values)
    else:
        answers = search.starts

    if search.baseline is False:
        return answers
    return answers + 1
