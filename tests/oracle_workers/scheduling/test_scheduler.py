"""The pure scheduler, against seeded faults. FAULT_SCHEDULES=10000 runs more of them."""

import heapq
import itertools
import os
import random

import numpy as np
import pytest

from oracle_workers.scheduling.scheduler import Scheduler
from oracle_workers.scheduling.state import Job, Worker
from protocol import Answers, Failure


def reply(calls, seconds=0.1, failures=(), value=float):
    """A worker's reply. By default a call's one output is its own number."""
    calls = np.array(calls, int)
    values = np.array([value(call) for call in calls]).reshape(-1, 1)
    return Answers(calls, values, np.full(len(calls), seconds), calls, tuple(failures))


class FaultyPool:
    """Workers die, freeze, lag and join, while some calls raise or kill their worker every time.

    Attributes:
        doomed: For each job, the calls that can never succeed, with how they fail.
        outcomes: For each job, the value of each settled call, or None if it was given up on.
    """

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.scheduler = Scheduler(
            retries=8, duplicate=rng.random() < 0.8, vectorized=rng.random() < 0.1
        )
        self.slots_per_worker = rng.choice([1, 1, 4, 100])
        self.call_seconds = rng.choice([1e-4, 0.02, 1])
        self.jobs = [self.random_job() for _ in range(rng.randint(1, 3))]
        self.doomed = {job: self.random_doomed_calls(job) for job in self.jobs}
        self.outcomes = {job: {} for job in self.jobs}
        self.lost_workers = set()
        self.now = 0.0
        self.events = []
        self.serials = itertools.count()

    def random_job(self):
        calls = range(self.rng.randint(1, 120))
        return Job(calls, repeatable=self.rng.choice([None, True, False]))

    def random_doomed_calls(self, job):
        doomed = {}
        for call in job.unsettled:
            if self.rng.random() < 0.02:
                doomed[call] = self.rng.choice(["raise", "kill"])
        return doomed

    def expected_outcomes(self, job):
        return {call: None if call in self.doomed[job] else call for call in job.unsettled}

    def run(self):
        for job in self.jobs:
            self.scheduler.submit(job)
        for _ in range(self.rng.randint(1, 6)):
            self.after(self.rng.random(), self.join)
        while any(job.unsettled for job in self.jobs):
            assert self.events, "stuck"
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)
            for worker in self.scheduler.wasted_workers(self.now, grace_seconds=5):
                self.lose(worker)
            self.scheduler.duplicate_stragglers(self.now)
            for chunk in self.scheduler.assign(self.now):
                self.start(chunk)

    def after(self, delay, action, *arguments):
        heapq.heappush(self.events, (self.now + delay, next(self.serials), action, arguments))

    def start(self, chunk):
        """Draw what will become of a new chunk."""
        rng = self.rng
        assert chunk.worker.free_slots >= 0
        assert not chunk.worker.suspended
        if rng.random() < 0.03:
            self.after(0, self.fall_silent, chunk)
        if any(self.doomed[chunk.job].get(call) == "kill" for call in chunk.calls):
            fate = self.die
        else:
            [fate] = rng.choices([self.finish, self.die, self.time_out], [96, 2, 2])
        lag = 20 if fate == self.time_out or rng.random() < 0.05 else 0
        duration = self.call_seconds * len(chunk.calls) / chunk.width * rng.random()
        self.after(duration + lag, fate, chunk)

    def join(self):
        self.scheduler.add_worker(Worker(self.slots_per_worker))

    def fall_silent(self, chunk):
        if chunk in self.scheduler.chunks and not chunk.worker.suspended:
            self.scheduler.suspend(chunk.worker)
            self.after(30 * self.rng.random(), self.come_back, chunk.worker)

    def come_back(self, worker):
        if worker.suspended and worker not in self.lost_workers:
            self.scheduler.add_worker(worker)

    def die(self, chunk):
        if chunk in self.scheduler.chunks:
            self.lose(chunk.worker)

    def time_out(self, chunk):
        if chunk in self.scheduler.chunks:
            self.lose(chunk.worker, culprit=chunk)

    def finish(self, chunk):
        """Reply with all of a chunk's calls or with each slot's first, of which a few raised."""
        if chunk not in self.scheduler.chunks:
            return
        count = self.rng.choice([len(chunk.calls), chunk.width])
        succeeded = []
        failures = []
        for call in chunk.calls[:count]:
            if call in self.doomed[chunk.job] or self.rng.random() < 0.02:
                failures.append(Failure(call, "raised", final=False))
            else:
                succeeded.append(call)
        message = reply(sorted(succeeded), self.call_seconds, failures)
        answers = self.scheduler.finish(chunk, message)
        for call, (value,) in zip(answers.calls, answers.values, strict=True):
            self.settle(chunk.job, call, value)
        for failure in answers.failures:
            self.settle(chunk.job, failure.call, None)

    def lose(self, worker, culprit=None):
        self.lost_workers.add(worker)
        for job, failure in self.scheduler.lose(worker, "lost", culprit):
            self.settle(job, failure.call, None)
        self.after(self.rng.random(), self.join)

    def settle(self, job, call, outcome):
        assert call not in self.outcomes[job], "settled twice"
        self.outcomes[job][call] = outcome


