"""Decide a run's next grant of budget.

The user's `budget`, `rounds` and `time_limit` are totals for the whole run. A grant is what is left
of them at some moment, divided between a search and its validation round. It is journalled, so
that a replay gives the method the same allowance even if the totals have been raised since.
"""

from dataclasses import dataclass

from coordinator.journal import Grant, History
from coordinator.journal.records import GrantRecord
from coordinator.methods.allowance import USUAL_VALIDATION, Allowance, BudgetTooSmall
from coordinator.methods.base import Method
from coordinator.problem import Problem
from coordinator.run.budget import CALLS_FOR_A_VARIANCE, allot
from coordinator.run.memory import NUMBERS_PER_CALL
from coordinator.run.task import validated_points
from protocol import JournalError, ProblemError

TIMED_RUN_NUMBERS = 2**28
"""The numbers that all rounds may hold if only time limits the run. It keeps them within memory."""


@dataclass(frozen=True)
class _Totals:
    """The calls and rounds that the whole run may reach. None leaves the choice to the method."""

    budget: int | None
    rounds: int | None


def asks_for_more(problem: Problem, latest: Grant) -> bool:
    """Whether the problem allows more calls, rounds or time than the run's latest grant did."""
    search = problem.search
    if search.budget and search.budget > latest.budget:
        return True
    if search.rounds and search.rounds > latest.rounds:
        return True
    if search.time_limit and latest.time_limit:
        return search.time_limit > latest.time_limit
    return False


def halted_with_calls_left(history: History) -> bool:
    """Whether a callback ended the run, now validated, before its budget was spent."""
    if not history.halted:
        return False
    latest_round = history.rounds[-1]
    is_validated = latest_round.validation and latest_round.finished
    calls_left = history.grants[-1].budget - history.calls_used
    return is_validated and calls_left >= CALLS_FOR_A_VARIANCE


def next_grant(
    problem: Problem, history: History, method: Method | None, start: list[float] | None
) -> GrantRecord:
    """The grant that spends what the problem allows and the run has not used yet.

    Args:
        problem: The problem, with the totals that the user allows now.
        history: The run so far.
        method: The method that is to spend the grant, or None if there is nothing to search.
        start: Where that method begins, or None if it goes on from the grant before.

    Raises:
        BudgetTooSmall: If the user's totals add too little to search with.
        JournalError: If what is left cannot even validate the answer.
    """
    latest = history.grants[-1] if history.grants else None
    counts_validation = method is not None and method.rounds_include_validation
    rounds_used = len(history.rounds) if counts_validation else len(history.steps)

    if latest is not None and not asks_for_more(problem, latest):
        # The latest grant was cut short, by a callback or by a replay that diverged.
        totals = _Totals(latest.budget, latest.rounds)
        allowance = _allot_remainder(problem, method, latest, history.calls_used, rounds_used)
    else:
        totals = _stated_totals(problem, history, method)
        if latest is not None:
            totals = _raised_totals(totals, latest, len(history.steps))
        allowance = _allot_up_to(totals, problem, method, history.calls_used, rounds_used)
    if allowance.validation < CALLS_FOR_A_VARIANCE * validated_points(problem):
        raise JournalError("the budget is spent before the answer is validated; give more")

    # A total that the user left open is whatever the method chose.
    chosen_budget = history.calls_used + allowance.calls + allowance.validation
    chosen_rounds = rounds_used + allowance.rounds
    if counts_validation:
        chosen_rounds += 1
    time_limit = problem.search.time_limit
    if not time_limit and latest is not None:
        time_limit = latest.time_limit
    return GrantRecord(
        budget=totals.budget or chosen_budget,
        rounds=totals.rounds or chosen_rounds,
        allowance=allowance,
        time_limit=time_limit,
        start=start,
    )


def _stated_totals(problem: Problem, history: History, method: Method | None) -> _Totals:
    """The user's totals. A search that only time limits gets as many calls as memory can bear."""
    search = problem.search
    is_timed = bool(search.time_limit or search.until)
    if method is None or search.budget or not is_timed:
        return _Totals(search.budget, search.rounds)
    most_calls = TIMED_RUN_NUMBERS // (len(problem.start) + NUMBERS_PER_CALL)
    return _Totals(history.calls_used + most_calls, search.rounds)


def _raised_totals(stated: _Totals, latest: Grant, search_rounds: int) -> _Totals:
    """The totals of a run that asks for more. If no more rounds are named, they are left open."""
    budget = stated.budget
    if budget is not None:
        budget = max(budget, latest.budget)

    # Rounds that the method chose were no promise, so only those that it took are spent.
    spent_rounds = search_rounds if latest.allowance.open_rounds else latest.rounds
    if stated.rounds is not None and stated.rounds > spent_rounds:
        return _Totals(budget, stated.rounds)
    return _Totals(budget, None)


def _allot_up_to(
    totals: _Totals, problem: Problem, method: Method | None, calls_used: int, rounds_used: int
) -> Allowance:
    """Divide what lies between the run so far and its totals."""
    calls_left = None if totals.budget is None else totals.budget - calls_used
    rounds_left = None if totals.rounds is None else totals.rounds - rounds_used
    try:
        return allot(problem, method, calls_left, rounds_left)
    except BudgetTooSmall as error:
        # The user's budget is a total, so the message must speak of totals too.
        raise BudgetTooSmall(
            error.budget + calls_used, error.least + calls_used, error.purpose
        ) from None


def _allot_remainder(
    problem: Problem, method: Method | None, grant: Grant, calls_used: int, rounds_used: int
) -> Allowance:
    """Divide what a grant left unspent. If that is too little to search with, only validate."""
    calls_left = grant.budget - calls_used
    rounds_left = grant.rounds - rounds_used
    only_validation = Allowance(calls=0, rounds=0, validation=min(calls_left, USUAL_VALIDATION))
    if rounds_left <= 1:
        return only_validation

    # If the calls cannot fill the rounds that are left, the method may still choose fewer.
    rounds_to_try = [None] if grant.allowance.open_rounds else [rounds_left, None]
    for rounds in rounds_to_try:
        try:
            allowance = allot(problem, method, calls_left, rounds)
        except ProblemError:
            continue
        if allowance.rounds <= rounds_left:
            return allowance
    return only_validation
