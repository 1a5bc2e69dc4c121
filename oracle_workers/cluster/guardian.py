"""A small process that outlives another, to end whatever that one started.

The watched process puts a mark in its environment, which its descendants inherit even if
they leave its session. Only processes that carry the mark are ever ended. This file also
runs as a script, so it imports nothing from the project.
"""

import contextlib
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time

import psutil

TICK = 0.2
FROZEN_TICKS = 15
"""Ticks, not seconds: when a whole job is suspended, the guardian sleeps with it."""


def new_mark() -> str:
    return f"ZOSLIDE_MARK_{secrets.token_hex(8).upper()}"


def start(mark: str, worker: bool, folder: str | None) -> None:
    """Guard this process, and remove `folder` after it. A frozen `worker` is ended too."""
    command = [sys.executable, "-P", __file__, str(os.getpid()), mark, "w" * worker, folder or ""]
    quiet = subprocess.DEVNULL
    subprocess.run(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


def sweep(mark: str) -> None:
    """End every other process that carries the mark, and wait until none is left."""
    for _ in range(100):
        found = False
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.pid != os.getpid() and mark in process.environ():
                    process.kill()
                    found = True
        if not found:
            return
        time.sleep(0.05)


def _watch(process: psutil.Process, worker: bool) -> None:
    frozen = 0
    with contextlib.suppress(psutil.Error):
        while process.is_running() and (status := process.status()) != psutil.STATUS_ZOMBIE:
            frozen = frozen + 1 if status == psutil.STATUS_STOPPED else 0
            if worker and frozen > FROZEN_TICKS:
                process.kill()
            time.sleep(TICK)


def _main(pid: int, mark: str, worker: bool, folder: str) -> None:
    process = psutil.Process(pid)
    leads_group = worker and os.getpgid(pid) == pid
    if os.fork():  # Ray ends a worker's direct children, so become nobody's child.
        return
    _watch(process, worker)
    if leads_group:  # Forked children show the environment from before the mark was set.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    sweep(mark)
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2], bool(sys.argv[3]), sys.argv[4])
