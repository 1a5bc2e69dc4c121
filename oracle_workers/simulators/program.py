"""Run a simulator's child processes, each in a folder and a process group of its own."""

import codecs
import contextlib
import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

import psutil

from oracle_workers.simulators.program_setup import STDERR_FILE, ProgramSetup
from protocol import Floats, Kind, SimulatorError
from protocol.kinds import as_word, typed_values
from protocol.simulator_kinds import ProgramSpec, TemplateProgramSpec

STDERR_TAIL_BYTES = 2000
"""How much of the end of a program's standard error is quoted. The cause is usually there."""
MAX_KEPT_FOLDERS = 5
"""How many folders of failed calls each worker keeps. A few show the cause, and hundreds would fill
a disk."""
SEED_VARIABLE = "ZOSLIDE_SEED"
"""The environment variable in which a process finds the seed of the call that started it."""
LOG_VARIABLE = "ZOSLIDE_LOG"
"""This environment variable is set in a worker whose own output goes to a log. A program's standard
error is then copied there too."""


class ProgramFailed(Exception):
    """One call of a program failed. Another attempt may succeed.

    Until `Program.explain_failure` has completed it, the message is the end of a sentence that
    begins "the program", such as "timed out after 5 s".
    """


class ProgramFamily:
    """What all the processes of one simulator share. Threads may use it at once.

    Attributes:
        setup: The command, environment and files that each process gets.
        living: The programs that have not been ended yet.
        closed: Whether the run is over, so that no more may start.

    Raises:
        SimulatorError: If a choice cannot be written for this kind of program, or the program is
            not found.
        ProblemError: If the files that it is to be given are wrong.
    """

    def __init__(self, spec: ProgramSpec) -> None:
        if not isinstance(spec, TemplateProgramSpec):
            _check_choices_are_words(spec.kinds)
        self.setup = ProgramSetup(spec)
        self.living: set[Program] = set()
        self.closed = False
        self._failure_numbers = itertools.count()

    def may_keep_folder(self) -> bool:
        """Count a failed call, and return whether it is among the few whose folders are kept."""
        return next(self._failure_numbers) < MAX_KEPT_FOLDERS

    def close(self) -> None:
        """End the processes that are left, and remove their folders."""
        self.closed = True
        for program in list(self.living):
            program.discard()


class Program:
    """One run of a program: a new call folder, and the process that `start` starts in it.

    It must be ended with `discard` or `explain_failure`.

    Attributes:
        folder: The call folder, in which input files may be written before the start.
    """

    def __init__(self, family: ProgramFamily) -> None:
        if family.closed:
            raise ProgramFailed("the run has ended")
        self.folder = Path(tempfile.mkdtemp(prefix="zoslide-call-"))
        self._family = family
        self._running: subprocess.Popen[bytes] | None = None
        family.living.add(self)
        family.setup.populate(self.folder)

    def start(
        self, command: list[str], variables: Mapping[str, str], stdin: int, stdout: int | IO[bytes]
    ) -> subprocess.Popen[bytes]:
        """Start the process.

        Args:
            command: The program and its arguments.
            variables: Environment variables to add for this process.
            stdin: Its standard input, as for `subprocess.Popen`.
            stdout: Its standard output, likewise.

        Raises:
            ProgramFailed: If it could not be started.
        """
        environment = {**self._family.setup.environment, **variables, "PWD": str(self.folder)}
        # A file, unlike a pipe, takes any flood of output without blocking the program.
        with open(self.folder / STDERR_FILE, "ab") as stderr:

            def spawn(words: list[str]) -> subprocess.Popen[bytes]:
                return subprocess.Popen(
                    words,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                    bufsize=0,
                    cwd=self.folder,
                    env=environment,
                    start_new_session=True,
                )

            try:
                process = spawn(command)
            except OSError as error:
                if error.errno != errno.ENOEXEC:
                    raise ProgramFailed(f"could not be started: {error}") from None
                process = spawn(["/bin/sh", *command])  # As execvp runs a script with no #! line.
            self._running = process
        return process

    def process_tree(self) -> list[psutil.Process]:
        """Return the process and all of its descendants, or nothing if it is not running."""
        process = self._running
        if process is None:
            return []
        try:
            root = psutil.Process(process.pid)
            return [root, *root.children(recursive=True)]
        except psutil.Error:
            return []

    def discard(self) -> None:
        """End the process, if it is still running, and remove the folder."""
        self._kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def explain_failure(self, failure: ProgramFailed) -> ProgramFailed:
        """End the process, and return the failure with all that could help the user to mend it.

        The folder is kept for a look, unless enough have been kept already.
        """
        self._kill()
        stderr = self._stderr_tail().strip()
        message = f"the program {failure}."
        if self._family.may_keep_folder():
            message += f" Its folder is kept: {self.folder}"
        else:
            parent = self.folder.parent
            message += f" Only the first {MAX_KEPT_FOLDERS} such folders are kept, in {parent}."
            self.discard()
        message += self._family.setup.missing_file_hint(stderr)
        if stderr:
            message += f"\nIts standard error ends:\n{stderr}"
        return ProgramFailed(message)

    def _kill(self) -> None:
        """Kill the whole process group, so that no child of the program is left behind."""
        process = self._running
        self._running = None
        self._family.living.discard(self)
        if process is None:
            return
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        for pipe in (process.stdin, process.stdout):
            if pipe is not None:
                pipe.close()
        if LOG_VARIABLE in os.environ:
            sys.stderr.write(self._stderr_tail())

    def _stderr_tail(self) -> str:
        return read_tail(self.folder / STDERR_FILE, STDERR_TAIL_BYTES)


def _check_choices_are_words(kinds: Sequence[Kind]) -> None:
    """Refuse a choice that is empty or holds a blank, where blanks separate the values."""
    for kind in kinds:
        for choice in kind.choices:
            word = as_word(choice)
            if word.split() != [word]:
                raise SimulatorError(f"the program reads words, so it cannot take {word!r}")


def point_as_words(kinds: Sequence[Kind], x: Floats) -> list[str]:
    """Return each value of a point as a program reads it, at full precision."""
    return [as_word(value) for value in typed_values(kinds, x.tolist())]


def read_tail(path: Path, size: int) -> str:
    """Return the last `size` bytes of a file as text, or nothing if there is no such file.

    A file that begins with a UTF-16 byte order mark is read whole, since the mark is needed.
    """
    try:
        with open(path, "rb") as file:
            is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            if is_utf16:
                file.seek(0)
                return file.read().decode("utf-16", errors="replace")
            file.seek(max(0, path.stat().st_size - size))
            return file.read().decode("utf-8", errors="replace")
    except FileNotFoundError:
        return ""


def check_exit_status(status: int, ignore_status: bool, detail: str = "") -> None:
    """Raise `ProgramFailed` if a program's exit status means that the call failed.

    Args:
        status: As `subprocess` gives it: the negative of a signal's number if one ended it.
        ignore_status: Whether the user accepts any status. Death by a signal is still a failure.
        detail: Text to put straight after the status in the message.
    """
    if status < 0:
        raise ProgramFailed(f"was killed by signal {-status} ({signal.strsignal(-status)}){detail}")
    if status > 0 and not ignore_status:
        raise ProgramFailed(
            f"exited with status {status}{detail}. "
            "If its results are good even so, set ignore_status = true"
        )
