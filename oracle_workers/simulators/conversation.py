"""The pipes of one process, written and read without ever blocking on either."""

import contextlib
import fcntl
import os
import selectors
import subprocess
import termios
import time
from pathlib import Path

import psutil

from oracle_workers.simulators.numbers import plain_text
from oracle_workers.simulators.program import Program

MOST_LINES = 2000
"""Of one call. Past that, the older half is dropped."""


class Conversation:
    def __init__(self, program: Program, command: list[str], seed: int) -> None:
        self.program, variables = program, {"ZOSLIDE_SEED": str(seed)}
        self.process = program.start(command, variables, subprocess.PIPE, subprocess.PIPE)
        assert self.process.stdin and self.process.stdout
        self._input, self._output = self.process.stdin, self.process.stdout
        os.set_blocking(self._input.fileno(), False)
        self._unsent, self._unread, self._spent = b"", bytearray(), 0.0
        self.closing = self.ended = False
        self.answered, self.header = 0, list[str]()
        self.lines: list[str] = []
        """What it has printed in this call."""

    def send(self, line: bytes, close: bool) -> None:
        self._unsent, self.closing, self._busy_at = self._unsent + line, close, time.monotonic()

    def exchange(self, wait: float) -> list[str]:
        """Write what it will take, and return the lines that it has printed since."""
        try:
            if self._unsent:
                self._unsent = self._unsent[self._input.write(self._unsent) or 0 :]
        except BrokenPipeError:
            self._unsent = b""
        if self.closing and not self._unsent:
            self._input.close()
        exited = self.process.poll() is not None
        with selectors.DefaultSelector() as selector:
            selector.register(self._output, selectors.EVENT_READ)
            readable = selector.select(0 if exited else 0.001 if self._unsent else wait)
        if readable and (data := self._output.read(2**16)):
            self._unread, self._busy_at = self._unread + data, time.monotonic()
        elif readable or exited:  # A child that it left behind may hold the pipe open.
            self._unread += b"\n" * bool(self._unread)
            self.ended = True
        whole, _, self._unread = self._unread.rpartition(b"\n")
        fresh = plain_text(whole.decode(errors="replace")).splitlines()
        self.lines += fresh
        if len(self.lines) > MOST_LINES:
            del self.lines[: -MOST_LINES // 2]
        return fresh

    def idle_seconds(self) -> float:
        """For how long it has neither printed nor computed."""
        spent = 0.0
        with contextlib.suppress(psutil.Error):
            spent = sum(sum(each.cpu_times()[:4]) for each in self.program.family())
        if spent != self._spent:
            self._spent, self._busy_at = spent, time.monotonic()
        return time.monotonic() - self._busy_at

    def wants_input(self) -> bool:
        """Whether it has read all, and is blocked on reading more. Only Linux tells."""
        with contextlib.suppress(OSError, ValueError):
            unread = any(fcntl.ioctl(self._input, termios.FIONREAD, bytes(4)))
            waits = [Path(f"/proc/{each.pid}/wchan").read_text() for each in self.program.family()]
            reading = [each for each in waits if "pipe" in each and "write" not in each]
            return not unread and 0 < len(reading) == len(waits) - waits.count("do_wait")
        return False

    def comes_to_rest(self, seconds: float) -> None:
        """Wait while it runs on, since it may be about to exit with an error."""
        deadline = time.monotonic() + seconds
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            while process.status() == psutil.STATUS_RUNNING and time.monotonic() < deadline:
                time.sleep(0.0002)

    def exit_status(self, wait: float = 1.0) -> int | None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(wait)
        return self.process.returncode

    def finish(self) -> None:
        """Let it leave by itself, briefly."""
        self._input.close()
        self.exit_status()
        self.program.discard()
