"""Keep what a simulator prints on a worker, in a log of bounded size."""

import contextlib
import os
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path

from oracle_workers.simulators.program import LOG_VARIABLE

MOST_BYTES = 2**20
"""Of each log. Past that, the older half is dropped."""


class Log:
    """A worker writes the file itself if it can, so that a crash loses none of its last words."""

    def __init__(self, folder: Path) -> None:
        self.name, self._shared = f"{socket.gethostname()}-{os.getpid()}.log", folder.is_dir()
        if self._shared and os.access(folder, os.W_OK):
            self._file = os.open(folder / self.name, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o644)
        else:
            with tempfile.TemporaryFile("a+b") as file:
                self._file, self._shared = os.dup(file.fileno()), False
        for number, name in ((1, "stdout"), (2, "stderr")):
            os.dup2(self._file, number)
            stream = open(number, "w", buffering=1, errors="replace", closefd=False)  # noqa: SIM115
            setattr(sys, name, stream)
        os.environ[LOG_VARIABLE] = self.name
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while True:
            time.sleep(0.2)
            trim(self._file)

    def unsent(self) -> bytes:
        """What the coordinator must write, since this node cannot reach its folder."""
        trim(self._file)
        if self._shared or not (data := os.pread(self._file, MOST_BYTES, 0)):
            return b""
        os.ftruncate(self._file, 0)
        return data


def trim(file: int) -> None:
    with contextlib.suppress(OSError):
        if (size := os.fstat(file).st_size) > MOST_BYTES:
            tail = os.pread(file, MOST_BYTES // 2, size - MOST_BYTES // 2)
            os.ftruncate(file, 0)
            os.write(file, b"[earlier output was dropped]\n" + tail)


def append(folder: Path, name: str, data: bytes) -> None:
    with contextlib.suppress(OSError), open(folder / Path(name).name, "a+b", buffering=0) as file:
        file.write(data)
        trim(file.fileno())
