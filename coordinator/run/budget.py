"""Divide a budget of calls between the search and the validation round.

How the search divides its own share among rounds is the method's business.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.formatting import counted
from coordinator.methods.allowance import (
    LEAST_VALIDATION,
    USUAL_VALIDATION,
    Allowance,
    BudgetTooSmall,
)
from coordinator.methods.base import Method
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.limits import variants
from coordinator.problem.points import baseline_point, listed_points
from coordinator.problem.settings import SearchSettings
from coordinator.run.memory import check_memory
from coordinator.run.task import new_method, validated_points
from protocol import ProblemError

CALLS_FOR_A_VARIANCE = 2
"""The fewest validation calls at a point from which an interval can be computed at all."""
MOST_UNASKED_VALIDATION = 10 * USUAL_VALIDATION
"""The most calls for each point on which a run with nothing to search spends a large budget."""
RARE_EVENT_CALLS = 30
"""These seeds and a search's, together, miss an event of one day in ten about once in 40 runs."""


def allot(
    problem: Problem, method: Method | None, budget: int | None, rounds: int | None
) -> Allowance:
    """Divide some calls and rounds between the search and validation.

    Args:
        problem: What is to be solved.
        method: Its method, or None if there is nothing to search.
        budget: The calls to divide, or None for as many as are usual.
        rounds: The most rounds, or None to leave them to the method.

    Raises:
        BudgetTooSmall: If the budget cannot pay for the least run.
        ProblemError: If `validation_calls` is too small.
    """
    chosen_calls = problem.search.validation_calls
    points = validated_points(problem)
    if chosen_calls and chosen_calls < CALLS_FOR_A_VARIANCE * points:
        raise ProblemError(
            f"validation_calls must be at least {CALLS_FOR_A_VARIANCE * points}, "
            f"for {points} points"
        )
    if method is not None:
        return method.allot(budget, rounds)

    least_calls = chosen_calls or points * LEAST_VALIDATION
    if budget is not None and budget < least_calls:
        raise BudgetTooSmall(budget, least_calls, f"to validate {counted(points, 'point')}")
    if chosen_calls:
        calls = chosen_calls
    elif budget is None:
        calls = points * USUAL_VALIDATION
    else:
        calls = min(budget, points * MOST_UNASKED_VALIDATION)
    return Allowance(calls=0, rounds=0, validation=calls)


def planned_sizes(problem: Problem) -> list[int]:
    """The calls that each round of a new run would make, with the validation round last.

    It makes no call, so it also serves to check a problem before anything is started.

    Raises:
        ProblemError: Whatever would refuse the run before its first call.
    """
    # These three are called only for the errors that they raise.
    listed_points(problem)
    baseline_point(problem)
    variants(problem)

    method = new_method(problem, problem.search_start, SeedStream(problem.search.seed))
    allowance = allot(problem, method, problem.search.budget, problem.search.rounds)
    if method is None:
        sizes = [allowance.validation]
        workspace = 0
    else:
        sizes = [*method.round_sizes(allowance), allowance.validation]
        workspace = method.workspace()
    check_memory(max(sizes), len(problem.start), workspace)
    return sizes


def with_spare_calls(problem: Problem, allowance: Allowance, spare_calls: int) -> Allowance:
    """Give a small validation round some of the calls that a constrained search did not need.

    A search stops early if it sees no noise. A constraint may still be broken by a rare event,
    which a few more seeds have a fair chance to meet.
    """
    if problem.search.validation_calls:
        return allowance
    enlarged = min(allowance.validation + spare_calls, RARE_EVENT_CALLS)
    return replace(allowance, validation=max(allowance.validation, enlarged))


def evaluation(problem: Problem, points: list[Any], calls: int | None) -> Problem:
    """The problem of comparing some points on common seeds, with no search.

    Args:
        problem: The simulator and the goals. Of its settings, only the seed, the units and the
            baseline still apply.
        points: The points, as the user stated them.
        calls: How many calls to make at each, or None for the usual number.
    """
    if calls is None:
        calls = USUAL_VALIDATION
    if not isinstance(calls, int | np.integer) or calls < CALLS_FOR_A_VARIANCE:
        raise ProblemError(
            f"calls must be a whole number of at least {CALLS_FOR_A_VARIANCE}, not {calls!r:.60}"
        )
    settings = problem.search.model_dump(include={"seed", "units", "baseline"})
    listed = replace(problem, search=SearchSettings.checked({**settings, "points": points}))
    return listed.with_search(validation_calls=int(calls) * validated_points(listed))
