"""The Ray actor: one simulator, built once, that runs chunks."""

import contextlib
import os
import pickle
import sys
import tempfile
import time
import traceback
from dataclasses import dataclass, replace
from pathlib import Path

import ray
from threadpoolctl import threadpool_limits

from oracle_workers.cluster import guardian
from oracle_workers.cluster.loopback import REAL_HOME, set_environment
from oracle_workers.cluster.printing import Log
from oracle_workers.cluster.shipping import is_visible, unpack_folder
from oracle_workers.cluster.slots import Slots
from oracle_workers.runner import Runner
from oracle_workers.signals import default_signals_in_children
from protocol import Execution, SimulatorError, SimulatorSpec, ZoslideError, codec
from protocol.collector import Collector
from protocol.messages import encode_answers, encode_error


@dataclass(frozen=True)
class Blueprint:
    """All that an actor needs to build the simulator as the coordinator would."""

    spec: bytes
    """Pickled, so that it is opened only once its modules can be found."""
    execution: Execution
    environment: dict[str, str | None]
    blas_threads: int
    path: list[str]
    cwd: str
    folder: Path | None
    logs: Path | None


class Actor:
    def __init__(self) -> None:
        self._scratch = Path(tempfile.gettempdir(), f"zoslide-worker-{guardian.new_mark()[-16:]}")
        with contextlib.suppress(PermissionError):
            os.setpgid(0, 0)
        mark = guardian.new_mark()
        guardian.start(mark, worker=True, folder=str(self._scratch))
        os.environ[mark] = "1"

    def place(self, folder: Path | None, landmarks: set[tuple[str, int]]) -> tuple[str, bool]:
        """Its node, and whether that has the simulator's folder. Answers once it is placed."""
        node = ray.get_runtime_context().get_node_id()
        return node, folder is None or is_visible(folder, landmarks)

    def build(self, blueprint: Blueprint, archive: bytes | None) -> bytes:
        self._log = Log(blueprint.logs) if blueprint.logs else None
        default_signals_in_children()
        try:
            self._runner = Runner(self._settle_in(blueprint, archive), blueprint.execution)
        except ZoslideError as error:
            return codec.pack(encode_error(error))
        except Exception:
            text = f"a worker could not load the simulator:\n{traceback.format_exc()}"
            return codec.pack(encode_error(SimulatorError(text)))
        self._slots = Slots(blueprint.execution.threads)
        return b""

    def _settle_in(self, blueprint: Blueprint, archive: bytes | None) -> SimulatorSpec:
        if REAL_HOME in os.environ:
            os.environ["HOME"] = os.environ[REAL_HOME]
        set_environment(blueprint.environment)
        threadpool_limits(blueprint.blas_threads)  # NumPy read the environment before it was set.
        sys.path[:0] = [entry for entry in blueprint.path if os.path.exists(entry)]
        if archive is None or blueprint.folder is None:
            with contextlib.suppress(OSError):
                os.chdir(blueprint.cwd)
            return pickle.loads(blueprint.spec)
        self._scratch.mkdir(mode=0o700)
        unpack_folder(archive, self._scratch)
        os.chdir(self._scratch)
        sys.path.insert(0, str(self._scratch))
        spec: SimulatorSpec = pickle.loads(blueprint.spec)
        source, _, name = (spec.python if isinstance(spec.python, str) else "").rpartition(":")
        if source.endswith(".py"):
            file = Path(os.path.normpath(Path(spec.folder, source)))
            inside = file.is_relative_to(blueprint.folder)
            file = file.relative_to(blueprint.folder) if inside else Path(file.name)
            spec = replace(spec, python=f"{file}:{name}")
        return replace(spec, folder=str(self._scratch))

    def run(self, request: bytes) -> bytes:
        """Run a chunk. Messages are bytes because Ray carries them faster than arrays."""
        message = codec.unpack(request)
        calls = codec.read_array(message, "calls", codec.INT, 1)
        points = codec.read_array(message, "points", codec.FLOAT, 2)
        seeds = codec.read_array(message, "seeds", codec.INT, 1)
        width, deadline = message["width"], time.perf_counter() + message["allowance"]
        step = len(calls) if self._runner.vectorized else 1
        starts, done = iter(range(0, len(calls), step)), Collector()

        def work(number: int) -> None:
            slot = message["first_slot"] + number
            for start in starts:
                if start >= width and time.perf_counter() > deadline:
                    return
                part = slice(start, start + step)
                self._runner.run(calls[part], points[part], seeds[part], slot, done)

        try:
            self._slots.run(work, width)
        except ZoslideError as error:
            return codec.pack(encode_error(error))
        reply = encode_answers(done.answers())
        if self._log and (printed := self._log.unsent()):
            reply["printed"] = self._log.name, printed
        return codec.pack(reply)

    def close(self) -> None:
        self._runner.close()
