"""The child process that executes one run of the service."""

import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

LOG_FILE = "log.txt"
"""The file, in the run directory, that collects all that the run's processes print."""

GRACE_SECONDS = 15.0
"""How long a process may take to close its journal and its workers before it is killed."""

EXPLAINED_EXIT_STATUSES = (1, 2)
"""The exit statuses with which `zoslide` ends after it has printed "error: " and a cause."""

LOG_BYTES_SEARCHED = 20_000
"""How much of the log's end is searched for that cause, which may hold a long traceback."""

LOG_CHARACTERS_QUOTED = 2000
"""How much of the log's end is shown when the process gave no cause."""


class RunProcess:
    """A running child process, which can be asked to stop and is killed if it does not.

    Args:
        command: The program and its arguments.
        folder: The run directory, where the log is kept.
    """

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self._log_path = folder / LOG_FILE
        self._stop_requested_at: float | None = None
        with open(self._log_path, "ab") as log:
            self._child = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,  # The child stops when this pipe closes.
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C at the terminal must reach the service alone.
            )

    @property
    def was_asked_to_stop(self) -> bool:
        return self._stop_requested_at is not None

    def request_stop(self) -> None:
        """Send SIGTERM, unless it has been sent already."""
        if not self.was_asked_to_stop:
            self._stop_requested_at = time.monotonic()
            self._child.terminate()

    def poll(self) -> int | None:
        """Return the exit status, or None if the process is still alive.

        A process that was asked to stop more than `GRACE_SECONDS` ago is killed.
        """
        if self._is_overdue():
            self._child.kill()

        exit_status = self._child.poll()
        if exit_status is not None:
            assert self._child.stdin
            self._child.stdin.close()
        return exit_status

    def _is_overdue(self) -> bool:
        if self._stop_requested_at is None:
            return False
        return time.monotonic() - self._stop_requested_at > GRACE_SECONDS

    def cause_of_failure(self, exit_status: int) -> str:
        """Return the error that the process printed last, or else the end of its log."""
        log = self._log_path.read_bytes()[-LOG_BYTES_SEARCHED:].decode(errors="replace")
        # The added newline lets the marker match on the first line too.
        _, marker, message = f"\n{log}".rpartition("\nerror: ")
        if marker and exit_status in EXPLAINED_EXIT_STATUSES:
            return message.strip()
        return f"the run's process ended with status {exit_status}:\n{log[-LOG_CHARACTERS_QUOTED:]}"
