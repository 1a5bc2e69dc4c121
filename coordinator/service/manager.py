"""The queue of runs. All that it knows is on disk, so a restart loses nothing."""

import contextlib
import secrets
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coordinator.journal import Journal
from coordinator.journal.file import is_being_written, writing
from coordinator.journal.lock import try_lock
from coordinator.problem import Problem
from coordinator.run.header import write_header
from coordinator.service.run import ACTIVE, STATE_FILE, Run
from protocol import Execution, JournalError

TICK = 0.1


class RunManager:
    def __init__(
        self,
        folder: Path,
        max_running: int,
        backend_flags: dict[str, Any],
        observe_round: Callable[[float], None],
    ) -> None:
        self._folder, self._max_running = folder.absolute(), max_running
        self._backend_flags, self._observe_round = backend_flags, observe_round
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            self._claim = open(folder / ".lock", "w")  # noqa: SIM115
        if not try_lock(self._claim):
            raise JournalError(f"another service keeps its runs in {folder}")
        self._runs: dict[str, Run] = {}
        for path in self._folder.glob(f"*/{STATE_FILE}"):
            try:
                self._runs[path.parent.name] = Run.load(path.parent)
            except (ValueError, KeyError, TypeError) as error:
                print(
                    f"warning: {path} is damaged, so its run is not listed: {error}",
                    file=sys.stderr,
                )
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._tend, daemon=True)
        self._thread.start()

    def get(self, run_id: str) -> Run | None:
        return self._runs.get(run_id)

    def runs(self, status: str | None = None) -> list[Run]:
        """Oldest first."""
        chosen = [run for run in list(self._runs.values()) if status in (None, run.status)]
        return sorted(chosen, key=lambda run: run.state["created"])

    def submit(self, problem: Problem, execution: Execution, file: Path) -> Run:
        folder = self._folder / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
        with contextlib.closing(Journal(folder)) as journal:
            write_header(journal, problem, execution, file)
        run = Run(folder, {"format": 1, "problem": file.stem, "created": time.time(), "more": {}})
        run.update(status="queued", error=None)
        self._runs[folder.name] = run
        return run

    def cancel(self, run: Run) -> None:
        with self._lock:
            if run.status in ACTIVE:
                run.update(status="cancelled")
                run.stop()

    def resume(self, run: Run, more: dict[str, int]) -> None:
        with self._lock:
            # A grant that the journal has not yet seen must outlive a cancellation.
            pending = run.state["more"] if run.status == "cancelled" else {}
            run.update(status="queued", error=None, more=more or pending)

    def _tend(self) -> None:
        while not self._closing.wait(TICK):
            with self._lock:
                for run in self.runs():
                    try:
                        self._advance(run)
                    except (JournalError, OSError) as error:  # One run's trouble is its own.
                        run.stop()
                        run.state = {**run.state, "status": "failed", "error": str(error)}

    def _advance(self, run: Run) -> None:
        if run.process:
            run.ended()
            for seconds in run.new_round_seconds():
                self._observe_round(seconds)
        elif run.status == "queued":
            busy = sum(bool(each.process) for each in self.runs())
            # A process of the last service may still be closing its journal.
            if busy < self._max_running and not is_being_written(run.folder):
                run.start(self._backend_flags)

    def close(self) -> None:
        """End the processes, leaving their runs to go on at the next start."""
        self._closing.set()
        self._thread.join()
        for run in self.runs():
            run.stop()
        while not all(run.ended() for run in self.runs()):
            time.sleep(TICK)
        self._claim.close()
