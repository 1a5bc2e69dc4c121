"""One child process in a folder and a process group of its own."""

import contextlib
import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import psutil

from oracle_workers.simulators.workplace import Workplace
from protocol import Floats, SimulatorError, SimulatorSpec
from protocol.kinds import as_word, typed

STDERR_TAIL = 2000
KEPT_FOLDERS = 5
"""Of failed calls, for each worker. A few show the cause, and hundreds would fill a disk."""
LOG_VARIABLE = "ZOSLIDE_LOG"
"""Set in a worker whose own output goes to a log."""


class ProgramFailed(Exception):
    """One call of a program failed. Another attempt may succeed."""


class Programs:
    """Makes a simulator's processes, and ends those that are left."""

    def __init__(self, spec: SimulatorSpec) -> None:
        for word in (as_word(each) for kind in spec.kinds for each in kind.choices):
            if word.split() != [word] and spec.protocol != "template":
                raise SimulatorError(f"the program reads words, so it cannot take {word!r}")
        self.workplace, self.failures = Workplace(spec), itertools.count()
        self.living: set[Program] = set()
        self.closed = False

    def close(self) -> None:
        self.closed = True
        for program in list(self.living):
            program.discard()


def words_of(spec: SimulatorSpec, x: Floats) -> list[str]:
    return list(map(as_word, typed(spec.kinds, x.tolist())))


class Program:
    def __init__(self, owner: Programs) -> None:
        if owner.closed:
            raise ProgramFailed("the run has ended")
        self.folder, self._owner = Path(tempfile.mkdtemp(prefix="zoslide-call-")), owner
        self.process: subprocess.Popen[bytes] | None = None
        owner.living.add(self)
        owner.workplace.furnish(self.folder)

    def start(
        self, command: list[str], variables: Mapping[str, str], stdin: int, stdout: int | IO[bytes]
    ) -> subprocess.Popen[bytes]:
        """Run `command`, with these environment `variables` added."""
        environment = {**self._owner.workplace.environment, **variables, "PWD": str(self.folder)}
        # A file, unlike a pipe, takes any flood without blocking the program.
        with open(self.folder / "stderr.txt", "ab") as stderr:

            def run(*words: str) -> subprocess.Popen[bytes]:
                return subprocess.Popen(
                    words, stdin=stdin, stdout=stdout, stderr=stderr, bufsize=0,
                    cwd=self.folder, env=environment, start_new_session=True,
                )  # fmt: skip

            try:
                self.process = run(*command)
            except OSError as error:
                if error.errno != errno.ENOEXEC:
                    raise ProgramFailed(f"could not be started: {error}") from None
                self.process = run("/bin/sh", *command)  # As execvp runs a script with no #! line.
        return self.process

    def family(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            if self.process:
                root = psutil.Process(self.process.pid)
                return [root, *root.children(recursive=True)]
        return []

    def kill(self) -> None:
        """End the whole process group."""
        process, self.process = self.process, None
        self._owner.living.discard(self)
        if process is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                pipe.close()
            if LOG_VARIABLE in os.environ:
                sys.stderr.write(read_tail(self.folder / "stderr.txt", STDERR_TAIL))

    def discard(self) -> None:
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def explain(self, what: str) -> str:
        """End the program, keep its folder if few are kept, and say what happened."""
        self.kill()
        stderr = read_tail(self.folder / "stderr.txt", STDERR_TAIL).strip()
        said = f"\nIts standard error ends:\n{stderr}" if stderr else ""
        kept = f" Its folder is kept: {self.folder}"
        if next(self._owner.failures) >= KEPT_FOLDERS:
            kept = f" Only the first {KEPT_FOLDERS} such folders are kept, in {self.folder.parent}."
            self.discard()
        return f"the program {what}.{kept}{self._owner.workplace.hint(stderr)}{said}"


def read_tail(path: Path, size: int) -> str:
    with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
        wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
        file.seek(0 if wide else max(0, path.stat().st_size - size))
        return file.read().decode("utf-16" if wide else "utf-8", errors="replace")
    return ""


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"
