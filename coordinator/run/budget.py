"""Turn a budget into legs: the first, one for more budget, or one for what is left."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from coordinator.inference.intervals import calls_wanted
from coordinator.journal import History
from coordinator.methods import build_method
from coordinator.methods.base import (
    LEAST_VALIDATION,
    VALIDATION_CALLS,
    Allowance,
    BudgetTooSmall,
    Method,
    Task,
)
from coordinator.methods.seeds import SeedStream
from coordinator.methods.task import RoundSizing, Variant
from coordinator.problem import Problem
from coordinator.problem.limits import variants
from coordinator.problem.points import baseline_point, listed_points, start_within
from coordinator.problem.scope import check_scope
from coordinator.problem.settings import SearchSettings
from coordinator.run.memory import NUMBERS_PER_CALL, check_memory
from coordinator.tables import counted
from protocol import Floats, ProblemError

TIMED_NUMBERS = 2**28
"""With a time limit and no budget, the numbers that all rounds may hold. It spares the memory."""
RARE_EVENTS = 30
"""These seeds and a search's miss an event of one day in ten about once in 40 runs."""


def validated_points(problem: Problem) -> int:
    """The most that the validation round is shared among."""
    search = problem.search
    several = search.points or next(iter((search.vary or {}).values()), ())
    return (len(several) or search.starts) + (search.baseline is not False)


def evaluation(problem: Problem, points: list[Any], calls: int | None) -> Problem:
    """With no search, and so many calls at each point. Of its settings, few still apply."""
    if calls is not None and not (isinstance(calls, int | np.integer) and calls >= 2):
        raise ProblemError(f"calls must be a whole number of at least 2, not {calls!r:.60}")
    kept = problem.search.model_dump(include={"seed", "units", "baseline"})
    listed = replace(problem, search=SearchSettings.checked({**kept, "points": points}))
    total = int(calls or VALIDATION_CALLS) * validated_points(listed)
    return listed.with_search(validation_calls=total)


def new_method(
    problem: Problem, start: Floats, seeds: SeedStream, first_round: int = 0
) -> Method | None:
    """The problem's method from `start`, in its coordinates, or None if nothing is searched."""
    search, terms = problem.search, problem.likely_terms()
    check_scope(problem, terms)
    if search.points or not len(problem.search_region.free):
        return None
    tails = (calls_wanted(each.op, each.number) for term in terms for each in term.tree.statistics)
    sizing = RoundSizing(
        wave=search.wave,
        validation_calls=search.validation_calls,
        validated_points=validated_points(problem),
        tail_calls=max(tails, default=0),
    )
    first, *others = (
        Variant(start_within(each, start), each.search_region) for each in variants(problem)
    )
    task = Task(
        first.start,
        first.region,
        seeds,
        np.random.default_rng([search.seed, 1, first_round]),
        names=tuple(problem.names[i] for i in problem.space.owner),
        safe=search.safe,
        constrained=len(terms) > 1,
        sizing=sizing,
        starts=search.starts,
        variants=tuple(others),
    )
    return build_method(search.method, search.options, task)


def _allot(
    problem: Problem, method: Method | None, budget: int | None, rounds: int | None
) -> Allowance:
    chosen, points = problem.search.validation_calls, validated_points(problem)
    if chosen and chosen < 2 * points:
        raise ProblemError(f"validation_calls must be at least {2 * points}, for {points} points")
    if method:
        return method.allot(budget, rounds)
    if budget is not None and budget < (least := chosen or points * LEAST_VALIDATION):
        raise BudgetTooSmall(budget, least, f"to validate {counted(points, 'point')}")
    usual = points * VALIDATION_CALLS
    return Allowance(0, 0, chosen or min(budget or usual, 10 * usual))


def planned_sizes(problem: Problem) -> list[int]:
    """The calls of each round, validation last. Raises whatever would refuse the run."""
    listed_points(problem), baseline_point(problem), variants(problem)
    method = new_method(problem, problem.search_start, SeedStream(problem.search.seed))
    allowance = _allot(problem, method, problem.search.budget, problem.search.rounds)
    sizes = [*(method.round_sizes(allowance) if method else ()), allowance.validation]
    check_memory(max(sizes), len(problem.start), method.workspace() if method else 0)
    return sizes


def with_spare_calls(problem: Problem, allowance: Allowance, spare: int) -> Allowance:
    """A search stops early where it sees no noise. A constraint's rare events are then sought."""
    most = 0 if problem.search.validation_calls else min(allowance.validation + spare, RARE_EVENTS)
    return replace(allowance, validation=max(allowance.validation, most))


def asks_for_more(problem: Problem, history: History) -> bool:
    leg, search = history.legs[-1], problem.search
    longer = leg.seconds and (search.time_limit or 0) > leg.seconds
    return (search.budget or 0) > leg.budget or (search.rounds or 0) > leg.rounds or bool(longer)


def next_leg(problem: Problem, history: History, method: Method | None) -> dict[str, Any]:
    """The fields of the leg that spends what the problem allows and the history has not."""
    budget, rounds = problem.search.budget, problem.search.rounds
    if method and not budget and (problem.search.time_limit or problem.search.until):
        budget = history.calls_used + TIMED_NUMBERS // (len(problem.start) + NUMBERS_PER_CALL)
    last = history.legs[-1] if history.legs else None
    leftovers = last is not None and not asks_for_more(problem, history)
    if last and leftovers:
        budget, rounds = last.budget, last.rounds
    elif last:  # With more budget but no more rounds, the method chooses them.
        budget = budget and max(budget, last.budget)
        past = len(history.steps) if last.allowance.get("open_rounds") else last.rounds
        rounds = rounds if rounds and rounds > past else None
    with_validation = bool(method and method.rounds_include_validation)
    used, done = history.calls_used, len(history.rounds if with_validation else history.steps)
    left = budget and budget - used
    try:
        if last and leftovers:
            allowance = _leftovers(problem, method, last, used, done)
        else:
            allowance = _allot(problem, method, left, rounds and rounds - done)
    except BudgetTooSmall as error:
        raise BudgetTooSmall(error.budget + used, error.least + used, error.purpose) from None
    return {
        "budget": budget or used + allowance.calls + allowance.validation,
        "rounds": rounds or done + allowance.rounds + with_validation,
        "allowance": asdict(allowance),
        "seconds": problem.search.time_limit or (last and last.seconds),
    }


def _leftovers(
    problem: Problem, method: Method | None, leg: Any, used: int, done: int
) -> Allowance:
    """What an interrupted leg left over may be too little to search with. Then only validate."""
    calls, rounds = leg.budget - used, leg.rounds - done
    caps = (None,) if leg.allowance.get("open_rounds") else (rounds, None)
    for cap in caps if rounds > 1 else ():
        try:
            allowance = _allot(problem, method, calls, cap)
        except ProblemError:
            continue
        if allowance.rounds <= rounds:
            return allowance
    return Allowance(0, 0, min(calls, VALIDATION_CALLS))
