"""Share rounds among workers so that every call is settled exactly once."""

import itertools
import math
from collections import OrderedDict

import numpy as np

from oracle_workers.scheduling.sizing import MOST_CHUNKS, CallTimes
from oracle_workers.scheduling.state import Chunk, Job, Worker
from protocol import Answers, Failure


class Scheduler:
    def __init__(self, retries: int = 2, duplicate: bool = True, vectorized: bool = False) -> None:
        self.times = CallTimes()
        self.jobs: list[Job] = []
        self.chunks: dict[Chunk, None] = {}
        self.slots = 0
        self._retries, self._vectorized = retries, vectorized
        self._repeatable: bool | None = None if duplicate else False
        """Whether a copy may answer for the original. None until two runs are compared."""
        self._idle: OrderedDict[Worker, None] = OrderedDict()
        self._busy_slots = 0
        self._busy_until = 0.0
        """The sum, over busy slots, of the time at which each should be free."""

    def add_worker(self, worker: Worker) -> None:
        """A new one, or one that was away."""
        self.slots, worker.away = self.slots + worker.slots, False
        if worker.free:
            self._idle[worker] = None

    def suspend(self, worker: Worker) -> None:
        """Run a silent worker's calls elsewhere, blaming none. Its own runs become the copies."""
        self.slots, worker.away = self.slots - worker.slots, True
        self._idle.pop(worker, None)
        for chunk in (each for each in worker.chunks if not each.copy):
            chunk.copy, calls = True, chunk.open_calls
            chunk.job.retries += len(calls)
            chunk.job.pending.extendleft(reversed(calls))

    def submit(self, job: Job) -> None:
        self.jobs.append(job)

    def withdraw(self, job: Job) -> None:
        """Forget a job, finished or not. What still runs for it becomes useless."""
        job.open.clear()
        self.jobs.remove(job)

    def assign(self, now: float) -> list[Chunk]:
        """Fill idle slots, serving first the job that holds the fewest."""
        chunks: list[Chunk] = []
        while self._idle:
            waiting = [job for job in self.jobs if job.suspects or job.pending]
            waiting = waiting or [job for job in self.jobs if job.copies]
            if not waiting:
                break
            job = min(waiting, key=lambda job: job.slots)
            # Jobs that hold equally many take turns.
            self.jobs.remove(job)
            self.jobs.append(job)
            if job.suspects:
                worker = next((each for each in self._idle if not each.chunks), None)
                if worker is None:
                    break  # Let one drain.
                calls = [call for call in job.suspects.popleft() if call in job.open]
                width, copy = worker.slots, False
            else:
                worker, copy = next(iter(self._idle)), not job.pending
                calls, width = self._cut(job, worker, now)
            if calls:
                chunks.append(self._start(job, worker, calls, width, now, copy))
        return chunks

    def _cut(self, job: Job, worker: Worker, now: float) -> tuple[list[int], int]:
        queue = job.pending or job.copies
        if self._vectorized:  # Its cost may hardly depend on the size, so never split it further.
            width, depth = 1, math.ceil(len(job.open) / self.slots) or 1
        else:
            lanes = min(MOST_CHUNKS, math.ceil(worker.slots / self.times.width(self.slots)))
            width = math.ceil(worker.slots / lanes)
            if len(worker.chunks) + 1 >= MOST_CHUNKS or width > worker.free:
                width = worker.free
            running = max(0.0, self._busy_until - self._busy_slots * now) if job.pending else 0.0
            horizon = (len(queue) * self.times.mean + running) / self.slots
            depth = self.times.depth(horizon, worker.slowness if worker.slowness > 2 else 1.0)
        calls = job.take(queue, min(width * depth, job.largest_chunk))
        return calls, min(width, len(calls))

    def _start(
        self, job: Job, worker: Worker, calls: list[int], width: int, now: float, copy: bool
    ) -> Chunk:
        expected = math.ceil(len(calls) / width) * self.times.mean
        chunk = Chunk(job, worker, calls, width, now, expected, copy)
        self.chunks[chunk] = worker.chunks[chunk] = None
        job.duplicates += copy * len(calls)
        self._occupy(chunk, +width)
        return chunk

    def _occupy(self, chunk: Chunk, slots: int) -> None:
        chunk.worker.free -= slots
        chunk.job.slots += slots
        self._busy_slots += slots
        self._busy_until += slots * (chunk.started + chunk.expected)
        if chunk.worker.away or not chunk.worker.free:
            self._idle.pop(chunk.worker, None)
        else:
            self._idle[chunk.worker] = None
            if chunk.worker.slowness <= 2 and slots < 0:  # Slow workers are asked last.
                self._idle.move_to_end(chunk.worker, last=False)

    def _release(self, chunk: Chunk) -> None:
        del self.chunks[chunk], chunk.worker.chunks[chunk]
        self._occupy(chunk, -chunk.width)

    def finish(self, chunk: Chunk, reply: Answers) -> Answers:
        """Take a worker's reply, and return the part of it that settles calls."""
        job, worker = chunk.job, chunk.worker
        if len(reply.calls):
            seconds = reply.seconds.tolist()
            self.times.add(seconds)
            worker.slowness += 0.5 * (
                sum(seconds) / len(seconds) / self.times.mean - worker.slowness
            )
        self._release(chunk)
        calls = reply.calls.tolist()
        if chunk.copy or job.held:
            accept = [self._vouch(chunk, call, reply.sample(i)) for i, call in enumerate(calls)]
        else:
            accept = [call in job.open for call in calls]
        job.open.difference_update(itertools.compress(calls, accept))
        failures = []
        if not chunk.copy:  # A copy's failure is left for the original to confirm.
            for failure in reply.failures:
                if failure.call in job.open and (final := job.strike(failure, self._retries)):
                    failures.append(final)
            job.pending.extendleft(reversed(chunk.open_calls))
        else:  # The original is copied only once, so what a copy hands back must be offered again.
            tried = {*calls, *(failure.call for failure in reply.failures)}
            job.copies.extend(call for call in chunk.open_calls if call not in tried)
        whole = all(accept) and not reply.failures
        return reply if whole else reply.only(np.array(accept, bool), failures)

    def _trusts_copies(self, job: Job) -> bool | None:
        if False in (self._repeatable, job.repeatable):
            return False
        return self._repeatable or job.repeatable

    def _vouch(self, chunk: Chunk, call: int, sample: bytes) -> bool:
        """Whether to accept a value. Taking the faster of two different samples would bias them."""
        job = chunk.job
        if call in job.held and self._repeatable is not False:
            self._repeatable = job.held[call] == sample
        job.held[call] = sample
        if call not in job.open:
            return False
        trusted = self._trusts_copies(job)
        if chunk.copy and trusted is None:
            job.copies.append(call)
        return not chunk.copy or bool(trusted)

    def lose(
        self, worker: Worker, reason: str, culprit: Chunk | None = None
    ) -> list[tuple[Job, Failure]]:
        """Remove a worker, queue its calls again, and return those that are now given up on.

        A call is blamed only when it ran alone. Others run again in groups an eighth as
        large, until the one that kills its worker stands alone.
        """
        chunks = list(worker.chunks)
        company = sum(len(chunk.calls) for chunk in ([culprit] if culprit else chunks))
        given_up = []
        for chunk in chunks:
            self._release(chunk)
            job, calls = chunk.job, chunk.open_calls
            if chunk.copy or not calls:
                continue
            if culprit not in (None, chunk):
                job.retries += len(calls)
                job.pending.extendleft(reversed(calls))
            elif company > 1:
                job.retries += len(calls)
                size = max(1, company // 8)
                job.suspects.extend(calls[i : i + size] for i in range(0, len(calls), size))
            elif final := job.strike(Failure(calls[0], reason, final=False), self._retries):
                given_up.append((job, final))
            else:
                job.suspects.appendleft(calls)
        if not worker.away:
            self.suspend(worker)
        return given_up

    def copy_stragglers(self, now: float) -> None:
        """Offer the calls of late chunks to slots that have nothing else to do."""
        if not (self._idle and self.times.known) or self._repeatable is False:
            return
        delay = self.times.delay()
        for chunk in self.chunks:
            late = now > chunk.started + chunk.expected + delay
            fresh = not (chunk.copy or chunk.copied or chunk.job.pending)
            if late and fresh and self._trusts_copies(chunk.job) is not False:
                chunk.copied = True
                chunk.job.copies.extend(chunk.open_calls)

    def timed_out(self, now: float, timeout: float) -> list[Chunk]:
        """Chunks whose last call, even if it began as late as allowed, has had its time."""
        return [
            chunk
            for chunk in self.chunks
            if now - chunk.started
            > (timeout * len(chunk.calls) if self._vectorized else chunk.allowance + timeout)
        ]

    def wasted(self, now: float, grace: float) -> list[Worker]:
        """Workers that have spent `grace` seconds on nothing but calls that nobody awaits."""
        stale: dict[Worker, int] = {}
        for chunk in self.chunks:
            if chunk.useless_since is None and chunk.job.open.isdisjoint(chunk.calls):
                chunk.useless_since = now
            if chunk.useless_since is not None and now - chunk.useless_since > grace:
                stale[chunk.worker] = stale.get(chunk.worker, 0) + 1
        return [worker for worker, count in stale.items() if count == len(worker.chunks)]
