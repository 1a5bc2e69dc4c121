"""The cursor that follows a method through the stored rounds."""

import numpy as np
import pytest

from coordinator.journal import Journal
from coordinator.journal.records import AnswersRecord, GrantRecord, RoundRecord
from coordinator.methods.allowance import Allowance
from coordinator.run.replay import ReplayCursor, ReplayDiverged
from protocol import Answers, Failure, QueryBatch

GRANT = GrantRecord(100, 5, Allowance(80, 4, 20), time_limit=None, start=None)


def batch(seed):
    return QueryBatch.at(np.zeros((1, 1)), np.array([seed]))


def add_round(journal, seed):
    journal.append(RoundRecord(batch(seed), validation=False, seeds_used=seed + 1, plan=None))
    answers = Answers(failures=(Failure(0, f"seed {seed}"),))
    journal.append(AnswersRecord(answers, asked_at=0.0, arrived_at=1.0))


@pytest.fixture
def journal():
    """A grant with the rounds of seeds 0 and 1, and then a grant with the round of seed 2."""
    journal = Journal(None)
    journal.append(GRANT)
    add_round(journal, 0)
    add_round(journal, 1)
    journal.append(GRANT)
    add_round(journal, 2)
    return journal


def test_the_cursor_gives_each_stored_rounds_answers_in_turn(journal):
    cursor = ReplayCursor(journal.history, grant_index=0)
    for seed in (0, 1):
        (answers,) = cursor.stored_answers(batch(seed))
        assert answers.failures[0].message == f"seed {seed}"
        assert cursor.advance() is journal.history.rounds[seed]
    cursor.check_exhausted()


def test_the_cursor_begins_at_its_own_grant_and_goes_on_into_new_rounds(journal):
    cursor = ReplayCursor(journal.history, grant_index=1)
    assert cursor.upcoming is journal.history.rounds[2]
    cursor.advance()

    assert cursor.upcoming is None
    assert cursor.stored_answers(batch(3)) == []
    add_round(journal, 3)
    assert cursor.advance() is journal.history.rounds[3]
    cursor.check_exhausted()


def test_a_replay_diverges_if_it_asks_for_other_calls(journal):
    with pytest.raises(ReplayDiverged):
        ReplayCursor(journal.history, grant_index=0).stored_answers(batch(7))


def test_a_replay_diverges_if_it_runs_on_into_the_next_grant(journal):
    cursor = ReplayCursor(journal.history, grant_index=0)
    cursor.advance()
    cursor.advance()
    with pytest.raises(ReplayDiverged):
        cursor.stored_answers(batch(2))


@pytest.mark.parametrize("grant_index", [0, 1])
def test_a_replay_diverges_if_it_ends_before_the_stored_rounds_do(journal, grant_index):
    with pytest.raises(ReplayDiverged):
        ReplayCursor(journal.history, grant_index).check_exhausted()
