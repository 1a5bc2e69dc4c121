"""The things that the scheduler keeps track of: jobs, workers and chunks.

A call is named by its number in its round's batch. It is *settled* once it has a value or has
been given up on. A *slot* is a worker's room for one call at a time. Times are in seconds.
"""

from __future__ import annotations

import sys
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from protocol import Failure

ALLOWANCE_FACTOR = 1.5
"""A chunk that has run this many times longer than expected hands back the calls it has not begun,
so that other workers can take them."""
ALLOWANCE_MARGIN_SECONDS = 0.02
"""Added to that allowance, so that a brief hiccup does not cut short a chunk of quick calls."""

SLOWNESS_UPDATE_WEIGHT = 0.5
"""The weight of the latest chunk in a worker's slowness. It is high so that a worker that slows
down, or recovers, is noticed within a few chunks."""
SLOW_WORKER_RATIO = 2.0
"""A worker counts as slow above this slowness. Smaller differences may be the calls' own."""


class Job:
    """The calls of one round, and how far each has got.

    Attributes:
        unsettled: The calls that have neither a value nor a final failure.
        pending: The calls that wait for a slot, in the order in which they will be sent.
        suspect_groups: Groups of calls that were on a worker when it was lost. Each group gets a
            worker to itself, to find out whether one of its calls kills workers.
        pending_duplicates: The calls of late chunks, which wait for a slot with nothing else to do.
        last_samples: The latest outputs of calls that may run twice, for comparing the two runs.
        repeatable: Whether the simulator gives the same outputs for the same point and seed,
            according to the method. None if the method has not found out.
        max_chunk_calls: The most calls that one chunk may hold, which bounds a message's size.
        busy_slots: How many slots are running its calls.
        retries: How many calls were sent again after a fault. The owner may reset it.
        duplicates: How many calls were sent again to overtake a straggler. The owner may reset it.
    """

    def __init__(
        self,
        calls: Iterable[int],
        repeatable: bool | None = None,
        max_chunk_calls: int = sys.maxsize,
    ) -> None:
        self.pending = deque(calls)
        self.unsettled = set(self.pending)
        self.suspect_groups: deque[list[int]] = deque()
        self.pending_duplicates: deque[int] = deque()
        self.last_samples: dict[int, bytes] = {}
        self.repeatable = repeatable
        self.max_chunk_calls = max_chunk_calls
        self.busy_slots = 0
        self.retries = 0
        self.duplicates = 0
        self._failed_attempts: Counter[int] = Counter()

    def take(self, queue: deque[int], count: int) -> list[int]:
        """Take up to `count` different, unsettled calls from the front of one of its queues."""
        taken: dict[int, None] = {}
        while queue and len(taken) < count:
            call = queue.popleft()
            if call in self.unsettled:
                taken[call] = None
        return list(taken)

    def requeue(self, calls: list[int]) -> None:
        """Put calls back at the front of `pending`, in their order."""
        self.pending.extendleft(reversed(calls))

    def retry_without_blame(self, calls: list[int]) -> None:
        """Requeue calls whose run was lost through no fault of theirs. It costs them no attempt."""
        self.retries += len(calls)
        self.requeue(calls)

    def count_failed_attempt(self, failure: Failure, max_retries: int) -> Failure | None:
        """Count a failed attempt at a call, and settle the call if it gets no other.

        Returns:
            The call's final failure, or None if the caller should queue it again.
        """
        self._failed_attempts[failure.call] += 1
        if failure.final or self._failed_attempts[failure.call] > max_retries:
            self.unsettled.discard(failure.call)
            return Failure(failure.call, failure.message)
        self.retries += 1
        return None


@dataclass(eq=False)
class Worker:
    """One process that runs calls, as the scheduler sees it.

    Attributes:
        slots: How many calls it can run at once.
        free_slots: How many of its slots no chunk holds.
        chunks: The chunks that it is running, as an ordered set.
        slowness: A moving average of its mean call time divided by the whole pool's.
        suspended: Whether it gets no work, because its node has fallen silent or it is lost.
    """

    slots: int
    free_slots: int = field(init=False)
    chunks: dict[Chunk, None] = field(default_factory=dict)
    slowness: float = 1.0
    suspended: bool = False

    def __post_init__(self) -> None:
        self.free_slots = self.slots

    @property
    def is_slow(self) -> bool:
        """Whether its calls take clearly longer than those of the other workers."""
        return self.slowness > SLOW_WORKER_RATIO

    def update_slowness(self, latest_slowness: float) -> None:
        """Move the average toward the slowness that one chunk has shown."""
        self.slowness += SLOWNESS_UPDATE_WEIGHT * (latest_slowness - self.slowness)


@dataclass(eq=False)
class Chunk:
    """Some calls of one job, which travel to a worker in one message and come back in one reply.

    Attributes:
        job: The job that the calls belong to.
        worker: The worker that runs them.
        calls: The calls, in the order in which the worker starts them.
        width: How many of the worker's slots share the calls.
        started_at: When it was assigned.
        expected_seconds: How long it should take. Zero before any call has been timed.
        is_duplicate: Whether its calls are also being run, or will be, by another chunk that has
            the say over them.
        was_duplicated: Whether its calls have been offered to other slots because it was late.
        unwanted_since: When all of its calls were first seen to be settled by other means, or None
            if that has not happened.
    """

    job: Job
    worker: Worker
    calls: list[int]
    width: int
    started_at: float
    expected_seconds: float
    is_duplicate: bool = False
    was_duplicated: bool = False
    unwanted_since: float | None = None

    @property
    def expected_end(self) -> float:
        """When it should be finished."""
        return self.started_at + self.expected_seconds

    @property
    def allowance(self) -> float:
        """The seconds after which the worker starts no more of its calls, and hands them back.

        The first call of each slot always runs, so a chunk with no others needs no allowance.
        """
        if len(self.calls) <= self.width:
            return 0.0
        return ALLOWANCE_FACTOR * self.expected_seconds + ALLOWANCE_MARGIN_SECONDS

    @property
    def unsettled_calls(self) -> list[int]:
        """Those of its calls that its job still waits for."""
        return [call for call in self.calls if call in self.job.unsettled]
