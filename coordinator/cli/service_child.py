"""The `zoslide` command as the service starts it: it stops when the service is gone.

The service gives each run a process of its own, which executes `zoslide resume`. The process's
standard input is a pipe from the service. The system closes that pipe however the service ends,
even by SIGKILL, and the run then stops as it would on SIGTERM, with every finished call stored.
"""

import os
import signal
import threading

from coordinator.cli.entry_point import main

STDIN = 0
"""The file descriptor of standard input."""


def _terminate_when_closed(pipe: int) -> None:
    """Wait until the service's end of the pipe is closed, then send this process SIGTERM."""
    os.read(pipe, 1)  # The service never writes, so this returns only when it is gone.
    os.kill(os.getpid(), signal.SIGTERM)


def _watch_service() -> None:
    """Move the service's pipe from standard input to a thread that waits for it to close."""
    pipe = os.dup(STDIN)
    threading.Thread(target=_terminate_when_closed, args=[pipe], daemon=True).start()

    # A simulator that read the pipe would wait for ever, so it gets an empty input instead.
    empty_input = os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty_input, STDIN)


if __name__ == "__main__":
    _watch_service()
    main()
