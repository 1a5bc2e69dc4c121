"""Start, replace and end the actors of a pool."""

import contextlib
import functools
import itertools
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import ray

from oracle_workers.cluster.actor import Actor, Placement
from oracle_workers.cluster.actor_config import ActorConfig
from oracle_workers.cluster.chunk_messages import unpack_error
from oracle_workers.cluster.demand import Demand
from oracle_workers.cluster.heartbeat import HeartbeatMonitor
from oracle_workers.cluster.shipping import pack_folder, take_fingerprint
from oracle_workers.cluster.start_failures import UNKNOWN_NODE, StartFailures
from oracle_workers.scheduling.sizing import MAX_CHUNKS_PER_WORKER
from oracle_workers.scheduling.state import Worker
from protocol import OracleError, SimulatorError

CLOSE_TIMEOUT_SECONDS = 5
"""How long the simulators get to close their handles, before their actors are killed."""

ReplyHandler = Callable[[Future[Any]], None]
"""Takes the finished future of a call to an actor."""
WhenDone = Callable[[ray.ObjectRef, ReplyHandler], None]
"""Arranges for the dispatcher's thread to run a handler once a call to an actor has ended."""


class ActorState(Enum):
    """How far an actor has got with starting."""

    UNPLACED = auto()
    """Ray has not yet found a node for it. That may never happen, and Ray raises no error."""
    BUILDING = auto()
    """It is on a node, and is building the simulator."""
    READY = auto()
    """It can run chunks, and the scheduler knows of it."""


@dataclass
class ActorRecord:
    """The actor behind one of the scheduler's workers.

    Attributes:
        handle: Ray's handle for calling it, which has a remote method for each of `Actor`'s.
        first_slot: The pool's number for its first slot. No number is ever used again.
        state: How far it has got with starting.
        node_id: The id of its node, or `UNKNOWN_NODE` while it is unplaced.
    """

    handle: Any
    first_slot: int
    state: ActorState = ActorState.UNPLACED
    node_id: str = UNKNOWN_NODE


