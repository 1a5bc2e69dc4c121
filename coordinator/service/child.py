"""One run of the service, in a process of its own: `zoslide resume`, ending with its parent."""

import os
import signal
import threading

from coordinator.cli import main


def _stop_with_parent(pipe: int) -> None:
    os.read(pipe, 1)  # The service never writes, so this returns when it is gone.
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    main()
