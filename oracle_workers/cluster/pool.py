"""The oracle that runs the simulator on Ray actors: a thin loop around the scheduler."""

import contextlib
import functools
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ray

from oracle_workers.cluster.crew import Crew, pickle_simulator
from oracle_workers.cluster.demand import Demand
from oracle_workers.cluster.printing import append
from oracle_workers.cluster.runtime import connected
from oracle_workers.scheduling.scheduler import Scheduler
from oracle_workers.scheduling.state import Chunk, Job, Worker
from protocol import (
    Answers,
    Execution,
    Ints,
    Oracle,
    OracleError,
    OracleInfo,
    QueryBatch,
    SimulatorSpec,
    codec,
)
from protocol.messages import decode_answers, decode_error
from protocol.spans import Span

TICK = 0.05
TIMEOUT_GRACE = 0.5
"""Room for transport, and for a program's own timeout to speak first."""
LEAST_WASTE = 2.0
"""Seconds that a worker may spend on an unwanted call before replacing it is cheaper."""

Inbox = queue.SimpleQueue[Answers | BaseException | None]


class _Round(NamedTuple):
    batch: QueryBatch
    inbox: Inbox
    spans: list[Span]
    """Those not yet delivered."""
    began: float


def _by_the_wall(monotonic: float) -> float:
    return monotonic - time.monotonic() + time.time()


