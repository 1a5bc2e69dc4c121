"""Keep what a simulator prints on a worker, in a log of bounded size."""

import contextlib
import os
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path

from oracle_workers.cluster.chunk_messages import LogExcerpt
from oracle_workers.simulators.program import LOG_VARIABLE

MAX_LOG_BYTES = 2**20
"""A log that grows past this is cut down, so that a talkative simulator cannot fill the disk."""
KEPT_LOG_BYTES = MAX_LOG_BYTES // 2
"""How much of its end is then kept. Keeping half makes the next cut a long way off."""
TRIM_INTERVAL_SECONDS = 0.2
"""How often a log's size is checked, since a single long call may print without end."""
LOG_PERMISSIONS = 0o644
"""Anyone who can reach the run's folder may read a log."""
STANDARD_STREAMS = {"stdout": 1, "stderr": 2}
"""The file descriptor behind each of the streams in `sys` that a simulator prints to."""


class WorkerLog:
    """Sends this process's standard output and error to a log, from the moment that it is made.

    The worker writes the file in `folder` itself if it can, so that a crash loses none of its last
    output. Otherwise it writes a temporary file, and the coordinator is sent the contents.
    """

    def __init__(self, folder: Path) -> None:
        self._file_name = f"{socket.gethostname()}-{os.getpid()}.log"
        self._writes_in_place = folder.is_dir() and os.access(folder, os.W_OK)
        if self._writes_in_place:
            flags = os.O_RDWR | os.O_CREAT | os.O_APPEND
            self._descriptor = os.open(folder / self._file_name, flags, LOG_PERMISSIONS)
        else:
            with tempfile.TemporaryFile("a+b") as file:
                self._descriptor = os.dup(file.fileno())
        _redirect_standard_streams(self._descriptor)
        os.environ[LOG_VARIABLE] = self._file_name
        threading.Thread(target=self._trim_for_ever, daemon=True).start()

    def take_unsent(self) -> LogExcerpt | None:
        """Remove and return the output that the coordinator must write, if there is any."""
        _trim(self._descriptor)
        if self._writes_in_place:
            return None
        data = os.pread(self._descriptor, MAX_LOG_BYTES, 0)
        if not data:
            return None
        os.ftruncate(self._descriptor, 0)
        return LogExcerpt(self._file_name, data)

    def _trim_for_ever(self) -> None:
        while True:
            time.sleep(TRIM_INTERVAL_SECONDS)
            _trim(self._descriptor)


def append_to_log(folder: Path, excerpt: LogExcerpt) -> None:
    """Write what a worker has sent to its log in `folder`. A log is not worth failing a run for."""
    path = folder / Path(excerpt.file_name).name
    with contextlib.suppress(OSError), open(path, "a+b", buffering=0) as file:
        file.write(excerpt.data)
        _trim(file.fileno())


def _redirect_standard_streams(target: int) -> None:
    """Point standard output and error at a descriptor, for Python, C code and children alike."""
    for name, descriptor in STANDARD_STREAMS.items():
        os.dup2(target, descriptor)
        stream = open(descriptor, "w", buffering=1, errors="replace", closefd=False)  # noqa: SIM115
        setattr(sys, name, stream)


def _trim(descriptor: int) -> None:
    """Drop the older part of a log that is too large. It must have been opened for appending."""
    with contextlib.suppress(OSError):
        size = os.fstat(descriptor).st_size
        if size > MAX_LOG_BYTES:
            tail = os.pread(descriptor, KEPT_LOG_BYTES, size - KEPT_LOG_BYTES)
            os.ftruncate(descriptor, 0)
            os.write(descriptor, b"[earlier output was dropped]\n" + tail)
