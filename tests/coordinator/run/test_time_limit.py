"""The pace that a time limit measures, and the sizes of rounds that follow from it."""

from types import SimpleNamespace

import pytest

from coordinator.journal import Grant, History, StoredRound
from coordinator.journal.timing import oracle_timing, round_timing
from coordinator.methods.allowance import Allowance, Pace, RoundPlan
from coordinator.methods.messages import PlanRequest
from coordinator.problem.settings import SearchSettings
from coordinator.run import time_limit
from coordinator.run.time_limit import PlanDecision, TimeLimit
from coordinator.run.workers import Workers

SLOTS = 4
ALLOWANCE = Allowance(calls=800, rounds=8, validation=200)
UNTIMED_PLAN = RoundPlan(100, 0.125, ALLOWANCE)
TIMED_PLAN = RoundPlan(8, 0.5, ALLOWANCE)
REQUEST = PlanRequest(UNTIMED_PLAN, lambda pace: TIMED_PLAN)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A clock that stands still until a test sets `now`."""
    clock = SimpleNamespace(now=0.0)
    clock.time = clock.monotonic = lambda: clock.now
    monkeypatch.setattr(time_limit, "time", clock)
    return clock


def waited(seconds):
    return oracle_timing([], [], wall=seconds, slots=SLOTS)


def finished_round(calls, seconds, inner=0.0):
    timing = round_timing(waited(seconds), planning=0.0, inner=inner)
    return StoredRound(offset=0, size=calls, validation=False, seeds_used=0, timing=timing)


def limit_after(rounds, seconds=100, workers=None):
    """The time limit of a run that has had these rounds, and is taken up at the time 0."""
    history = History()
    history.grants = [Grant(1000, 9, ALLOWANCE, time_limit=seconds, start=[0.0], first_round=0)]
    history.rounds = rounds
    history.seconds = sum(stored.timing.wall for stored in rounds if stored.finished)
    workers = workers or SimpleNamespace(slots=lambda: SLOTS, start_seconds=0.0)
    return TimeLimit(SearchSettings(time_limit=seconds), history, workers, began=0.0)


def no_workers():
    return Workers(lambda: pytest.fail("the workers were started"))


def test_a_run_without_a_limit_takes_the_untimed_plan_and_starts_no_workers():
    limit = limit_after([], seconds=None, workers=no_workers())
    assert limit.plan_round(REQUEST, None, None) == PlanDecision(UNTIMED_PLAN, by_clock=False)
    assert limit.validation_calls(200, points=1, upcoming=None) == 200


def test_a_timed_run_takes_the_plan_for_its_pace():
    assert limit_after([]).plan_round(REQUEST, None, None) == PlanDecision(TIMED_PLAN, True)


def test_the_time_of_a_wave_comes_from_the_latest_three_rounds():
    rounds = [finished_round(4, 50.0), *[finished_round(7, 6.0)] * 3]
    assert limit_after(rounds).pace(None).wave_seconds == 3.0


def test_the_time_left_is_less_the_stored_rounds_this_session_and_the_finishing(clock):
    limit = limit_after([finished_round(4, 19.0, inner=1.0)])
    clock.now = 30.0
    finishing = time_limit.FINISHING_ROUNDS * 1.0
    assert limit.pace(None) == Pace(100 - 20 - 30 - finishing, SLOTS, 19.0, own_seconds=1.0)


def test_a_round_whose_step_is_not_stored_yet_counts_in_the_pace():
    unfinished = StoredRound(offset=0, size=8, validation=False, seeds_used=0)
    pace = limit_after([unfinished]).pace(unrecorded=waited(10.0))
    assert (pace.left, pace.wave_seconds) == (90.0, 5.0)


@pytest.mark.parametrize(("now", "calls"), [(0.0, 36), (85.0, 10)], ids=["in time", "late"])
def test_validation_fills_the_time_that_is_left_but_keeps_its_least_size(clock, now, calls):
    limit = limit_after([finished_round(4, 10.0)])
    clock.now = now
    assert limit.validation_calls(200, points=1, upcoming=None) == calls


def test_a_replay_repeats_the_stored_decisions_however_late_it_is(clock):
    limit = limit_after([], workers=no_workers())
    clock.now = 1e6
    stored_plan = RoundPlan(12, 0.25, ALLOWANCE)
    search_round = StoredRound(0, size=12, validation=False, seeds_used=0, plan=stored_plan)
    validation_round = StoredRound(0, size=24, validation=True, seeds_used=0)

    assert limit.plan_round(REQUEST, search_round, None).plan == stored_plan
    assert limit.plan_round(REQUEST, validation_round, None).plan is None
    assert limit.validation_calls(200, points=1, upcoming=validation_round) == 24
