"""One run of the service: its directory, its stored state and its process."""

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self, TypedDict

from coordinator.journal import History
from coordinator.report import run_view
from coordinator.report.view_types import RunView
from coordinator.service.process import RunProcess
from coordinator.service.state import (
    ACTIVE_STATUSES,
    RunState,
    Status,
    Totals,
    new_state,
    read_state,
    write_state,
)


class RunSummary(TypedDict):
    """A run as the routes list it.

    Attributes:
        id: The name of the run directory.
        problem: The name of the problem file, without its suffix.
        status: Where the run stands.
        created: When it was submitted, in seconds since 1970.
        error: Why it failed, or None if it has not.
    """

    id: str
    problem: str
    status: Status
    created: float
    error: str | None


class ServiceRun:
    """A run directory that the service looks after.

    The run's process writes the journal, and this object only reads it. Any thread may read from
    this object. The manager makes sure that only one thread at a time changes it.

    Attributes:
        folder: The run directory.
    """

    def __init__(self, folder: Path, state: RunState) -> None:
        self.folder = folder
        # The state is replaced whole and never edited, so a reader needs no lock.
        self._state = state
        self._process: RunProcess | None = None
        self._history = History(folder)
        self._history_lock = threading.Lock()
        self._rounds_reported = 0

    @classmethod
    def create(cls, folder: Path, problem_name: str) -> Self:
        """Store the state of a new, queued run, whose journal is already in `folder`."""
        state = new_state(problem_name)
        write_state(folder, state)
        return cls(folder, state)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Take over a run from an earlier service. If it was running, it is queued again.

        Raises:
            ValueError, KeyError, TypeError: If its service.json is damaged.
        """
        state = read_state(folder)
        if state["status"] == "running":
            state["status"] = "queued"
        return cls(folder, state)

    @property
    def status(self) -> Status:
        return self._state["status"]

    @property
    def created(self) -> float:
        """When the run was submitted, in seconds since 1970."""
        return self._state["created"]

    @property
    def has_process(self) -> bool:
        """Whether a process was started for the run, and has not yet been seen to end."""
        return self._process is not None

    def summary(self) -> RunSummary:
        return RunSummary(
            id=self.folder.name,
            problem=self._state["problem"],
            status=self._state["status"],
            created=self._state["created"],
            error=self._state["error"],
        )

    @contextlib.contextmanager
    def current_history(self) -> Iterator[History]:
        """Give the journal's contents as they now stand. They do not change within the block."""
        with self._history_lock:
            self._history.refresh()
            yield self._history

    def view(self) -> RunView:
        """Return all that the live page shows of the run."""
        # The state is read first, so that the journal is at least as recent as the status.
        state = self._state
        with self.current_history() as history:
            view = run_view(history, state["status"], state["error"])

        if state["status"] in ACTIVE_STATUSES:
            # Just after a resume, the journal still ends with the earlier result or error.
            view["error"] = None
            view["result"] = None
        return view

    def take_new_round_seconds(self) -> list[float]:
        """Return the wall-clock seconds of each round that finished since the last call."""
        with self.current_history() as history:
            new_steps = history.steps[self._rounds_reported :]
        self._rounds_reported += len(new_steps)
        return [step.timing.wall for step in new_steps]

    def start(self, resume_command: Sequence[str], backend_flags: Mapping[str, object]) -> None:
        """Start a process that goes on with the run from its journal.

        Args:
            resume_command: The words of the command, up to the run directory.
            backend_flags: The flags that say where calls run, by name. None leaves one out.
        """
        self.take_new_round_seconds()  # Rounds from before this start stay out of the metrics.

        flags = {**backend_flags, **self._state["more"]}
        arguments = [f"--{name}={value}" for name, value in flags.items() if value is not None]
        self._process = RunProcess([*resume_command, str(self.folder), *arguments], self.folder)
        self._store({**self._state, "status": "running"})

    def request_stop(self) -> None:
        """Ask the run's process, if it has one, to end. The status stays as it is."""
        if self._process is not None:
            self._process.request_stop()

    def reap_process(self) -> bool:
        """Check on the run's process, and return whether it is gone.

        A process that ended by itself leaves the run finished or failed. One that was asked to
        stop leaves the status alone, since whoever asked has decided it.
        """
        process = self._process
        if process is None:
            return True
        exit_status = process.poll()
        if exit_status is None:
            return False

        self._process = None
        if process.was_asked_to_stop:
            return True
        if exit_status == 0:
            self._store({**self._state, "status": "finished", "error": None})
        else:
            cause = process.cause_of_failure(exit_status)
            self._store({**self._state, "status": "failed", "error": cause})
        return True

    def cancel(self) -> None:
        """Stop the run, if it is queued or running."""
        if self.status in ACTIVE_STATUSES:
            self._store({**self._state, "status": "cancelled"})
            self.request_stop()

    def requeue(self, totals: Totals) -> None:
        """Put the run back in the queue, with new totals if any are given."""
        if not totals and self.status == "cancelled":
            # It may have been cancelled before the totals of its last resume reached the journal.
            totals = self._state["more"]
        self._store({**self._state, "status": "queued", "error": None, "more": totals})

    def abandon(self, cause: str) -> None:
        """Stop the run and mark it as failed, in memory only: the disk may be what failed."""
        self.request_stop()
        self._state = {**self._state, "status": "failed", "error": cause}

    def _store(self, state: RunState) -> None:
        self._state = state
        write_state(self.folder, state)
