"""One child process in a folder and a process group of its own."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from protocol import Floats, SimulatorError, SimulatorSpec
from protocol.kinds import as_word, typed

STDERR_TAIL = 2000


class ProgramFailed(Exception):
    """One call of a program failed. Another attempt may succeed."""


def resolve_command(spec: SimulatorSpec) -> list[str]:
    """The command with its files made absolute, since it runs in another folder."""
    assert spec.command
    for word in (as_word(each) for kind in spec.kinds for each in kind.choices):
        if word.split() != [word]:
            raise SimulatorError(f"a program reads words, so it cannot take the choice {word!r}")
    folder = Path(spec.folder)
    first, *rest = spec.command
    local = folder / first
    program = shutil.which(str(local)) or ("/" not in first and shutil.which(first))
    if not program:
        why = "is not executable (try chmod +x)" if local.is_file() else "was not found"
        raise SimulatorError(f"the command {first!r} {why}; relative paths start at {folder}")
    words = [str(folder / word) if os.path.isfile(folder / word) else word for word in rest]
    return [program, *(word.replace("{folder}", str(folder)) for word in words)]


def words_of(spec: SimulatorSpec, x: Floats) -> list[str]:
    return list(map(as_word, typed(spec.kinds, x.tolist())))


class Program:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="zoslide-call-"))
        self.process: subprocess.Popen[bytes] | None = None

    def start(
        self, command: list[str], fields: Mapping[str, str], stdin: int, stdout: int | IO[bytes]
    ) -> subprocess.Popen[bytes]:
        """Run `command`, with each `{name}` in its arguments replaced from `fields`."""
        program, *arguments = command
        for name, value in fields.items():
            arguments = [word.replace(f"{{{name}}}", value) for word in arguments]
        seed = {"ZOSLIDE_SEED": fields["seed"]}
        # A file, unlike a pipe, takes any flood without blocking the program.
        with open(self.folder / "stderr.txt", "ab") as stderr:
            self.process = subprocess.Popen(
                [program, *arguments], stdin=stdin, stdout=stdout, stderr=stderr, bufsize=0,
                cwd=self.folder, env={**os.environ, **seed}, start_new_session=True,
            )  # fmt: skip
        return self.process

    def kill(self) -> None:
        """End the whole process group."""
        process, self.process = self.process, None
        if process is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                pipe.close()

    def discard(self) -> None:
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def explain(self, what: str) -> str:
        """End the program, keep its folder, and say what happened."""
        self.kill()
        stderr = read_tail(self.folder / "stderr.txt", STDERR_TAIL).strip()
        said = f"\nIts standard error ends:\n{stderr}" if stderr else ""
        return f"the program {what}. Its folder is kept: {self.folder}{said}"


def read_tail(path: Path, size: int) -> str:
    with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - size))
        return file.read().decode(errors="replace")
    return ""


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"
