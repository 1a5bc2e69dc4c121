"""The event loop that joins the scheduler to the Ray actors.

One thread owns the scheduler, the supervisor and the rounds in progress, so none of them needs a
lock. Other threads, Ray's among them, only put events on its queue. Each turn of the loop does any
housekeeping that is due, sends the chunks that the scheduler has cut, and handles one event.
"""

import functools
import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import ray

from oracle_workers.cluster.active_round import ActiveRound, RoundEnd
from oracle_workers.cluster.actor_config import ActorConfig
from oracle_workers.cluster.chunk_messages import ChunkRequest, unpack_reply
from oracle_workers.cluster.demand import Demand
from oracle_workers.cluster.supervisor import ReplyHandler, Supervisor
from oracle_workers.cluster.worker_log import append_to_log
from oracle_workers.scheduling.scheduler import Scheduler
from oracle_workers.scheduling.state import Chunk, Job, Worker
from protocol import Answers, OracleError, ZoslideError
from protocol.spans import Span

HOUSEKEEPING_INTERVAL_SECONDS = 0.05
"""How often to look for late chunks, silent nodes and missing actors."""
HOUSEKEEPING_BACKOFF = 20
"""The interval is at least this many times what housekeeping last took, so that on a large pool it
uses no more than a twentieth of the thread's time."""
MAX_HOUSEKEEPING_DELAY_SECONDS = 1.0
"""Housekeeping waits for the queue of events to empty, but a steady stream cannot hold it up for
longer than this."""
TIMEOUT_GRACE_SECONDS = 0.5
"""Added to the user's timeout, for transport and so that a program's own timeout speaks first."""
MIN_WASTED_SECONDS = 2.0
"""A worker is replaced once it has spent this long, plus the time that building the simulator
takes, on calls that nobody awaits. Up to then, waiting for it is cheaper."""
STOP_TIMEOUT_SECONDS = 10
"""How long closing waits for the thread, which may be stuck in a call to a lost cluster."""
MAX_CRASH_DETAIL_CHARACTERS = 300
"""How much of the last line of Ray's error is quoted when a worker dies."""
NO_SLOT = -1
"""The slot of a span that concerns a whole node."""


