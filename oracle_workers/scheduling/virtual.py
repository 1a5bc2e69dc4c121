"""Run the real scheduler against a simulated clock, to predict pools that are not at hand."""

import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oracle_workers.scheduling.scheduler import Scheduler
from oracle_workers.scheduling.state import Chunk, Job, Worker
from protocol import Answers


class _Reply(NamedTuple):
    """A worker's reply on its way to the coordinator. Replies sort by their arrival.

    Attributes:
        arrives_at: The simulated time at which it arrives, in seconds.
        serial: The order in which its chunk was sent, which breaks ties.
        chunk: The chunk that it answers.
        calls: The calls that the worker ran. It handed back the chunk's others.
    """

    arrives_at: float
    serial: int
    chunk: Chunk
    calls: list[int]


class VirtualPool:
    """Workers whose calls take given times, and a coordinator that handles one message at a time.

    A call takes equally long on any worker, so a duplicate could never win, and none is made.

    Args:
        workers: The number of workers.
        threads: The number of slots on each.
        message_seconds: The coordinator's time for sending one chunk and taking its reply.
        latency: The further seconds that a chunk and its reply spend in transit.
        vectorized: Whether a chunk's calls are one invocation, which takes the sum of their times.

    Attributes:
        scheduler: The scheduler, which remembers call times from one round to the next.
    """

    def __init__(
        self,
        workers: int,
        threads: int,
        message_seconds: float,
        latency: float,
        vectorized: bool = False,
    ) -> None:
        self.scheduler = Scheduler(duplicate=False, vectorized=vectorized)
        for _ in range(workers):
            self.scheduler.add_worker(Worker(threads))
        self._one_way_seconds = message_seconds / 2
        self._latency = latency
        self._vectorized = vectorized

    def round(self, call_seconds: Sequence[float]) -> float:
        """Return the wall-clock seconds of a round in which call i takes `call_seconds[i]`."""
        job = Job(range(len(call_seconds)))
        self.scheduler.submit(job)
        replies: list[_Reply] = []
        serials = itertools.count()
        now = 0.0
        while job.unsettled:
            for chunk in self.scheduler.assign(now):
                now += self._one_way_seconds
                duration, calls = self._run_chunk(chunk, call_seconds)
                arrives_at = now + self._latency + duration
                heapq.heappush(replies, _Reply(arrives_at, next(serials), chunk, calls))
            reply = heapq.heappop(replies)
            now = max(now, reply.arrives_at) + self._one_way_seconds
            self.scheduler.finish(reply.chunk, _timed_answers(reply.calls, call_seconds))
        self.scheduler.withdraw(job)
        return now

    def _run_chunk(self, chunk: Chunk, call_seconds: Sequence[float]) -> tuple[float, list[int]]:
        """Return how many seconds a worker spends on a chunk, and which of the calls it runs."""
        if self._vectorized:
            return sum(call_seconds[call] for call in chunk.calls), chunk.calls

        # A heap of the times at which the slots become free. Each further call goes to the first.
        free_at = sorted(call_seconds[call] for call in chunk.calls[: chunk.width])
        started = len(free_at)
        allowance = chunk.allowance
        while started < len(chunk.calls) and free_at[0] <= allowance:
            call = chunk.calls[started]
            heapq.heapreplace(free_at, free_at[0] + call_seconds[call])
            started += 1
        return max(free_at), chunk.calls[:started]


def _timed_answers(calls: list[int], call_seconds: Sequence[float]) -> Answers:
    """Return answers that hold the calls' times and no outputs, which the scheduler never reads."""
    numbers = np.array(calls)
    return Answers(
        calls=numbers,
        values=np.empty((len(calls), 0)),
        seconds=np.array([call_seconds[call] for call in calls]),
        slots=numbers,
    )
