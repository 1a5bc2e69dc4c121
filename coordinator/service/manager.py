"""The queue of runs. All that it knows is on disk, so a restart loses nothing."""

import contextlib
import secrets
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TextIO

from coordinator.journal import Journal
from coordinator.journal.disk import writing
from coordinator.journal.file import is_being_written
from coordinator.journal.lock import try_lock
from coordinator.problem import Problem
from coordinator.run.header import write_header
from coordinator.service.run import ServiceRun
from coordinator.service.state import STATE_FILE, Status, Totals
from protocol import Execution, JournalError

SUPERVISE_SECONDS = 0.1
"""The pause between two checks on the runs' processes: too short for a user to notice."""

ID_RANDOM_BYTES = 3
"""The random part of a run's id, which tells apart runs that are submitted in the same second."""


class RunManager:
    """Keeps the service's runs, and starts the queued ones, oldest first, as places come free.

    A background thread does that from construction until `close`.

    Args:
        folder: The folder that holds a directory for each run. Runs found there are taken over.
        max_running: The most runs that may have a process at once.
        backend_flags: The flags of `zoslide resume` that say where calls run, by name.
        observe_round: Called with the wall-clock seconds of each round that a run finishes.
        resume_command: The words that start `zoslide resume`, to which a run directory and flags
            are added. The command must stop when its standard input is closed.

    Raises:
        JournalError: If the folder cannot be written, or another service is using it.
    """

    def __init__(
        self,
        folder: Path,
        max_running: int,
        backend_flags: Mapping[str, object],
        observe_round: Callable[[float], None],
        resume_command: Sequence[str],
    ) -> None:
        self._folder = folder.absolute()
        self._max_running = max_running
        self._backend_flags = backend_flags
        self._observe_round = observe_round
        self._resume_command = resume_command

        self._lock_file = _lock_folder(folder)
        self._runs = _load_runs(self._folder)

        self._status_lock = threading.Lock()
        self._closing = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        self._supervisor.start()

    def get(self, run_id: str) -> ServiceRun | None:
        return self._runs.get(run_id)

    def runs(self) -> list[ServiceRun]:
        """Return every run, oldest first."""
        snapshot = list(self._runs.values())  # Another thread may add a run meanwhile.
        return sorted(snapshot, key=lambda run: run.created)

    def count(self, status: Status) -> int:
        """Return how many runs have this status."""
        return len([run for run in self.runs() if run.status == status])

    def submit(self, problem: Problem, execution: Execution, file: Path) -> ServiceRun:
        """Queue a new run of a problem, which was read from `file`.

        The problem is written to a new journal at once. Starting the run is then no different
        from resuming it.
        """
        run_id = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(ID_RANDOM_BYTES)}"
        folder = self._folder / run_id
        with contextlib.closing(Journal(folder)) as journal:
            write_header(journal, problem, execution, file)

        run = ServiceRun.create(folder, file.stem)
        self._runs[run_id] = run
        return run

    def cancel(self, run: ServiceRun) -> None:
        """Stop a run, if it is queued or running."""
        with self._status_lock:
            run.cancel()

    def resume(self, run: ServiceRun, totals: Totals) -> None:
        """Queue a run again, with new totals if any are given."""
        with self._status_lock:
            run.requeue(totals)

    def close(self) -> None:
        """End the processes, leaving their runs to go on when the service is next started."""
        self._closing.set()
        self._supervisor.join()

        for run in self.runs():
            run.request_stop()
        while not all(run.reap_process() for run in self.runs()):
            time.sleep(SUPERVISE_SECONDS)
        self._lock_file.close()

    def _supervise(self) -> None:
        """Check on every run in turn, again and again, until the manager is closed."""
        while not self._closing.wait(SUPERVISE_SECONDS):
            with self._status_lock:
                for run in self.runs():
                    try:
                        self._advance(run)
                    except (JournalError, OSError) as error:  # It must not stop the other runs.
                        run.abandon(str(error))

    def _advance(self, run: ServiceRun) -> None:
        """Take in the progress of a run that has a process, or start one whose turn has come."""
        if run.has_process:
            run.reap_process()
            for seconds in run.take_new_round_seconds():
                self._observe_round(seconds)
        elif run.status == "queued" and self._can_start(run):
            run.start(self._resume_command, self._backend_flags)

    def _can_start(self, run: ServiceRun) -> bool:
        running = [other for other in self.runs() if other.has_process]
        if len(running) >= self._max_running:
            return False
        # A process of the previous service may still be closing this run's journal.
        return not is_being_written(run.folder)


def _lock_folder(folder: Path) -> TextIO:
    """Create the folder of runs and lock it. The lock lasts until the returned file is closed."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock_file = open(folder / ".lock", "w")  # noqa: SIM115
    if not try_lock(lock_file):
        raise JournalError(f"another service keeps its runs in {folder}")
    return lock_file


def _load_runs(folder: Path) -> dict[str, ServiceRun]:
    """Return the runs that earlier services left in a folder, by id. Damaged ones are skipped."""
    runs = {}
    for path in folder.glob(f"*/{STATE_FILE}"):
        try:
            runs[path.parent.name] = ServiceRun.load(path.parent)
        except (ValueError, KeyError, TypeError) as error:
            warning = f"warning: {path} is damaged, so its run is not listed: {error}"
            print(warning, file=sys.stderr)
    return runs
