"""A small process that outlives another, to end whatever that one started.

The guarded process puts a *mark* in its environment: a variable with a random name. Its descendants
inherit the mark even if they leave its session. Only processes that carry the mark, or belong to a
guarded worker's own process group, are ever ended.

This file also runs as a script, so it imports nothing from the project.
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

MARK_BYTES = 8
"""The random bytes in a mark, enough that no other process carries the same by chance."""
POLL_SECONDS = 0.2
"""How often the guardian looks at the process that it guards."""
MAX_STOPPED_POLLS = 15
"""A worker that is found stopped more often than this in a row is killed, so that its calls run
elsewhere. Polls are counted and not timed: if a whole job is suspended, the guardian is too."""
MAX_SWEEPS = 100
"""How often to look for marked processes before giving up on those that will not die."""
SWEEP_PAUSE_SECONDS = 0.05
"""The time that killed processes get to disappear before the next look."""

_WORKER_ROLE = "worker"
_RAY_OWNER_ROLE = "ray-owner"


def new_mark() -> str:
    """Return a new name for an environment variable that marks a family of processes."""
    return f"ZOSLIDE_MARK_{secrets.token_hex(MARK_BYTES).upper()}"


def start(mark: str, is_worker: bool, folder: str) -> None:
    """Start a guardian for this process, and return once it is watching.

    Args:
        mark: The processes that carry this mark are killed when this process has ended.
        is_worker: Whether this process is a worker. If so it is killed should it stay stopped, and
            its process group is killed after it.
        folder: A folder to remove at the end. It need not exist.
    """
    role = _WORKER_ROLE if is_worker else _RAY_OWNER_ROLE
    # -P keeps this file's folder off the import path, where its neighbours could shadow modules.
    subprocess.run(
        [sys.executable, "-P", __file__, str(os.getpid()), mark, role, folder],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def kill_marked(mark: str) -> None:
    """Kill every other process that carries the mark, and wait until none is left."""
    for _ in range(MAX_SWEEPS):
        if _sweep(mark) == 0:
            return
        time.sleep(SWEEP_PAUSE_SECONDS)


def _sweep(mark: str) -> int:
    """Send SIGKILL to every other process that carries the mark, and return how many there were."""
    killed = 0
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.pid != os.getpid() and mark in process.environ():
                process.kill()
                killed += 1
    return killed


def _wait_for_exit(process: psutil.Process, kill_if_stopped: bool) -> None:
    """Return once a process has ended."""
    stopped_polls = 0
    with contextlib.suppress(psutil.Error):
        while process.is_running():
            status = process.status()
            if status == psutil.STATUS_ZOMBIE:
                return
            if status == psutil.STATUS_STOPPED:
                stopped_polls += 1
            else:
                stopped_polls = 0
            if kill_if_stopped and stopped_polls > MAX_STOPPED_POLLS:
                process.kill()
            time.sleep(POLL_SECONDS)


def _guard(pid: int, mark: str, is_worker: bool, folder: str) -> None:
    """Wait in the background for a process to end, and then clear up after it."""
    process = psutil.Process(pid)
    leads_own_group = is_worker and os.getpgid(pid) == pid

    # Ray kills a worker's direct children, so go on in a grandchild whose parent exits at once.
    is_parent = os.fork() != 0
    if is_parent:
        return

    _wait_for_exit(process, kill_if_stopped=is_worker)
    # A child that was only forked shows the environment from before the mark was set. It can be
    # found by its process group instead.
    if leads_own_group:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    kill_marked(mark)
    shutil.rmtree(folder, ignore_errors=True)


def _main() -> None:
    pid, mark, role, folder = sys.argv[1:]
    _guard(int(pid), mark, role == _WORKER_ROLE, folder)


if __name__ == "__main__":
    _main()