class Dispatcher:
    """Runs rounds on the actors, from a thread that starts as soon as this is made.

    Any thread may use the public methods and attributes. The rest belong to the loop's own.

    Args:
        scheduler: A new scheduler, without workers or jobs.
        config: What each actor builds.
        demand: Says how many actors there should be.
        embedded: Whether Ray's only node is on this machine.

    Attributes:
        error: Why the pool cannot run calls just now, or None if it can or soon may. Unless the
            thread has ended, the next round makes it try again.
    """

    def __init__(
        self, scheduler: Scheduler, config: ActorConfig, demand: Demand, embedded: bool
    ) -> None:
        self.error: BaseException | None = None
        self._scheduler = scheduler
        self._demand = demand
        self._call_timeout = config.execution.timeout
        self._log_folder = config.log_folder
        self._rounds: dict[Job, ActiveRound] = {}
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopping = False
        self._supervisor = Supervisor(
            config, demand, embedded, when_done=self._when_done, on_ready=scheduler.add_worker
        )
        self._thread = threading.Thread(target=self._run, name="zoslide-pool", daemon=True)
        self._thread.start()

    # For other threads.

    @property
    def is_running(self) -> bool:
        """Whether the loop is alive. It ends when it is closed, or loses its cluster."""
        return self._thread.is_alive()

    @property
    def slots(self) -> int:
        """How many calls can run at once just now."""
        return self._scheduler.slots if self.is_running else 0

    def expect(self, calls: int) -> None:
        """Announce a round of so many calls, so that its workers can be started early."""
        self._events.put(lambda: self._demand.record_load(calls, time.monotonic()))

    def submit(self, active_round: ActiveRound) -> None:
        """Start a round. Its answers will arrive on its `deliveries`."""
        self._events.put(functools.partial(self._begin_round, active_round))

    def abandon(self, active_round: ActiveRound) -> None:
        """Stop working on a round, if it has not ended already."""
        self._events.put(functools.partial(self._end_round, active_round.job))

    def close(self) -> None:
        """Stop the loop, and end every actor."""
        try:
            self._events.put(self._stop)
            self._thread.join(STOP_TIMEOUT_SECONDS)
        finally:
            self._supervisor.close()

    # The loop.

    def _run(self) -> None:
        try:
            self._loop()
        except Exception as error:
            self.error = OracleError(f"the pool lost its Ray cluster: {error!r}")
            self.error.__cause__ = error

    def _loop(self) -> None:
        housekeeping_at = 0.0
        while not self._stopping:
            now = time.monotonic()
            if self._should_keep_house(now, housekeeping_at):
                self._keep_house(now)
                seconds_taken = time.monotonic() - now
                interval = max(HOUSEKEEPING_INTERVAL_SECONDS, HOUSEKEEPING_BACKOFF * seconds_taken)
                housekeeping_at = now + interval
            self._send_chunks(self._scheduler.assign(now))
            self._handle_one_event(timeout=max(0.0, housekeeping_at - now))

    def _should_keep_house(self, now: float, due_at: float) -> bool:
        if now < due_at:
            return False
        # Replies that have already arrived go first, or they would be mistaken for late ones.
        return self._events.empty() or now > due_at + MAX_HOUSEKEEPING_DELAY_SECONDS

    def _handle_one_event(self, timeout: float) -> None:
        try:
            event = self._events.get(timeout=timeout)
        except queue.Empty:
            return
        event()

    def _stop(self) -> None:
        self._stopping = True

    def _when_done(self, reference: ray.ObjectRef, handler: ReplyHandler) -> None:
        """Have the loop run `handler` once a call to an actor has ended."""
        reference.future().add_done_callback(
            lambda future: self._events.put(functools.partial(handler, future))
        )

    # Housekeeping.

    def _keep_house(self, now: float) -> None:
        """Do all that is prompted by the passing of time, and not by an event."""
        self._follow_silent_nodes()
        self._remove_timed_out_workers(now)
        self._remove_wasted_workers(now)
        self._scheduler.duplicate_stragglers(now)
        self._resize_pool(now)
        self.error = self._supervisor.reason_to_give_up(now)
        if self.error is not None:
            for job in list(self._rounds):
                self._end_round(job, self.error)

    def _follow_silent_nodes(self) -> None:
        """Suspend the workers whose nodes have fallen silent, and resume those that are back."""
        for worker in self._supervisor.workers_to_suspend_or_resume():
            if worker.suspended:
                self._scheduler.add_worker(worker)
            else:
                self._trace_chunks("lost", worker.chunks, "its node fell silent")
                self._scheduler.suspend(worker)

    def _remove_timed_out_workers(self, now: float) -> None:
        """Kill the workers whose calls are over time, since Ray cannot interrupt a call."""
        timeout = self._call_timeout
        if not timeout:
            return
        for chunk in self._scheduler.timed_out_chunks(now - TIMEOUT_GRACE_SECONDS, timeout):
            if chunk in self._scheduler.chunks:  # Its worker may have gone with an earlier one.
                reason = f"it timed out after {timeout:g} s"
                self._remove_worker(chunk.worker, reason, culprit=chunk)

    def _remove_wasted_workers(self, now: float) -> None:
        """Kill the workers that are stuck in calls which nobody awaits any more."""
        grace_seconds = MIN_WASTED_SECONDS + self._supervisor.build_seconds
        for worker in self._scheduler.wasted_workers(now, grace_seconds):
            self._remove_worker(worker, "its answer was no longer wanted")

    def _resize_pool(self, now: float) -> None:
        """Bring the number of actors to the demand, which also replaces those that were removed."""
        if self._rounds:
            unsettled_calls = sum(len(job.unsettled) for job in self._rounds)
            self._demand.record_load(unsettled_calls, now)
        for worker in self._supervisor.shed_surplus(now):
            self._remove_worker(worker, "it was idle")
        self._supervisor.heartbeat.forget_dead_nodes(now)
        self._supervisor.start_missing_actors(now)

    def _remove_worker(self, worker: Worker, reason: str, culprit: Chunk | None = None) -> None:
        """Kill a worker's actor, and have its calls run again or given up on.

        Args:
            worker: A worker that the scheduler knows of.
            reason: The message for a call that is blamed. The trace shows it up to any colon.
            culprit: The chunk that is the cause, if that is known.
        """
        if not worker.suspended:  # A suspended worker's chunks have been traced as lost already.
            self._trace_chunks("lost", worker.chunks, reason.partition(":")[0])
        self._supervisor.dismiss(worker)
        for job, failure in self._scheduler.lose(worker, reason, culprit):
            self._rounds[job].deliveries.put(Answers(failures=(failure,)))
        for job in list(self._rounds):
            self._deliver(job, Answers())

    # Rounds.

    def _begin_round(self, active_round: ActiveRound) -> None:
        job = active_round.job
        if self.error is not None:
            self._supervisor.forget_failures()
        self._rounds[job] = active_round
        self._demand.record_load(len(job.unsettled), time.monotonic())
        self._scheduler.submit(job)
        self._deliver(job, Answers())  # A round of no calls is complete at once.

    def _deliver(self, job: Job, answers: Answers) -> None:
        """Pass answers to a round's caller, and end the round if no call is left unsettled."""
        active_round = self._rounds.get(job)
        if active_round is None:
            return
        if job.unsettled:
            active_round.deliver(answers)
            return
        self._trace_end_of_round(active_round)
        node_warnings = self._supervisor.start_failures.excluded_nodes.values()
        if node_warnings:
            answers = replace(answers, notes=(*answers.notes, *node_warnings))
        active_round.deliver(answers)
        self._end_round(job)

    def _end_round(self, job: Job, error: BaseException | None = None) -> None:
        active_round = self._rounds.pop(job, None)
        if active_round is not None:
            self._scheduler.withdraw(job)
            active_round.deliveries.put(RoundEnd(error))

    # Chunks.

    def _send_chunks(self, chunks: list[Chunk]) -> None:
        # All are sent before any reply is watched for, so that the last worker starts sooner.
        replies = [self._send_chunk(chunk) for chunk in chunks]
        for chunk, reply in zip(chunks, replies, strict=True):
            self._when_done(reply, functools.partial(self._receive_reply, chunk))

    def _send_chunk(self, chunk: Chunk) -> ray.ObjectRef:
        batch = self._rounds[chunk.job].batch
        actor = self._supervisor.actors[chunk.worker]
        calls = np.array(chunk.calls)
        request = ChunkRequest(
            calls=calls,
            points=batch.points_of(calls),
            seeds=batch.seeds_of(calls),
            width=chunk.width,
            allowance=chunk.allowance,
            first_slot=actor.first_slot,
        )
        return actor.handle.run.remote(request.pack())

    def _receive_reply(self, chunk: Chunk, future: Future[bytes]) -> None:
        """Handle the end of a chunk: its answers, an error that ends its round, or a crash."""
        if chunk not in self._scheduler.chunks:
            return  # Its worker was removed meanwhile.
        crash = future.exception()
        if crash is not None:
            last_line = str(crash).strip().splitlines()[-1]
            detail = last_line[:MAX_CRASH_DETAIL_CHARACTERS]
            self._remove_worker(chunk.worker, f"its worker crashed, exited or was killed: {detail}")
            return

        reply = unpack_reply(future.result())
        if isinstance(reply, ZoslideError):
            self._end_round(chunk.job, reply)
            self._scheduler.finish(chunk, Answers())
            return

        if self._log_folder and reply.printed:
            append_to_log(self._log_folder, reply.printed)
        self._trace_chunks("duplicate" if chunk.is_duplicate else "sent", [chunk])
        answers = reply.answers.onto_clock(_to_wall_clock(chunk.started_at), time.time())
        self._deliver(chunk.job, self._scheduler.finish(chunk, answers))

    # The trace.

    def _trace_chunks(self, kind: str, chunks: Iterable[Chunk], note: str = "") -> None:
        """Record that these chunks have just ended, in the way that the `Span` kind names."""
        node_names = self._supervisor.heartbeat.node_names
        for chunk in chunks:
            active_round = self._rounds.get(chunk.job)
            if active_round is None:
                continue
            actor = self._supervisor.actors[chunk.worker]
            span = Span(
                kind=kind,
                start=_to_wall_clock(chunk.started_at),
                end=time.time(),
                slot=actor.first_slot,
                calls=() if kind == "sent" else tuple(chunk.calls),
                node=node_names.get(actor.node_id, ""),
                note=note,
            )
            active_round.add_span(span)

    def _trace_end_of_round(self, active_round: ActiveRound) -> None:
        """Record the chunks that a complete round did not wait for, and the silent nodes."""
        overtaken = [
            chunk
            for chunk in self._scheduler.chunks
            if chunk.job is active_round.job and not chunk.worker.suspended
        ]
        self._trace_chunks("overtaken", overtaken)

        heartbeat = self._supervisor.heartbeat
        for node_id in heartbeat.silent_nodes:
            span = Span(
                kind="silent",
                start=active_round.began_at,
                end=time.time(),
                slot=NO_SLOT,
                node=heartbeat.node_names[node_id],
            )
            active_round.add_span(span)


def _to_wall_clock(monotonic_time: float) -> float:
    """Convert a reading of `time.monotonic` to seconds since 1970."""
    return monotonic_time - time.monotonic() + time.time()
