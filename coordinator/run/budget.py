"""Turn a budget into legs: the first, one for more budget, or one for what is left."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from coordinator.journal import History
from coordinator.journal.history import Leg
from coordinator.methods import build_method
from coordinator.methods.aims import Aims
from coordinator.methods.base import (
    LEAST_VALIDATION,
    VALIDATION_CALLS,
    Allowance,
    BudgetTooSmall,
    Iterate,
    Method,
    Task,
)
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.scope import check_scope
from coordinator.run.intervals import calls_wanted
from coordinator.run.memory import check_memory
from protocol import Floats, ProblemError


def new_method(
    problem: Problem,
    start: Floats,
    seeds: SeedStream,
    first_round: int = 0,
    publish: Callable[[Iterate], None] = lambda _: None,
    aims: Callable[[], Aims] = Aims,
) -> Method | None:
    """The problem's method, or None if every variable is fixed. `start` is in its coordinates."""
    search, region, terms = problem.search, problem.search_region, problem.likely_terms()
    check_scope(problem, terms)
    if not len(region.free):
        return None
    rng = np.random.default_rng([search.seed, 1, first_round])
    names = tuple(problem.names[i] for i in problem.space.owner)
    choices = search.safe, search.validation_calls, search.wave, names
    tails = (calls_wanted(each.op, each.number) for term in terms for each in term.tree.statistics)
    task = Task(
        start, region, seeds, rng, publish, *choices, aims, max(tails, default=0), len(terms) > 1
    )
    return build_method(search.method, search.options, task)


def _allot(
    problem: Problem, method: Method | None, budget: int | None, rounds: int | None
) -> Allowance:
    if method:
        return method.allot(budget, rounds)
    chosen = problem.search.validation_calls
    if budget is not None and budget < (chosen or LEAST_VALIDATION):
        raise BudgetTooSmall(budget, chosen or LEAST_VALIDATION, "to validate a point")
    return Allowance(0, 0, chosen or min(budget or VALIDATION_CALLS, 10 * VALIDATION_CALLS))


def planned_sizes(problem: Problem) -> list[int]:
    """The calls of each round, validation last. Raises whatever would refuse the run."""
    method = new_method(problem, problem.search_start, SeedStream(problem.search.seed))
    allowance = _allot(problem, method, problem.search.budget, problem.search.rounds)
    sizes = [*(method.round_sizes(allowance) if method else ()), allowance.validation]
    check_memory(max(sizes), len(problem.start), method.workspace() if method else 0)
    return sizes


def asks_for_more(problem: Problem, history: History) -> bool:
    leg, search = history.legs[-1], problem.search
    return (search.budget or 0) > leg.budget or (search.rounds or 0) > leg.rounds


def next_leg(problem: Problem, history: History, method: Method | None) -> dict[str, Any]:
    """The fields of the leg that spends what the problem allows and the history has not."""
    budget, rounds = problem.search.budget, problem.search.rounds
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
    }


def _leftovers(
    problem: Problem, method: Method | None, leg: Leg, used: int, done: int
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