class Supervisor:
    """Keeps the wanted number of actors alive. Only the dispatcher's thread uses it.

    Args:
        config: What each actor builds.
        demand: Says how many actors there should be.
        embedded: Whether Ray's only node is on this machine.
        when_done: Has a handler run on the dispatcher's thread when an actor replies.
        on_ready: Is given each new worker once it can run chunks.

    Attributes:
        actors: The record of each worker's actor, oldest first.
        heartbeat: Knows the nodes' names, and which of them are silent.
        start_failures: Knows the nodes on which workers cannot start.
        build_seconds: How long the latest worker took to build its simulator.
    """

    def __init__(
        self,
        config: ActorConfig,
        demand: Demand,
        embedded: bool,
        when_done: WhenDone,
        on_ready: Callable[[Worker], None],
    ) -> None:
        self._config = config
        self._demand = demand
        self._embedded = embedded
        self._when_done = when_done
        self._on_ready = on_ready
        self._actor_class = ray.remote(Actor)
        self._serial_numbers = itertools.count()
        folder = config.source_folder
        self._fingerprint = take_fingerprint(folder) if folder else {}
        self._known_silent_nodes: frozenset[str] = frozenset()
        self._waiting_for_placement_since = time.monotonic()

        self.actors: dict[Worker, ActorRecord] = {}
        self.heartbeat = HeartbeatMonitor(embedded)
        self.start_failures = StartFailures()
        self.build_seconds = 0.0

    # What the dispatcher asks from time to time.

    def start_missing_actors(self, now: float) -> None:
        """Ask Ray for as many new actors as it takes to meet the demand."""
        missing = self._demand.wanted_workers(now) - len(self.actors)
        if self.start_failures.should_stop_trying:
            return
        for _ in range(missing):
            self._start_actor()

    def reason_to_give_up(self, now: float) -> Exception | None:
        """Return why no worker can be expected, or None if one is ready or may still come."""
        if self._any_actor_is(ActorState.READY):
            self._waiting_for_placement_since = now
            return None
        if self.start_failures.no_node_left:
            return self.start_failures.last_error
        if self._any_actor_is(ActorState.BUILDING):
            self._waiting_for_placement_since = now
            return None
        if now - self._waiting_for_placement_since <= self._demand.placement_patience:
            return None
        if self.start_failures.last_error is not None:
            return self.start_failures.last_error
        return self._demand.placement_error()

    def forget_failures(self) -> None:
        """Give every node another chance, and start the wait for a worker afresh."""
        self._dismiss_unplaced()
        self.start_failures = StartFailures()
        self._waiting_for_placement_since = time.monotonic()

    def workers_to_suspend_or_resume(self) -> list[Worker]:
        """Return the ready workers whose nodes have just fallen silent, or have just returned."""
        silent_nodes = self.heartbeat.silent_nodes
        if silent_nodes != self._known_silent_nodes:
            self._known_silent_nodes = silent_nodes
            self._dismiss_unplaced()
        changed = []
        for worker, actor in self.actors.items():
            is_silent = actor.node_id in silent_nodes
            if actor.state is ActorState.READY and worker.suspended != is_silent:
                changed.append(worker)
        return changed

    def shed_surplus(self, now: float) -> list[Worker]:
        """Shrink the pool toward the demand, beginning with the actors that are not yet ready.

        Those are dismissed here, since the scheduler does not know of them.

        Returns:
            The idle, ready workers that are also to go, newest first, for the caller to remove.
        """
        if not self._demand.shrinks_when_idle:
            return []
        surplus = len(self.actors) - self._demand.wanted_workers(now)
        if surplus <= 0:
            return []
        idle = [worker for worker in reversed(self.actors) if not worker.chunks]
        idle.sort(key=self._is_ready)
        ready = []
        for worker in idle[:surplus]:
            if self._is_ready(worker):
                ready.append(worker)
            else:
                self.dismiss(worker)
        return ready

    def _is_ready(self, worker: Worker) -> bool:
        return self.actors[worker].state is ActorState.READY

    def _any_actor_is(self, state: ActorState) -> bool:
        return any(actor.state is state for actor in self.actors.values())

    # The steps of an actor's start.

    def _start_actor(self) -> None:
        execution = self._config.execution
        configured_class = self._actor_class.options(
            num_cpus=self._demand.cpus_per_worker,
            num_gpus=execution.gpus_per_worker,
            resources=execution.resources,
            label_selector=self._node_selector(),
            max_concurrency=min(execution.threads, MAX_CHUNKS_PER_WORKER),
            max_restarts=0,  # Ray's own restarts are slower, and fail healthy calls too.
            enable_task_events=False,
        )
        handle: Any = configured_class.remote()
        worker = Worker(execution.threads)
        first_slot = next(self._serial_numbers) * worker.slots
        self.actors[worker] = ActorRecord(handle, first_slot)
        placement = handle.place.remote(self._config.source_folder, self._fingerprint)
        self._when_done(placement, functools.partial(self._on_placed, worker))

    def _node_selector(self) -> dict[str, str]:
        """Return a Ray label selector that keeps an actor off the excluded and the silent nodes."""
        avoided = sorted({*self.start_failures.excluded_nodes, *self._known_silent_nodes})
        if not avoided:
            return {}
        return {"ray.io/node-id": f"!in({','.join(avoided)})"}

    def _on_placed(self, worker: Worker, reply: Future[Placement]) -> None:
        """Have an actor that is now on a node build the simulator."""
        if worker not in self.actors:
            return  # It was dismissed meanwhile.
        crash = reply.exception()
        if crash is not None:
            self._fail_start(worker, OracleError(f"a worker could not start: {crash}"))
            return

        placed_at = time.monotonic()
        placement = reply.result()
        actor = self.actors[worker]
        actor.state = ActorState.BUILDING
        actor.node_id = placement.node_id
        self.heartbeat.watch(placement.node_id)

        archive = self._archive if placement.needs_copy and not self._embedded else None
        built = actor.handle.build.remote(self._config, archive)
        self._when_done(built, functools.partial(self._on_built, worker, placed_at))

    @functools.cached_property
    def _archive(self) -> ray.ObjectRef | None:
        """The simulator's folder in Ray's object store, packed when a worker first needs it."""
        folder = self._config.source_folder
        if folder is None:
            return None
        return ray.put(pack_folder(folder))

    def _on_built(self, worker: Worker, placed_at: float, reply: Future[bytes | None]) -> None:
        """Put a worker to use if it has built the simulator."""
        if worker not in self.actors:
            return  # It was dismissed meanwhile.
        crash = reply.exception()
        if crash is not None:
            error = SimulatorError(f"a worker died while it built the simulator: {crash}")
            self._fail_start(worker, error)
            return
        packed_error = reply.result()
        if packed_error is not None:
            self._fail_start(worker, unpack_error(packed_error), would_recur=True)
            return

        actor = self.actors[worker]
        actor.state = ActorState.READY
        self.start_failures.record_success(actor.node_id)
        self.build_seconds = time.monotonic() - placed_at
        self._on_ready(worker)

    def _fail_start(self, worker: Worker, error: Exception, would_recur: bool = False) -> None:
        self.start_failures.record_failure(self.actors[worker].node_id, error, would_recur)
        self.dismiss(worker)

    # Ending actors.

    def dismiss(self, worker: Worker) -> None:
        """Kill a worker's actor. If it is still wanted, `start_missing_actors` will replace it."""
        actor = self.actors.pop(worker)
        ray.kill(actor.handle)

    def _dismiss_unplaced(self) -> None:
        """Dismiss the actors that await a node, since their lists of nodes to avoid are stale."""
        for worker, actor in list(self.actors.items()):
            if actor.state is ActorState.UNPLACED:
                self.dismiss(worker)

    def close(self) -> None:
        """Let the idle simulators close their handles, and then kill every actor."""
        self.heartbeat.close()
        idle_handles = []
        for worker, actor in self.actors.items():
            if actor.state is ActorState.READY and not worker.chunks and not worker.suspended:
                idle_handles.append(actor.handle)
        with contextlib.suppress(Exception):  # The cluster may be gone already.
            closing = [handle.close.remote() for handle in idle_handles]
            ray.wait(closing, num_returns=len(closing), timeout=CLOSE_TIMEOUT_SECONDS)
        for worker in list(self.actors):
            self.dismiss(worker)
