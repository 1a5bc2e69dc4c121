"""What a new run is granted, and what one that goes on is."""

import numpy as np
import pytest
from helpers import write_problem

from coordinator.journal import Journal
from coordinator.journal.records import AnswersRecord, RoundRecord, StepRecord
from coordinator.journal.timing import oracle_timing, round_timing
from coordinator.methods.allowance import Allowance, BudgetTooSmall
from coordinator.problem.file import load_problem
from coordinator.run.budget import with_spare_calls
from coordinator.run.grants import asks_for_more, next_grant
from protocol import Answers, JournalError, QueryBatch

TIMING = round_timing(oracle_timing([], [], wall=0.0, slots=1), planning=0.0, inner=0.0)


class TwentyToValidate:
    """A method that validates with 20 calls, needs 50 in all, and by itself takes 3 rounds."""

    rounds_include_validation = False

    def allot(self, budget, rounds):
        budget = 1000 if budget is None else budget
        if budget < 50:
            raise BudgetTooSmall(budget, 50, "to search")
        return Allowance(budget - 20, rounds or 3, 20, open_rounds=rounds is None)


@pytest.fixture
def problem(tmp_path):
    stated, _ = load_problem(write_problem(tmp_path))
    return stated.with_search(budget=400, rounds=10)


def grant(problem, journal):
    record = next_grant(problem, journal.history, TwentyToValidate(), start=None)
    journal.append(record)
    return journal.history.grants[-1]


def run_so_far(problem, *round_sizes):
    """A journal with the problem's first grant, and finished rounds of these sizes."""
    journal = Journal(None)
    grant(problem, journal)
    for size in round_sizes:
        calls = np.arange(size)
        answers = Answers(calls, np.zeros((size, 1)), np.zeros(size), np.zeros(size, np.int64))
        journal.append(RoundRecord(QueryBatch.at(np.zeros((1, 2)), calls), False, size, None))
        journal.append(AnswersRecord(answers, asked_at=0.0, arrived_at=1.0))
        journal.append(StepRecord([0.0, 0.0], [], size, 0, 0, [], [0.0], [0.0], size, TIMING))
    return journal


def test_the_first_grant_is_of_the_users_totals(problem):
    first = grant(problem, Journal(None))
    assert (first.budget, first.rounds, first.time_limit) == (400, 10, None)
    assert first.allowance == Allowance(380, 10, 20)


def test_only_a_higher_total_asks_for_more(problem):
    timed = problem.with_search(time_limit=60)
    first = grant(timed, Journal(None))
    assert not asks_for_more(timed, first)
    assert not asks_for_more(timed.with_search(budget=300, rounds=5, time_limit=30), first)
    assert asks_for_more(timed.with_search(budget=401), first)
    assert asks_for_more(timed.with_search(rounds=11), first)
    assert asks_for_more(timed.with_search(time_limit=61), first)


def test_a_grant_that_was_cut_short_is_followed_by_one_of_the_remainder(problem):
    second = grant(problem, run_so_far(problem, 100, 50))
    assert (second.first_round, second.budget, second.rounds) == (2, 400, 10)
    assert second.allowance == Allowance(230, 8, 20)


def test_a_remainder_too_small_to_search_with_goes_to_validation(problem):
    assert grant(problem, run_so_far(problem, 370)).allowance == Allowance(0, 0, 30)


def test_a_remainder_too_small_to_validate_with_is_refused(problem):
    with pytest.raises(JournalError, match="the budget is spent"):
        grant(problem, run_so_far(problem, 399))


def test_more_budget_without_more_rounds_lets_the_method_choose_them(problem):
    second = grant(problem.with_search(budget=1000), run_so_far(problem, 200, 200))
    assert (second.budget, second.rounds) == (1000, 2 + 3)
    assert second.allowance == Allowance(580, 3, 20, open_rounds=True)


def test_too_little_more_budget_is_refused_in_terms_of_the_total(problem):
    with pytest.raises(BudgetTooSmall, match=r"a budget of 410 .* the least budget is 450"):
        grant(problem.with_search(budget=410), run_so_far(problem, 400))


@pytest.mark.parametrize(
    ("validation", "spare", "enlarged"), [(10, 5, 15), (10, 500, 30), (100, 500, 100)]
)
def test_spare_calls_enlarge_only_a_small_validation_round(problem, validation, spare, enlarged):
    allowance = with_spare_calls(problem, Allowance(600, 5, validation), spare)
    assert allowance.validation == enlarged
