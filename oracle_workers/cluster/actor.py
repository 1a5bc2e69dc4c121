"""The Ray actor: a worker process that builds the simulator once, and then runs chunks."""

import contextlib
import os
import pickle
import secrets
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import NamedTuple

import ray
from threadpoolctl import threadpool_limits

from oracle_workers.cluster import guardian
from oracle_workers.cluster.actor_config import ActorConfig
from oracle_workers.cluster.chunk_messages import ChunkReply, ChunkRequest, pack_error
from oracle_workers.cluster.loopback import REAL_HOME_VARIABLE
from oracle_workers.cluster.shipping import Fingerprint, is_same_folder, relocate, unpack_folder
from oracle_workers.cluster.slot_threads import SlotThreads
from oracle_workers.cluster.worker_log import WorkerLog
from oracle_workers.environment import set_environment
from oracle_workers.runner import Invocation, Runner
from oracle_workers.signals import default_signals_in_children
from protocol import SimulatorError, SimulatorSpec, ZoslideError
from protocol.collector import Collector

SCRATCH_NAME_BYTES = 8
"""The random bytes in the name of a worker's scratch folder, so that nobody can guess it."""
SCRATCH_PERMISSIONS = 0o700
"""The scratch folder holds the user's files, so other users may not look inside."""


class Placement(NamedTuple):
    """Where Ray has put an actor.

    Attributes:
        node_id: The id of its node.
        needs_copy: Whether that node cannot see the simulator's folder.
    """

    node_id: str
    needs_copy: bool


class Actor:
    """A worker's process. The pool calls `place`, `build`, `run` for each chunk, and `close`.

    Building is a step of its own for two reasons: what it must be sent depends on the node, and Ray
    would report an error in a constructor only as the actor's death.
    """

    def __init__(self) -> None:
        scratch_name = f"zoslide-worker-{secrets.token_hex(SCRATCH_NAME_BYTES).upper()}"
        self._scratch = Path(tempfile.gettempdir(), scratch_name)
        self._chunk_runner: _ChunkRunner | None = None

        # The process group and the mark both let the guardian find the simulator's children.
        with contextlib.suppress(PermissionError):
            os.setpgid(0, 0)
        mark = guardian.new_mark()
        guardian.start(mark, is_worker=True, folder=str(self._scratch))
        os.environ[mark] = "1"

    def place(self, folder: Path | None, fingerprint: Fingerprint) -> Placement:
        """Say where this actor is. The reply also tells the pool that Ray has placed it."""
        node_id = ray.get_runtime_context().get_node_id()
        needs_copy = folder is not None and not is_same_folder(folder, fingerprint)
        return Placement(node_id, needs_copy)

    def build(self, config: ActorConfig, archive: bytes | None) -> bytes | None:
        """Build the simulator.

        Args:
            config: The simulator, and the surroundings that it expects.
            archive: A copy of the simulator's folder to run in, or None to use the node's own.

        Returns:
            The packed error if it could not be built, and otherwise None.
        """
        log = WorkerLog(config.log_folder) if config.log_folder else None
        default_signals_in_children()
        try:
            _adopt_environment(config)
            spec = self._load_spec(config, archive)
            runner = Runner(spec, config.execution)
        except ZoslideError as error:
            return pack_error(error)
        except Exception:
            message = f"a worker could not load the simulator:\n{traceback.format_exc()}"
            return pack_error(SimulatorError(message))
        self._chunk_runner = _ChunkRunner(runner, SlotThreads(config.execution.threads), log)
        return None

    def _load_spec(self, config: ActorConfig, archive: bytes | None) -> SimulatorSpec:
        """Move to the folder that the simulator runs in, and only then unpickle it."""
        if archive is None or config.source_folder is None:
            with contextlib.suppress(OSError):
                os.chdir(config.working_folder)
            return pickle.loads(config.pickled_spec)

        self._scratch.mkdir(mode=SCRATCH_PERMISSIONS)
        unpack_folder(archive, self._scratch)
        os.chdir(self._scratch)
        sys.path.insert(0, str(self._scratch))
        spec = pickle.loads(config.pickled_spec)
        return relocate(spec, config.source_folder, self._scratch)

    def run(self, request: bytes) -> bytes:
        """Run a packed `ChunkRequest`, and return a packed `ChunkReply` or a packed error."""
        assert self._chunk_runner is not None, "the simulator has not been built"
        chunk = ChunkRequest.unpack(request)
        try:
            reply = self._chunk_runner.run(chunk)
        except ZoslideError as error:
            return pack_error(error)
        return reply.pack()

    def close(self) -> None:
        """Let the simulator release what it holds, before the pool kills this process."""
        if self._chunk_runner is not None:
            self._chunk_runner.close()


def _adopt_environment(config: ActorConfig) -> None:
    """Give this process the environment variables and the import path that the caller has."""
    if REAL_HOME_VARIABLE in os.environ:
        os.environ["HOME"] = os.environ[REAL_HOME_VARIABLE]
    set_environment(config.environment)
    threadpool_limits(config.blas_threads)  # NumPy read the environment before it was set.
    sys.path[:0] = [entry for entry in config.import_path if os.path.exists(entry)]


class _ChunkRunner:
    """A built simulator, with the slots that run it. Several chunks may be running at once."""

    def __init__(self, runner: Runner, slots: SlotThreads, log: WorkerLog | None) -> None:
        self._runner = runner
        self._slots = slots
        self._log = log

    def run(self, chunk: ChunkRequest) -> ChunkReply:
        """Run a chunk's calls, leaving out those that were not begun within its allowance."""
        deadline = time.perf_counter() + chunk.allowance
        calls_at_once = len(chunk.calls) if self._runner.vectorized else 1
        # The slots share this iterator, so each call goes to whichever is free first.
        first_rows = iter(range(0, len(chunk.calls), calls_at_once))
        collector = Collector()

        def work(local_slot: int) -> None:
            slot = chunk.first_slot + local_slot
            for first_row in first_rows:
                # The first `width` calls always run, so that every chunk makes progress.
                if first_row >= chunk.width and time.perf_counter() > deadline:
                    return
                rows = slice(first_row, first_row + calls_at_once)
                invocation = Invocation(chunk.calls[rows], chunk.points[rows], chunk.seeds[rows])
                self._runner.run(invocation, slot, collector)

        self._slots.run(work, chunk.width)
        answers = collector.answers()
        printed = self._log.take_unsent() if self._log else None
        return ChunkReply(answers, printed)

    def close(self) -> None:
        self._runner.close()