class RayOracle(Oracle):
    """One thread owns the scheduler and the actors. Everyone else sends it events."""

    def __init__(
        self,
        spec: SimulatorSpec,
        execution: Execution,
        logs: Path | None = None,
        shared: bool = False,
    ) -> None:
        """`shared` is for a server, which may stand idle between its clients' rounds."""
        self._logs = logs
        pickle_simulator(spec)  # Refuse before paying for Ray's start.
        self._outputs, self._timeout = spec.outputs, execution.timeout
        self._scheduler = Scheduler(
            execution.retries, execution.duplicate_stragglers, spec.vectorized
        )
        self._events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._rounds: dict[Job, _Round] = {}
        self._error: BaseException | None = None
        with contextlib.ExitStack() as stack:
            runtime = stack.enter_context(connected(execution))
            self._demand = Demand(execution, runtime.embedded, shared)
            self._crew = Crew(
                spec,
                execution,
                runtime,
                self._demand,
                self._watch,
                self._scheduler.add_worker,
                logs,
            )
            stack.callback(self._crew.close)
            self._thread = threading.Thread(target=self._loop, name="zoslide-pool", daemon=True)
            self._thread.start()
            stack.callback(self._thread.join, 10)
            stack.callback(self._events.put, None)
            self._stack = stack.pop_all()

    def expect(self, calls: int) -> None:
        self._events.put(lambda: self._demand.note(calls, time.monotonic()))

    def capacity(self) -> int:
        return self._scheduler.slots if self._thread.is_alive() else 0

    def info(self) -> OracleInfo:
        while not (slots := self.capacity()):
            self._check_alive()
            if self._error:
                raise self._error
            time.sleep(0.01)
        return OracleInfo(slots, self._outputs)

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: threading.Event | None = None
    ) -> Generator[Answers, None, None]:
        job = Job(batch.select(calls).tolist(), batch.repeatable, batch.block_size)
        inbox: Inbox = queue.SimpleQueue()
        self._events.put(functools.partial(self._begin, job, batch, inbox))
        try:
            while not (cancel and cancel.is_set()):
                try:
                    item = inbox.get(timeout=0.2)
                except queue.Empty:
                    self._check_alive()
                    continue
                if item is None:
                    return
                if isinstance(item, BaseException):
                    raise item
                yield item
        finally:
            self._events.put(functools.partial(self._end, job, None))

    def _check_alive(self) -> None:
        if not self._thread.is_alive():
            raise self._error or OracleError("the pool is closed")

    def close(self) -> None:
        self._stack.close()

    def _watch(self, reference: ray.ObjectRef, handler: Callable[[Future[Any]], None]) -> None:
        reference.future().add_done_callback(
            lambda future: self._events.put(functools.partial(handler, future))
        )

    def _loop(self) -> None:
        next_tick = 0.0
        try:
            while True:
                now = time.monotonic()
                # Replies that have already arrived must not be mistaken for late ones.
                if now >= next_tick and (self._events.empty() or now > next_tick + 1):
                    self._tick(now)
                    next_tick = now + max(TICK, 20 * (time.monotonic() - now))
                for chunk, reply in [(c, self._send(c)) for c in self._scheduler.assign(now)]:
                    self._watch(reply, functools.partial(self._receive, chunk))
                with contextlib.suppress(queue.Empty):
                    if (event := self._events.get(timeout=max(0.0, next_tick - now))) is None:
                        return
                    event()
        except Exception as error:
            self._error = OracleError(f"the pool lost its Ray cluster: {error!r}")
            self._error.__cause__ = error

    def _tick(self, now: float) -> None:
        scheduler = self._scheduler
        for worker in self._crew.changes_of_pulse():
            if worker.away:
                scheduler.add_worker(worker)
            else:
                self._note("lost", worker.chunks, "its node fell silent")
                scheduler.suspend(worker)
        for chunk in (
            scheduler.timed_out(now - TIMEOUT_GRACE, self._timeout) if self._timeout else ()
        ):
            if chunk in scheduler.chunks:
                self._replace(chunk.worker, f"it timed out after {self._timeout:g} s", chunk)
        for worker in scheduler.wasted(now, LEAST_WASTE + self._crew.start_seconds):
            self._replace(worker, "its answer was no longer wanted")
        scheduler.copy_stragglers(now)
        if self._rounds:
            self._demand.note(sum(len(job.open) for job in self._rounds), now)
        for worker in self._crew.surplus(now):
            self._replace(worker, "it was idle")
        self._error = self._crew.tend(now)
        for job in list(self._rounds) if self._error else ():
            self._end(job, self._error)

    def _begin(self, job: Job, batch: QueryBatch, inbox: Inbox) -> None:
        if self._error:
            self._crew.try_again()
        self._rounds[job] = _Round(batch, inbox, [], time.time())
        self._demand.note(len(job.open), time.monotonic())
        self._scheduler.submit(job)
        self._deliver(job, Answers())

    def _end(self, job: Job, error: BaseException | None) -> None:
        if job in self._rounds:
            self._scheduler.withdraw(job)
            self._rounds.pop(job).inbox.put(error)

    def _send(self, chunk: Chunk) -> ray.ObjectRef:
        batch, calls = self._rounds[chunk.job].batch, np.array(chunk.calls)
        member = self._crew.members[chunk.worker]
        request = {
            "calls": calls,
            "points": batch.points_of(calls),
            "seeds": batch.seeds_of(calls),
            "width": chunk.width,
            "allowance": chunk.allowance,
            "first_slot": member.first_slot,
        }
        return member.handle.run.remote(codec.pack(request))

    def _receive(self, chunk: Chunk, reply: Future[bytes]) -> None:
        if chunk not in self._scheduler.chunks:
            return  # Its worker was replaced meanwhile.
        if error := reply.exception():
            detail = str(error).strip().splitlines()[-1][:300]
            return self._replace(
                chunk.worker, f"its worker crashed, exited or was killed: {detail}"
            )
        message = codec.unpack(reply.result())
        if self._logs and "printed" in message:
            append(self._logs, *message["printed"])
        if "cause" in message:
            self._end(chunk.job, decode_error(message))
            self._scheduler.finish(chunk, Answers())
        else:
            self._note("duplicate" if chunk.copy else "sent", [chunk])
            answers = decode_answers(message).onto_clock(_by_the_wall(chunk.started), time.time())
            self._deliver(chunk.job, self._scheduler.finish(chunk, answers))

    def _note(self, kind: str, chunks: Iterable[Chunk], why: str = "") -> None:
        """Record for the trace how these messages ended."""
        for chunk in (each for each in chunks if each.job in self._rounds):
            member, calls = self._crew.members[chunk.worker], tuple(chunk.calls * (kind != "sent"))
            node, start = self._crew.pulse.names.get(member.node, ""), _by_the_wall(chunk.started)
            span = Span(kind, start, time.time(), member.first_slot, calls, node, why)
            self._rounds[chunk.job].spans.append(span)

    def _replace(self, worker: Worker, reason: str, culprit: Chunk | None = None) -> None:
        self._note("lost", () if worker.away else worker.chunks, reason.partition(":")[0])
        self._crew.dismiss(worker)
        for job, failure in self._scheduler.lose(worker, reason, culprit):
            self._rounds[job].inbox.put(Answers(failures=(failure,)))
        for job in list(self._rounds):
            self._deliver(job, Answers())

    def _deliver(self, job: Job, answers: Answers) -> None:
        if job not in self._rounds:
            return
        if not job.open and (notes := self._crew.setbacks.notes):
            answers = replace(answers, notes=(*answers.notes, *notes.values()))
        if not job.open:
            self._note(
                "overtaken",
                (c for c in self._scheduler.chunks if c.job is job and not c.worker.away),
            )
            began, pulse = self._rounds[job].began, self._crew.pulse
            silent = (
                Span("silent", began, time.time(), -1, (), pulse.names[k]) for k in pulse.silent
            )
            self._rounds[job].spans.extend(silent)
        _, inbox, spans, _ = self._rounds[job]
        news = (
            spans,
            answers.calls.size,
            answers.failures,
            answers.notes,
            job.retries,
            job.duplicates,
        )
        if any(news):
            every = *answers.spans, *spans
            inbox.put(replace(answers, retries=job.retries, duplicates=job.duplicates, spans=every))
            job.retries = job.duplicates = 0
            spans.clear()
        if not job.open:
            self._end(job, None)
