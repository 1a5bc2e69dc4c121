"""A program that reads `seed x1 ... xd` on standard input and prints a line of numbers."""

import contextlib
import os
import selectors
import subprocess
import time

import psutil

from oracle_workers.simulators.numbers import parse_line, quote
from oracle_workers.simulators.program import (
    Program,
    ProgramFailed,
    describe_exit,
    resolve_command,
    words_of,
)
from protocol import Floats, OutputError, SimulatorSpec

STALL_SECONDS = 2.0
"""How long a program may be silent and idle before it is taken to wait for the end of its input."""


class _Ended(Exception):
    """The program closed its output without an answer."""


class _Stalled(Exception):
    """The program is silent and idle."""


class LineCommand:
    """Keeps a program for the next call if it stays alive, and starts another if it exits.

    Some programs answer only once their input ends: they read all of it, or never flush.
    So the very first call closes the input of a program that stalls. If it then answers,
    every call gets a process of its own.
    """

    def __init__(self, spec: SimulatorSpec, timeout: float | None) -> None:
        self._command = resolve_command(spec)
        self._spec, self._timeout = spec, timeout
        self._idle: list[_Conversation] = []
        self._one_shot = None if spec.persistent is None else not spec.persistent
        if any("{seed}" in word for word in self._command):
            self._one_shot = True

    def __call__(self, x: Floats, seed: int) -> list[float]:
        line = " ".join([str(seed), *words_of(self._spec, x)]).encode() + b"\n"
        deadline = time.monotonic() + self._timeout if self._timeout else None
        while True:
            try:
                talk = self._idle.pop()
            except IndexError:
                talk = _Conversation(self._command, seed)
            try:
                return self._ask(talk, line, deadline)
            except _Ended:
                if not talk.answered or talk.exit_status():
                    raise talk.failure() from None
                talk.program.discard()  # It left after its last answer, which is its right.
            except TimeoutError:
                what = f"timed out after {self._timeout:g} s{talk.last_words()}"
                raise ProgramFailed(talk.program.explain(what)) from None
            except BaseException:
                talk.program.kill()
                raise

    def _ask(self, talk: "_Conversation", line: bytes, deadline: float | None) -> list[float]:
        stall = None
        if self._one_shot is None:
            stall = min(STALL_SECONDS, (self._timeout or float("inf")) / 3)
        closed = bool(self._one_shot)
        talk.send(line, close=closed)
        try:
            numbers = talk.receive(deadline, stall)
        except _Stalled:
            closed = True
            talk.send(b"", close=True)
            numbers = talk.receive(deadline, None)
        if self._one_shot is None:
            self._one_shot = closed
        if closed:
            talk.finish()
        else:
            self._idle.append(talk)
        return numbers

    def close(self) -> None:
        while self._idle:
            self._idle.pop().finish()


class _Conversation:
    """The pipes of one process, written and read without ever blocking on either."""

    def __init__(self, command: list[str], seed: int) -> None:
        self.program = Program()
        self._process = self.program.start(
            command, {"seed": str(seed)}, subprocess.PIPE, subprocess.PIPE
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._input.fileno(), False)
        self._unsent, self._unread, self._closing = b"", bytearray(), False
        self._last_line = ""
        self.answered = False

    def send(self, line: bytes, close: bool) -> None:
        if self.answered and line:
            self._refuse_leftovers()
        self._unsent += line
        self._closing = close

    def _refuse_leftovers(self) -> None:
        """A second line of numbers would be taken for the next call's answer."""
        with selectors.DefaultSelector() as selector:
            selector.register(self._output, selectors.EVENT_READ)
            if selector.select(0):
                self._unread += self._output.read(2**16)
        if self._next_numbers() is not None:
            what = f"printed a second line of numbers for one call: {quote(self._last_line)}"
            raise OutputError(self.program.explain(what))

    def receive(self, deadline: float | None, stall: float | None) -> list[float]:
        busy_at, spent = time.monotonic(), 0.0
        while (numbers := self._next_numbers()) is None:
            now = time.monotonic()
            if deadline is not None and now > deadline:
                raise TimeoutError
            if stall is not None:
                before, spent = spent, self._cpu_seconds()
                busy_at = now if spent != before else busy_at
                if now - busy_at > stall:
                    raise _Stalled
            self._exchange()
        self.answered = True
        return numbers

    def _exchange(self) -> None:
        try:
            if self._unsent:
                self._unsent = self._unsent[self._input.write(self._unsent) or 0 :]
        except BrokenPipeError:
            self._unsent = b""
        if self._closing and not self._unsent:
            self._input.close()
        exited = self._process.poll() is not None
        with selectors.DefaultSelector() as selector:
            selector.register(self._output, selectors.EVENT_READ)
            readable = selector.select(0.001 if self._unsent else 0.1)
        if readable and (data := self._output.read(2**16)):
            self._unread += data
        elif readable or exited:  # A child that it left behind may hold the pipe open.
            if not self._unread:
                raise _Ended
            self._unread += b"\n"

    def _next_numbers(self) -> list[float] | None:
        while (end := self._unread.find(b"\n")) >= 0:
            line = self._unread[:end].decode(errors="replace")
            del self._unread[: end + 1]
            self._last_line = line if line.strip() else self._last_line
            if (numbers := parse_line(line)) is not None:
                return numbers
        return None

    def _cpu_seconds(self) -> float:
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(self._process.pid)
            return sum(sum(each.cpu_times()[:4]) for each in (root, *root.children(recursive=True)))
        return 0.0

    def exit_status(self) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1.0)
        return self._process.returncode

    def last_words(self) -> str:
        return f"; its last line was {quote(self._last_line)}" if self._last_line else ""

    def failure(self) -> Exception:
        status = self.exit_status()
        what = "closed its output" if status is None else describe_exit(status)
        return ProgramFailed(
            self.program.explain(f"{what} without printing a line of numbers{self.last_words()}")
        )

    def finish(self) -> None:
        """Let it leave by itself, briefly."""
        self._input.close()
        self.exit_status()
        self.program.discard()
