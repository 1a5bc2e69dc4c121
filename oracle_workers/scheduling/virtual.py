"""The real scheduler against a simulated clock, to predict pools that are not at hand."""

import heapq
import itertools
from collections.abc import Sequence

import numpy as np

from oracle_workers.scheduling.scheduler import Scheduler
from oracle_workers.scheduling.state import Chunk, Job, Worker
from protocol import Answers


class VirtualPool:
    """Workers whose calls take given times, and a coordinator that takes one message at a time.

    `message_seconds` is what sending a chunk and taking its reply costs the coordinator, and
    `latency` the delay on top of that. Call times belong to the call, so a copy never wins.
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
        self._message, self._latency, self._vectorized = message_seconds, latency, vectorized

    def round(self, seconds: Sequence[float]) -> float:
        """The wall-clock time of a round whose calls take `seconds`."""
        job = Job(range(len(seconds)))
        self.scheduler.submit(job)
        arrivals: list[tuple[float, int, Chunk, int]] = []
        order, now = itertools.count(), 0.0
        while job.open:
            for chunk in self.scheduler.assign(now):
                now += self._message / 2
                took, done = self._run(chunk, seconds)
                heapq.heappush(arrivals, (now + self._latency + took, next(order), chunk, done))
            arrival, _, chunk, done = heapq.heappop(arrivals)
            now = max(now, arrival) + self._message / 2
            calls = np.array(chunk.calls[:done])
            times = np.array([seconds[call] for call in chunk.calls[:done]])
            self.scheduler.finish(chunk, Answers(calls, np.empty((done, 0)), times, calls))
        self.scheduler.withdraw(job)
        return now

    def _run(self, chunk: Chunk, seconds: Sequence[float]) -> tuple[float, int]:
        """How long a worker takes over a chunk, and how many of its calls it runs."""
        if self._vectorized:
            return sum(seconds[call] for call in chunk.calls), len(chunk.calls)
        slots = sorted(seconds[call] for call in chunk.calls[: chunk.width])
        done, allowance = len(slots), chunk.allowance
        while done < len(chunk.calls) and slots[0] <= allowance:
            heapq.heapreplace(slots, slots[0] + seconds[chunk.calls[done]])
            done += 1
        return max(slots), done