def test_every_call_is_settled_exactly_once():
    for seed in range(int(os.environ.get("FAULT_SCHEDULES", 400))):
        pool = FaultyPool(seed)
        expected = {job: pool.expected_outcomes(job) for job in pool.jobs}
        pool.run()
        assert pool.outcomes == expected, f"seed {seed}"


def scheduler_with(workers, call_seconds, **options):
    """A scheduler with workers of one slot each, which has seen calls take these times."""
    scheduler = Scheduler(**options)
    scheduler.times.add(call_seconds)
    for _ in range(workers):
        scheduler.add_worker(Worker(1))
    return scheduler


@pytest.mark.parametrize(
    ("call_seconds", "sizes"),
    [
        pytest.param([0.001], [25], id="short"),
        pytest.param([10], [1], id="long"),
        pytest.param([0.001, 0.001, 0.1], range(2, 7), id="uneven"),
    ],
)
def test_short_calls_go_in_one_chunk_for_each_worker_and_others_on_demand(call_seconds, sizes):
    scheduler = scheduler_with(4, call_seconds)
    scheduler.submit(Job(range(100)))
    assert max(len(chunk.calls) for chunk in scheduler.assign(0)) in sizes


def test_a_small_round_is_not_starved_by_a_large_one():
    scheduler = scheduler_with(4, [1])
    scheduler.submit(Job(range(1000)))
    running = scheduler.assign(0)
    small = Job(range(2))
    scheduler.submit(small)
    for chunk in running:
        scheduler.finish(chunk, reply(chunk.calls, 1))
    assert [chunk.job for chunk in scheduler.assign(1)].count(small) == 2


def run_straggler(repeatable, value=float, **options):
    """Run a job of one call whose original never returns, while every duplicate does."""
    scheduler = scheduler_with(2, [0.1], **options)
    job = Job([0], repeatable)
    scheduler.submit(job)
    scheduler.assign(0)
    scheduler.duplicate_stragglers(5)
    while duplicates := scheduler.assign(5):
        scheduler.finish(duplicates[0], reply([0], value=value))
    return job


def test_one_duplicate_answers_for_a_simulator_known_to_repeat_itself():
    job = run_straggler(repeatable=True)
    assert job.duplicates == 1
    assert not job.unsettled


def test_two_duplicates_that_agree_answer_for_an_untested_simulator():
    job = run_straggler(repeatable=None)
    assert job.duplicates == 2
    assert not job.unsettled


def test_two_duplicates_that_differ_do_not_answer():
    counter = itertools.count()
    job = run_straggler(repeatable=None, value=lambda _: next(counter))
    assert job.duplicates == 2
    assert job.unsettled


@pytest.mark.parametrize(("repeatable", "duplicate"), [(False, True), (True, False)])
def test_no_duplicate_runs_if_the_simulator_varies_or_the_user_forbids_it(repeatable, duplicate):
    job = run_straggler(repeatable, duplicate=duplicate)
    assert job.duplicates == 0
    assert job.unsettled


def test_calls_that_a_duplicate_hands_back_are_offered_again():
    scheduler = scheduler_with(1, [0.001])
    job = Job(range(3), repeatable=True)
    scheduler.submit(job)
    assert [chunk.calls for chunk in scheduler.assign(0)] == [[0, 1, 2]]  # It never returns.
    scheduler.add_worker(Worker(1))
    scheduler.duplicate_stragglers(5)
    while duplicates := scheduler.assign(5):
        scheduler.finish(duplicates[0], reply(duplicates[0].calls[:1], 0.001))
    assert not job.unsettled
