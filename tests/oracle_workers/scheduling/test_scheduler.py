"""The pure scheduler, against seeded faults. FAULT_SCHEDULES=10000 runs more of them."""

import heapq
import itertools
import os
import random

import numpy as np
import pytest

from oracle_workers.scheduling.scheduler import Scheduler
from oracle_workers.scheduling.state import Job, Worker
from oracle_workers.scheduling.virtual import VirtualPool
from protocol import Answers, Failure


def reply(calls, seconds=0.1, failures=(), value=float):
    calls = np.array(calls, int)
    values = np.array([value(call) for call in calls]).reshape(-1, 1)
    return Answers(calls, values, np.full(len(calls), seconds), calls, tuple(failures))


def play(seed):
    """Workers die, freeze, lag and join, while some calls raise or kill their worker every time."""
    rng = random.Random(seed)
    scheduler = Scheduler(retries=8, duplicate=rng.random() < 0.8, vectorized=rng.random() < 0.1)
    slots, pace = rng.choice([1, 1, 4, 100]), rng.choice([1e-4, 0.02, 1])
    jobs = {
        Job(range(rng.randint(1, 120)), rng.choice([None, True, False])): {}
        for _ in range(rng.randint(1, 3))
    }
    doomed = {
        job: {call: rng.choice(["raise", "kill"]) for call in job.open if rng.random() < 0.02}
        for job in jobs
    }
    events, order, now, gone = [], itertools.count(), 0.0, set()

    def later(delay, *event):
        heapq.heappush(events, (now + delay, next(order), *event))

    def settle(job, call, outcome):
        assert call not in jobs[job], "settled twice"
        jobs[job][call] = outcome

    def lose(worker, culprit=None):
        gone.add(worker)
        for job, failure in scheduler.lose(worker, "lost", culprit):
            settle(job, failure.call, None)
        later(rng.random(), "join", None)

    expected = {
        job: {call: None if call in doomed[job] else call for call in job.open} for job in jobs
    }
    for job in jobs:
        scheduler.submit(job)
    for _ in range(rng.randint(1, 6)):
        later(rng.random(), "join", None)
    while any(job.open for job in jobs):
        assert events, "stuck"
        now, _, kind, chunk = heapq.heappop(events)
        if kind == "join":
            scheduler.add_worker(Worker(slots))
        elif kind == "return":
            if chunk.worker.away and chunk.worker not in gone:
                scheduler.add_worker(chunk.worker)
        elif kind == "silence":
            if chunk in scheduler.chunks and not chunk.worker.away:
                scheduler.suspend(chunk.worker)
                later(30 * rng.random(), "return", chunk)
        elif chunk in scheduler.chunks and kind in ("die", "timeout"):
            lose(chunk.worker, chunk if kind == "timeout" else None)
        elif chunk in scheduler.chunks:
            ran = chunk.calls[: rng.choice([len(chunk.calls), chunk.width])]
            raised = [call for call in ran if call in doomed[chunk.job] or rng.random() < 0.02]
            failures = [Failure(call, "raised", final=False) for call in raised]
            answers = scheduler.finish(chunk, reply(sorted({*ran} - {*raised}), pace, failures))
            for call, (value,) in zip(answers.calls, answers.values, strict=True):
                settle(chunk.job, call, value)
            for failure in answers.failures:
                settle(chunk.job, failure.call, None)
        for worker in scheduler.wasted(now, 5):
            lose(worker)
        scheduler.copy_stragglers(now)
        for chunk in scheduler.assign(now):
            assert chunk.worker.free >= 0 and not chunk.worker.away
            if rng.random() < 0.03:
                later(0, "silence", chunk)
            kills = any(doomed[chunk.job].get(call) == "kill" for call in chunk.calls)
            fate = "die" if kills else rng.choices(["finish", "die", "timeout"], [96, 2, 2])[0]
            lag = 20 if fate == "timeout" or rng.random() < 0.05 else 0
            later(pace * len(chunk.calls) / chunk.width * rng.random() + lag, fate, chunk)
    assert jobs == expected


def test_every_call_is_settled_exactly_once():
    for seed in range(int(os.environ.get("FAULT_SCHEDULES", 400))):
        play(seed)


def pool_of(workers, seconds, slots=1, **options):
    scheduler = Scheduler(**options)
    scheduler.times.add(seconds)
    for _ in range(workers):
        scheduler.add_worker(Worker(slots))
    return scheduler


@pytest.mark.parametrize(
    ("seconds", "sizes"), [([0.001], [25]), ([10], [1]), ([0.001, 0.001, 0.1], range(2, 7))]
)
def test_short_calls_go_in_one_chunk_each_and_others_on_demand(seconds, sizes):
    scheduler = pool_of(4, seconds)
    scheduler.submit(Job(range(100)))
    assert max(len(chunk.calls) for chunk in scheduler.assign(0)) in sizes


def test_a_small_round_is_not_starved_by_a_large_one():
    scheduler, small = pool_of(4, [1]), Job(range(2))
    scheduler.submit(Job(range(1000)))
    running = scheduler.assign(0)
    scheduler.submit(small)
    for chunk in running:
        scheduler.finish(chunk, reply(chunk.calls, 1))
    assert [chunk.job for chunk in scheduler.assign(1)].count(small) == 2


def straggle(repeatable, value, **options):
    """How many copies run, and whether one answers, when the only call never returns."""
    scheduler, job = pool_of(2, [0.1], **options), Job([0], repeatable)
    scheduler.submit(job)
    scheduler.assign(0)
    scheduler.copy_stragglers(5)
    while copies := scheduler.assign(5):
        scheduler.finish(copies[0], reply([0], value=value))
    return job.duplicates, not job.open


def test_a_copy_answers_only_for_a_simulator_that_repeats_itself():
    counter = itertools.count()
    assert straggle(True, float) == (1, True)
    assert straggle(None, float) == (2, True)
    assert straggle(None, lambda _: next(counter)) == (2, False)
    assert straggle(False, float) == straggle(True, float, duplicate=False) == (0, False)


def test_calls_that_a_copy_hands_back_are_offered_again():
    scheduler, job = pool_of(1, [0.001]), Job(range(3), True)
    scheduler.submit(job)
    assert [chunk.calls for chunk in scheduler.assign(0)] == [[0, 1, 2]]  # It never returns.
    scheduler.add_worker(Worker(1))
    scheduler.copy_stragglers(5)
    while copies := scheduler.assign(5):
        scheduler.finish(copies[0], reply(copies[0].calls[:1], 0.001))
    assert not job.open


def test_simulated_rounds_are_near_ideal_until_the_coordinator_saturates():
    assert VirtualPool(16, 1, 0.001, 0.001).round([0.02] * 256) < 0.32 / 0.9
    assert VirtualPool(400, 250, 0.001, 0.001).round([10.0] * 100_000) < 11
    assert VirtualPool(20_000, 1, 0.001, 0.001).round([1.0] * 20_000) > 10
