"""Share the calls of rounds among workers, so that every call is settled exactly once."""

import itertools
import math
from collections import Counter, OrderedDict

import numpy as np

from oracle_workers.scheduling.duplicates import DuplicatePolicy, Trust
from oracle_workers.scheduling.sizing import MAX_CHUNKS_PER_WORKER, CallTimes
from oracle_workers.scheduling.state import Chunk, Job, Worker
from protocol import Answers, Failure

SUSPECT_SPLIT = 8
"""The calls of a lost worker run again in groups this many times smaller. Each step of the search
for a fatal call costs a worker, so it narrows down faster than bisection would."""


class Scheduler:
    """Cuts jobs into chunks for free slots, and recovers from late, silent and lost workers.

    Its owner submits jobs, sends the chunks that `assign` returns, and reports each outcome with
    `finish` or `lose`. From time to time it also calls `duplicate_stragglers`, `timed_out_chunks`
    and `wasted_workers`. Every `now` is in seconds, on any one clock that never goes back.

    Args:
        retries: How often a call is run again after it has failed.
        duplicate: Whether late calls may be run a second time on idle slots.
        vectorized: Whether the simulator runs a whole chunk in one invocation.

    Attributes:
        times: The statistics of the finished calls' times.
        chunks: The chunks that are running, as an ordered set.
        slots: The number of slots on all workers that are not suspended.
    """

    def __init__(self, retries: int = 2, duplicate: bool = True, vectorized: bool = False) -> None:
        self.times = CallTimes()
        self.chunks: dict[Chunk, None] = {}
        self.slots = 0
        self._max_retries = retries
        self._vectorized = vectorized
        self._duplicates = DuplicatePolicy(enabled=duplicate)
        # The job that was served longest ago comes first.
        self._jobs: list[Job] = []
        # The workers that have a free slot, in the order in which they are offered work.
        self._available: OrderedDict[Worker, None] = OrderedDict()
        # Two running totals over the busy slots, which give the work in progress without a scan.
        self._busy_slots = 0
        self._sum_of_expected_ends = 0.0

    # Workers and jobs come and go.

    def add_worker(self, worker: Worker) -> None:
        """Start giving work to a new worker, or to one that was suspended."""
        self.slots += worker.slots
        worker.suspended = False
        if worker.free_slots:
            self._available[worker] = None

    def suspend(self, worker: Worker) -> None:
        """Stop giving work to a silent worker, and run its calls elsewhere without blaming them.

        The worker may yet return with its answers, so its own chunks become the duplicates.
        """
        self.slots -= worker.slots
        worker.suspended = True
        self._available.pop(worker, None)
        for chunk in worker.chunks:
            if not chunk.is_duplicate:
                chunk.is_duplicate = True
                chunk.job.retry_without_blame(chunk.unsettled_calls)

    def submit(self, job: Job) -> None:
        """Start scheduling a job's calls."""
        self._jobs.append(job)

    def withdraw(self, job: Job) -> None:
        """Forget a job, finished or not. Any chunk that still runs for it becomes unwanted."""
        job.unsettled.clear()
        self._jobs.remove(job)

    # Handing out work.

    def assign(self, now: float) -> list[Chunk]:
        """Fill the free slots with waiting calls, and return the new chunks for sending."""
        chunks = []
        while self._available:
            job = self._next_job()
            if job is None:
                break
            if job.suspect_groups:
                worker = self._empty_worker()
                if worker is None:
                    break  # Hand out nothing more, so that some worker becomes empty.
                chunk = self._cut_suspect_chunk(job, worker, now)
            else:
                worker = next(iter(self._available))
                chunk = self._cut_chunk(job, worker, now)
            if chunk is not None:
                self._occupy(chunk)
                chunks.append(chunk)
        return chunks

    def _next_job(self) -> Job | None:
        """Choose the waiting job that holds the fewest slots. Jobs that are level take turns.

        Duplicates wait until no job has any other call to run.
        """
        waiting = [job for job in self._jobs if job.suspect_groups or job.pending]
        if not waiting:
            waiting = [job for job in self._jobs if job.pending_duplicates]
        if not waiting:
            return None
        chosen = min(waiting, key=lambda job: job.busy_slots)
        self._jobs.remove(chosen)
        self._jobs.append(chosen)
        return chosen

    def _empty_worker(self) -> Worker | None:
        """Return an available worker that runs nothing at all, if there is one."""
        for worker in self._available:
            if not worker.chunks:
                return worker
        return None

    def _cut_suspect_chunk(self, job: Job, worker: Worker, now: float) -> Chunk | None:
        """Give a whole worker to the next group of suspects. None if they are all settled."""
        group = job.suspect_groups.popleft()
        calls = [call for call in group if call in job.unsettled]
        if not calls:
            return None
        width = worker.slots
        return Chunk(job, worker, calls, width, now, self._expected_seconds(len(calls), width))

    def _cut_chunk(self, job: Job, worker: Worker, now: float) -> Chunk | None:
        """Cut a chunk from the pending calls, or else the duplicates. None if all are settled."""
        is_duplicate = not job.pending
        queue = job.pending_duplicates if is_duplicate else job.pending
        if self._vectorized:
            # An invocation's cost may hardly depend on its size, so a slot takes its whole share.
            width = 1
            depth = max(1, math.ceil(len(job.unsettled) / self.slots))
        else:
            width = self._chunk_width(worker)
            running_seconds = 0.0 if is_duplicate else self._running_slot_seconds(now)
            depth = self._chunk_depth(worker, len(queue), running_seconds)

        calls = job.take(queue, min(width * depth, job.max_chunk_calls))
        if not calls:
            return None
        width = min(width, len(calls))
        expected_seconds = self._expected_seconds(len(calls), width)
        return Chunk(job, worker, calls, width, now, expected_seconds, is_duplicate)

    def _chunk_width(self, worker: Worker) -> int:
        """Return a width near the ideal one that splits the worker's slots into equal parts."""
        is_last_chunk = len(worker.chunks) + 1 >= MAX_CHUNKS_PER_WORKER
        if is_last_chunk:
            return worker.free_slots
        ideal_width = self.times.chunk_width(self.slots)
        parts = min(MAX_CHUNKS_PER_WORKER, math.ceil(worker.slots / ideal_width))
        return min(math.ceil(worker.slots / parts), worker.free_slots)

    def _chunk_depth(self, worker: Worker, queued_calls: int, running_seconds: float) -> int:
        """Return the calls for each slot, given the work that is queued and the work under way."""
        remaining_seconds = (queued_calls * self.times.mean + running_seconds) / self.slots
        slowness = worker.slowness if worker.is_slow else 1.0
        return self.times.chunk_depth(remaining_seconds, slowness)

    def _running_slot_seconds(self, now: float) -> float:
        """Return the sum, over the busy slots, of the time until each should be free."""
        return max(0.0, self._sum_of_expected_ends - self._busy_slots * now)

    def _expected_seconds(self, calls: int, width: int) -> float:
        """Return how long so many calls should take on `width` slots."""
        return math.ceil(calls / width) * self.times.mean

    # Keeping count of slots.

    def _occupy(self, chunk: Chunk) -> None:
        """Record that a chunk has started, and takes up its slots."""
        self.chunks[chunk] = None
        chunk.worker.chunks[chunk] = None
        if chunk.is_duplicate:
            chunk.job.duplicates += len(chunk.calls)
        self._count_busy_slots(chunk, chunk.width)
        if not chunk.worker.free_slots:
            del self._available[chunk.worker]

    def _release(self, chunk: Chunk) -> None:
        """Record that a chunk has ended, and frees its slots."""
        worker = chunk.worker
        del self.chunks[chunk]
        del worker.chunks[chunk]
        self._count_busy_slots(chunk, -chunk.width)
        if worker.suspended:
            return
        self._available[worker] = None
        if not worker.is_slow:  # A slow worker stays behind, and so is offered work last.
            self._available.move_to_end(worker, last=False)

    def _count_busy_slots(self, chunk: Chunk, change: int) -> None:
        """Add `change` to every count of busy slots that the chunk is part of."""
        chunk.worker.free_slots -= change
        chunk.job.busy_slots += change
        self._busy_slots += change
        self._sum_of_expected_ends += change * chunk.expected_end

    # Taking replies.

    def finish(self, chunk: Chunk, reply: Answers) -> Answers:
        """Take a worker's reply to a chunk, and queue again whatever it leaves unsettled.

        Returns:
            The part of the reply that settles calls: the accepted values and the final failures.
        """
        self._record_times(chunk.worker, reply)
        self._release(chunk)
        accepted = self._accept_values(chunk, reply)
        if chunk.is_duplicate:
            # A duplicate's failures are left for the original to confirm.
            final_failures = []
            self._offer_untried_again(chunk, reply)
        else:
            final_failures = self._count_failures(chunk.job, reply)
            chunk.job.requeue(chunk.unsettled_calls)

        if all(accepted) and not reply.failures:
            return reply
        return reply.only(np.array(accepted, bool), final_failures)

    def _record_times(self, worker: Worker, reply: Answers) -> None:
        """Learn from a reply how long calls take, in the whole pool and on this worker."""
        if len(reply.calls) == 0:
            return
        seconds = reply.seconds.tolist()
        self.times.add(seconds)
        mean_seconds = sum(seconds) / len(seconds)
        worker.update_slowness(mean_seconds / self.times.mean)

    def _accept_values(self, chunk: Chunk, reply: Answers) -> list[bool]:
        """Settle the calls whose values count. Returns whether each row of the reply does."""
        job = chunk.job
        calls = reply.calls.tolist()
        if chunk.is_duplicate or job.last_samples:
            accepted = []
            for row, call in enumerate(calls):
                accepted.append(self._duplicates.review(chunk, call, reply.sample(row)))
        else:
            accepted = [call in job.unsettled for call in calls]
        job.unsettled.difference_update(itertools.compress(calls, accepted))
        return accepted

    def _count_failures(self, job: Job, reply: Answers) -> list[Failure]:
        """Count a reply's failed attempts, and return those after which a call is given up on."""
        final_failures = []
        for failure in reply.failures:
            if failure.call not in job.unsettled:
                continue
            final_failure = job.count_failed_attempt(failure, self._max_retries)
            if final_failure is not None:
                final_failures.append(final_failure)
        return final_failures

    def _offer_untried_again(self, duplicate: Chunk, reply: Answers) -> None:
        """Queue the calls that a duplicate handed back, since a chunk is duplicated only once."""
        tried = set(reply.calls.tolist())
        tried.update(failure.call for failure in reply.failures)
        untried = [call for call in duplicate.unsettled_calls if call not in tried]
        duplicate.job.pending_duplicates.extend(untried)

    # Faults.

    def lose(
        self, worker: Worker, reason: str, culprit: Chunk | None = None
    ) -> list[tuple[Job, Failure]]:
        """Remove a worker for good, and queue its calls again.

        A call is blamed for the loss only if it ran alone. Calls that ran together become
        suspects: they run again in smaller and smaller groups, until the fatal one stands alone.

        Args:
            worker: The worker that died or was ended.
            reason: The message for a call that is blamed.
            culprit: The chunk that caused the loss, if that is known, as after a timeout.

        Returns:
            The calls that are now given up on, each as its job and its final failure.
        """
        chunks = list(worker.chunks)
        suspect_chunks = chunks if culprit is None else [culprit]
        suspect_count = sum(len(chunk.calls) for chunk in suspect_chunks)
        given_up = []
        for chunk in chunks:
            self._release(chunk)
            job = chunk.job
            calls = chunk.unsettled_calls
            if chunk.is_duplicate or not calls:
                continue
            if chunk not in suspect_chunks:
                job.retry_without_blame(calls)
            elif suspect_count > 1:
                _retry_in_groups(job, calls, max(1, suspect_count // SUSPECT_SPLIT))
            else:
                final_failure = self._blame(job, calls[0], reason)
                if final_failure is not None:
                    given_up.append((job, final_failure))
        if not worker.suspended:
            self.suspend(worker)
        return given_up

    def _blame(self, job: Job, call: int, reason: str) -> Failure | None:
        """Count a lost worker against a call. Returns its final failure, or retries it alone."""
        attempt = Failure(call, reason, final=False)
        final_failure = job.count_failed_attempt(attempt, self._max_retries)
        if final_failure is None:
            job.suspect_groups.appendleft([call])
        return final_failure

    def duplicate_stragglers(self, now: float) -> None:
        """Offer the calls of late chunks to the slots that have nothing else to do."""
        if not self._available or not self.times.known or self._duplicates.refuses_all:
            return
        delay = self.times.straggler_delay()
        for chunk in self.chunks:
            is_late = now > chunk.expected_end + delay
            if is_late and self._may_duplicate(chunk):
                chunk.was_duplicated = True
                chunk.job.pending_duplicates.extend(chunk.unsettled_calls)

    def _may_duplicate(self, chunk: Chunk) -> bool:
        """Whether a chunk is an original without a duplicate, whose job could use one now."""
        if chunk.is_duplicate or chunk.was_duplicated or chunk.job.pending:
            return False
        return self._duplicates.trust_for(chunk.job) is not Trust.REFUSED

    def timed_out_chunks(self, now: float, timeout: float) -> list[Chunk]:
        """Return the chunks in which some call must have run for more than `timeout` seconds."""
        timed_out = []
        for chunk in self.chunks:
            if now - chunk.started_at > self._time_limit(chunk, timeout):
                timed_out.append(chunk)
        return timed_out

    def _time_limit(self, chunk: Chunk, timeout: float) -> float:
        """Return the longest that a chunk can last if none of its calls passes `timeout`."""
        if self._vectorized:
            return timeout * len(chunk.calls)
        return chunk.allowance + timeout  # Its last call may begin as the allowance ends.

    def wasted_workers(self, now: float, grace_seconds: float) -> list[Worker]:
        """Return the workers whose every chunk has been unwanted for over `grace_seconds`.

        A chunk's time starts when this method first sees that all of its calls are settled.
        """
        wasted_chunks: Counter[Worker] = Counter()
        for chunk in self.chunks:
            if chunk.unwanted_since is None and chunk.job.unsettled.isdisjoint(chunk.calls):
                chunk.unwanted_since = now
            if chunk.unwanted_since is not None and now - chunk.unwanted_since > grace_seconds:
                wasted_chunks[chunk.worker] += 1
        return [worker for worker, count in wasted_chunks.items() if count == len(worker.chunks)]


def _retry_in_groups(job: Job, suspects: list[int], group_size: int) -> None:
    """Queue calls that may have killed a worker, in groups that each get a worker to themselves."""
    job.retries += len(suspects)
    for start in range(0, len(suspects), group_size):
        job.suspect_groups.append(suspects[start : start + group_size])
