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
from oracle_workers.cluster.runtime import Runtime
from oracle_workers.cluster.shipping import pack_folder, source_folder
from oracle_workers.scheduling.sizing import MOST_CHUNKS
from oracle_workers.scheduling.state import Worker
from protocol import Execution, OracleError, ProblemError, SimulatorError, SimulatorSpec, codec
from protocol.messages import decode_error

MOST_FAILED_STARTS = 3
SURVEY_SECONDS = 3.0
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

Watch = Callable[[ray.ObjectRef, Callable[[Future[Any]], None]], None]
"""Has the pool's thread call a handler once a reference resolves."""


@dataclass
class Member:
    handle: Any
    first_slot: int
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
        watch: Watch,
        on_ready: Callable[[Worker], None],
        logs: Path | None,
    ) -> None:
        self.members: dict[Worker, Member] = {}
        self.start_seconds = 0.0
        """How long the latest worker took to build its simulator."""
        self._execution, self._watch, self._on_ready = execution, watch, on_ready
        self._embedded = runtime.embedded
        # An embedded Ray reserves no cores unless asked to, so workers may outnumber them.
        default_cpus = 0 if runtime.embedded else 1
        self._cpus = (
            default_cpus if execution.cpus_per_worker is None else execution.cpus_per_worker
        )
        self._actor: Any = ray.remote(Actor).options(
            num_cpus=self._cpus,
            num_gpus=execution.gpus_per_worker,
            max_concurrency=min(execution.threads, MOST_CHUNKS),
            max_restarts=0,  # Ray's own restarts are slower, and fail healthy calls too.
            enable_task_events=False,
        )
        chosen = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
        stated = [int(value) for value in chosen.values() if value.isdecimal()]
        blas_threads = max(1, stated[-1] if stated else int(self._cpus / execution.threads))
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
        self._numbers = itertools.count()
        self._wanted, self._surveyed_at = execution.workers or 0, float("-inf")
        self.try_again()

    def try_again(self) -> None:
        self._failed_starts = 0
        self._start_error: Exception | None = None
        self._unplaced_since = time.monotonic()

    def tend(self, now: float) -> Exception | None:
        """Start the actors that are missing. Returns the reason if none can be expected."""
        if not self._execution.workers and now - self._surveyed_at > SURVEY_SECONDS:
            self._wanted, self._surveyed_at = self._capacity(), now
        while len(self.members) < self._wanted and self._failed_starts < MOST_FAILED_STARTS:
            worker, handle = Worker(self._execution.threads), self._actor.remote()
            self.members[worker] = Member(handle, next(self._numbers) * worker.slots)
            self._watch(handle.node.remote(), functools.partial(self._placed, worker))
        if any(member.ready for member in self.members.values()):
            self._unplaced_since = now
        elif self._failed_starts >= MOST_FAILED_STARTS:
            return self._start_error
        elif any(member.placed_at for member in self.members.values()):
            self._unplaced_since = now
        elif now - self._unplaced_since > self._execution.patience:
            return self._unplaced()
        return None

    def _capacity(self) -> int:
        have = ray.cluster_resources()
        counts = [have.get("CPU", 0) / (self._cpus or 1)]
        if self._execution.gpus_per_worker:
            counts.append(have.get("GPU", 0) / self._execution.gpus_per_worker)
        return max(1, int(min(counts)))

    def _unplaced(self) -> OracleError:
        free = ray.available_resources()
        return OracleError(
            f"the cluster could not place a worker in {self._execution.patience:g} s. Each needs "
            f"{self._cpus:g} CPUs and {self._execution.gpus_per_worker:g} GPUs, and "
            f"{free.get('CPU', 0):g} CPUs and {free.get('GPU', 0):g} GPUs are free. Lower "
            "cpus_per_worker or gpus_per_worker, add nodes, or raise patience"
        )

    @functools.cached_property
    def _archive(self) -> ray.ObjectRef | None:
        folder = self._blueprint.folder
        return ray.put(pack_folder(folder)) if folder else None

    def _placed(self, worker: Worker, reply: Future[str]) -> None:
        if error := reply.exception():
            return self._failed(worker, OracleError(f"a worker could not start: {error}"), 1)
        member = self.members[worker]
        member.placed_at = time.monotonic()
        local = self._embedded or reply.result() == ray.get_runtime_context().get_node_id()
        built = member.handle.build.remote(self._blueprint, None if local else self._archive)
        self._watch(built, functools.partial(self._built, worker))

    def _built(self, worker: Worker, reply: Future[bytes]) -> None:
        if error := reply.exception():
            text = f"a worker died while it built the simulator: {error}"
            return self._failed(worker, SimulatorError(text), 1)
        if reply.result():  # The simulator's own error would only come again.
            return self._failed(
                worker, decode_error(codec.unpack(reply.result())), MOST_FAILED_STARTS
            )
        member = self.members[worker]
        member.ready, self._failed_starts = True, 0
        self.start_seconds = time.monotonic() - (member.placed_at or 0.0)
        self._on_ready(worker)

    def _failed(self, worker: Worker, error: Exception, weight: int) -> None:
        self.dismiss(worker)
        self._failed_starts += weight
        self._start_error = error

    def dismiss(self, worker: Worker) -> None:
        ray.kill(self.members.pop(worker).handle)

    def close(self) -> None:
        """Let idle simulators close their handles, then end every actor."""
        idle = [m for worker, m in self.members.items() if m.ready and not worker.chunks]
        with contextlib.suppress(Exception):
            closing = [member.handle.close.remote() for member in idle]
            ray.wait(closing, num_returns=len(closing), timeout=5)
        for worker in list(self.members):
            self.dismiss(worker)
