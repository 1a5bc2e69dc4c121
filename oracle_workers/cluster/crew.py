"""Start, replace and end the actors of a pool."""

import contextlib
import functools
import itertools
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle

from oracle_workers.cluster.actor import Actor, Blueprint
from oracle_workers.cluster.demand import Demand
from oracle_workers.cluster.pulse import Pulse
from oracle_workers.cluster.runtime import Runtime
from oracle_workers.cluster.setbacks import NOWHERE, Setbacks
from oracle_workers.cluster.shipping import landmarks, pack_folder, source_folder
from oracle_workers.scheduling.sizing import MOST_CHUNKS
from oracle_workers.scheduling.state import Worker
from protocol import Execution, OracleError, ProblemError, SimulatorError, SimulatorSpec, codec
from protocol.messages import decode_error

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

Watch = Callable[[ray.ObjectRef, Callable[[Future[Any]], None]], None]
"""Has the pool's thread call a handler once a reference resolves."""


@dataclass
class Member:
    handle: Any
    first_slot: int
    node: str = NOWHERE
    placed_at: float | None = None
    ready: bool = False


def pickle_simulator(spec: SimulatorSpec) -> bytes:
    try:
        return cloudpickle.dumps(spec)
    except Exception as error:
        raise ProblemError(
            f"the simulator cannot be sent to workers ({error}). Pass a class or a factory that "
            "opens its handles when it is built, or use workers=0"
        ) from None


class Crew:
    """Keeps the wanted number of actors. Used from the pool's thread alone."""

    def __init__(
        self,
        spec: SimulatorSpec,
        execution: Execution,
        runtime: Runtime,
        demand: Demand,
        watch: Watch,
        on_ready: Callable[[Worker], None],
        logs: Path | None,
    ) -> None:
        self.members: dict[Worker, Member] = {}
        self.start_seconds = 0.0
        """How long the latest worker took to build its simulator."""
        self._execution, self._watch, self._on_ready = execution, watch, on_ready
        self._embedded = runtime.embedded
        self._demand = demand
        self._actor = functools.partial(
            ray.remote(Actor).options,
            num_cpus=demand.cpus,
            resources=execution.resources,
            num_gpus=execution.gpus_per_worker,
            max_concurrency=min(execution.threads, MOST_CHUNKS),
            max_restarts=0,  # Ray's own restarts are slower, and fail healthy calls too.
            enable_task_events=False,
        )
        chosen = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
        stated = [int(value) for value in chosen.values() if value.isdecimal()]
        blas_threads = max(1, stated[-1] if stated else int(demand.cpus / execution.threads))
        self._blueprint = Blueprint(
            pickle_simulator(spec),
            execution,
            {**runtime.environment, **dict.fromkeys(THREAD_VARIABLES, str(blas_threads)), **chosen},
            blas_threads,
            [os.path.abspath(entry) for entry in sys.path],
            os.getcwd(),
            source_folder(spec),
            logs,
        )
        folder = self._blueprint.folder
        self._landmarks = landmarks(folder) if folder else set()
        self._numbers, self.pulse = itertools.count(), Pulse(runtime.embedded)
        self._silent: frozenset[str] = frozenset()
        self.try_again()

    def try_again(self) -> None:
        self._recall_unplaced()
        self.setbacks = Setbacks()
        self._unplaced_since = time.monotonic()

    def _recall_unplaced(self) -> None:
        """They may be shunning other nodes than they now should."""
        for worker in [each for each, member in self.members.items() if not member.placed_at]:
            self.dismiss(worker)

    def changes_of_pulse(self) -> list[Worker]:
        """The ready workers whose nodes have fallen silent, or returned."""
        if self._silent != (silent := self.pulse.silent):
            self._silent = silent
            self._recall_unplaced()
        members = self.members.items()
        return [each for each, m in members if m.ready and each.away != (m.node in silent)]

    def tend(self, now: float) -> Exception | None:
        """Start the actors that are missing. Returns the reason if none can be expected."""
        self.pulse.forget_the_dead(now)
        while len(self.members) < self._demand.wanted(now) and not self.setbacks.hopeless:
            worker = Worker(self._execution.threads)
            handle: Any = self._actor(label_selector=self.setbacks.selector(self._silent)).remote()
            self.members[worker] = Member(handle, next(self._numbers) * worker.slots)
            placed = handle.place.remote(self._blueprint.folder, self._landmarks)
            self._watch(placed, functools.partial(self._placed, worker))
        if any(member.ready for member in self.members.values()):
            self._unplaced_since = now
        elif self.setbacks.everywhere:
            return self.setbacks.error
        elif any(member.placed_at for member in self.members.values()):
            self._unplaced_since = now
        elif now - self._unplaced_since > self._demand.patience:
            return self.setbacks.error or self._demand.unmet()
        return None

    def surplus(self, now: float) -> list[Worker]:
        """Idle workers beyond those wanted. Any that are not yet ready are dismissed first."""
        count = max(0, len(self.members) - self._demand.wanted(now)) * self._demand.shrinks
        idle = [worker for worker in reversed(self.members) if not worker.chunks] if count else []
        spare = sorted(idle, key=lambda worker: self.members[worker].ready)[:count]
        for worker in [each for each in spare if not self.members[each].ready]:
            self.dismiss(worker)
        return [worker for worker in spare if worker in self.members]

    @functools.cached_property
    def _archive(self) -> ray.ObjectRef | None:
        folder = self._blueprint.folder
        return ray.put(pack_folder(folder)) if folder else None

    def _placed(self, worker: Worker, reply: Future[tuple[str, bool]]) -> None:
        if worker not in self.members:
            return
        if error := reply.exception():
            return self._failed(worker, OracleError(f"a worker could not start: {error}"))
        member = self.members[worker]
        member.placed_at, (member.node, visible) = time.monotonic(), reply.result()
        self.pulse.watch(member.node)
        local = self._embedded or visible
        built = member.handle.build.remote(self._blueprint, None if local else self._archive)
        self._watch(built, functools.partial(self._built, worker))

    def _built(self, worker: Worker, reply: Future[bytes]) -> None:
        if worker not in self.members:
            return
        if error := reply.exception():
            text = f"a worker died while it built the simulator: {error}"
            return self._failed(worker, SimulatorError(text))
        if reply.result():
            return self._failed(worker, decode_error(codec.unpack(reply.result())), for_good=True)
        member = self.members[worker]
        member.ready = True
        self.setbacks.succeeded(member.node)
        self.start_seconds = time.monotonic() - (member.placed_at or 0.0)
        self._on_ready(worker)

    def _failed(self, worker: Worker, error: Exception, for_good: bool = False) -> None:
        self.setbacks.failed(self.members[worker].node, error, for_good)
        self.dismiss(worker)

    def dismiss(self, worker: Worker) -> None:
        ray.kill(self.members.pop(worker).handle)

    def close(self) -> None:
        """Let idle simulators close their handles, then end every actor."""
        self.pulse.close()
        idle = [m for w, m in self.members.items() if m.ready and not (w.chunks or w.away)]
        with contextlib.suppress(Exception):
            closing = [member.handle.close.remote() for member in idle]
            ray.wait(closing, num_returns=len(closing), timeout=5)
        for worker in list(self.members):
            self.dismiss(worker)
