"""What a history makes of the records, whether they lie in a file or in memory."""

import contextlib
import pickle

import numpy as np
import pytest

from coordinator.journal import History, Journal, records
from coordinator.journal.calls import load_round
from coordinator.journal.timeline import timeline
from coordinator.methods.allowance import Allowance, RoundPlan
from protocol import Answers, Failure, JournalError, QueryBatch

HEADER = records.HeaderRecord("a1", 0.0, {"simulator": {"outputs": None}}, {}, "own", None, None)
GRANT = records.GrantRecord(100, 5, Allowance(80, 4, 20), time_limit=None, start=[0.0])
BATCH = QueryBatch.at(np.zeros((1, 1)), np.arange(4))
ROUND = records.RoundRecord(BATCH, validation=False, seeds_used=4, plan=None)


def answers_record(calls, failed=(), asked_at=10.0):
    """Calls of one second each, on one slot."""
    answers = Answers(
        calls=np.array(calls),
        values=np.ones((len(calls), 1)),
        seconds=np.ones(len(calls)),
        slots=np.zeros(len(calls), np.int64),
        failures=tuple(Failure(call, "it crashed") for call in failed),
    )
    return records.AnswersRecord(answers, asked_at, arrived_at=asked_at + len(calls))


def history_of(*later_records, folder=None, room=np.inf):
    with contextlib.closing(Journal(folder, room)) as journal:
        for record in (HEADER, GRANT, *later_records):
            journal.append(record)
    return journal.history


@pytest.fixture(params=["in a file", "in memory"])
def folder(request, tmp_path):
    return tmp_path if request.param == "in a file" else None


def test_failed_calls_count_in_the_budget_until_a_retry_voids_them(folder):
    history = history_of(ROUND, answers_record([0, 1], failed=[2]), folder=folder)
    assert history.calls_used == 3
    assert history.failures == [{"call": 2, "message": "it crashed", "final": True, "round": 1}]

    retried = history_of(
        ROUND, answers_record([0, 1], failed=[2]), records.RetryRecord(), folder=folder
    )
    assert retried.calls_used == 2
    assert retried.rounds[-1].failed == 0
    (answers,) = load_round(retried, -1).answers
    assert answers.settled.tolist() == [0, 1]


def test_a_pickled_history_still_loads_its_rounds(folder):
    history = pickle.loads(pickle.dumps(history_of(ROUND, answers_record([0]), folder=folder)))
    assert load_round(history, 0).batch.seeds.tolist() == [0, 1, 2, 3]


def test_a_reader_follows_a_journal_that_is_being_written(tmp_path):
    reader = History(tmp_path)
    reader.refresh()
    assert not reader.has_header

    with contextlib.closing(Journal(tmp_path)) as journal:
        for record in (HEADER, GRANT, ROUND, answers_record([0]), answers_record([1, 2])):
            journal.append(record)
            reader.refresh()
            assert reader.calls_used == journal.history.calls_used
    assert reader.rounds == journal.history.rounds


def test_a_run_that_outgrows_its_memory_keeps_its_summary_but_not_its_calls():
    history = history_of(ROUND, answers_record([0, 1]), room=1)
    assert history.calls_used == 2
    with pytest.raises(JournalError, match="give it a run_dir"):
        load_round(history, 0)


def test_the_planned_calls_follow_the_outlook_of_a_time_limit():
    assert history_of(ROUND).planned_calls == 100
    plan = RoundPlan(calls=4, progress=0.5, outlook=Allowance(8, 2, 10))
    assert history_of(records.RoundRecord(BATCH, False, 4, plan)).planned_calls == 18


def test_an_error_is_forgotten_once_the_run_goes_on():
    error = records.ErrorRecord("the disk is full")
    assert history_of(ROUND, error).error == "the disk is full"
    assert history_of(ROUND, error, answers_record([0])).error is None


def test_the_timeline_of_a_resumed_round_leaves_the_pause_out_of_its_wait():
    history = history_of(ROUND, answers_record([0, 1]), answers_record([2, 3], asked_at=100.0))
    line = timeline(history, 0)
    assert [span.start for span in line.calls] == [10, 11, 100, 101]
    assert line.pauses == [(12, 100)]
    assert line.wait == 4
