"""Talk to a program through its standard input and output, without ever blocking on either."""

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
from oracle_workers.simulators.program import SEED_VARIABLE, Program

MAX_LINES = 2000
"""The most lines of one call that are held, so that a talkative program cannot fill the memory."""
KEPT_LINES = MAX_LINES // 2
"""How many of the latest lines are kept when there are more than that."""
READ_BYTES = 2**16
"""The most that is read at once. It is all that a pipe holds on Linux by default."""
WRITE_RETRY_SECONDS = 0.001
"""The wait for output while some input has not fitted into the pipe, and must be tried again."""
RUNNING_POLL_SECONDS = 0.0002
"""How often to look whether a program has stopped running. Every call waits on it."""
EXIT_WAIT_SECONDS = 1.0
"""How long a program gets to exit once its input or its output has ended."""


class Conversation:
    """A program that is started with pipes, and all that has passed through them.

    Args:
        program: The call folder to start it in.
        command: The program and its arguments.
        seed: The seed of its first call, for its environment.

    Attributes:
        program: The run of the program.
        lines: What it has printed in the present call.
        header_lines: Lines from earlier calls that may name its columns.
        answered_calls: How many calls it has answered and stayed alive after.
        closing_input: Whether its input is closed, or will be once all of it is written.
        output_ended: Whether it has exited, or closed its output.
    """

    def __init__(self, program: Program, command: list[str], seed: int) -> None:
        self.program = program
        self.lines: list[str] = []
        self.header_lines: list[str] = []
        self.answered_calls = 0
        self.closing_input = False
        self.output_ended = False

        variables = {SEED_VARIABLE: str(seed)}
        self._process = program.start(command, variables, subprocess.PIPE, subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._input = self._process.stdin
        self._output = self._process.stdout
        os.set_blocking(self._input.fileno(), False)

        self._unsent = b""
        self._partial_line = bytearray()
        self._cpu_seconds = 0.0
        self._last_active_at = time.monotonic()

    def send(self, line: str) -> None:
        """Queue a line of input, which `exchange` will write."""
        self._unsent += f"{line}\n".encode()
        self._last_active_at = time.monotonic()

    def close_input(self) -> None:
        """Have `exchange` close the program's input, once all that is queued has been written."""
        self.closing_input = True
        self._last_active_at = time.monotonic()

    def exchange(self, wait_seconds: float) -> list[str]:
        """Write what input the program will take, and read what it has printed.

        Args:
            wait_seconds: The longest wait for it to print something.

        Returns:
            The whole lines that are new. They are also added to `lines`.
        """
        self._write_input()
        self._read_output(wait_seconds)
        whole_lines, _, self._partial_line = self._partial_line.rpartition(b"\n")
        new_lines = plain_text(whole_lines.decode(errors="replace")).splitlines()
        self.lines += new_lines
        if len(self.lines) > MAX_LINES:
            del self.lines[:-KEPT_LINES]
        return new_lines

    def _write_input(self) -> None:
        if self._unsent:
            try:
                written = self._input.write(self._unsent) or 0  # It is None if the pipe is full.
                self._unsent = self._unsent[written:]
            except BrokenPipeError:
                self._unsent = b""
        if self.closing_input and not self._unsent:
            self._input.close()

    def _read_output(self, wait_seconds: float) -> None:
        has_exited = self._process.poll() is not None
        if has_exited:
            wait_seconds = 0
        elif self._unsent:
            wait_seconds = WRITE_RETRY_SECONDS
        with selectors.DefaultSelector() as selector:
            selector.register(self._output, selectors.EVENT_READ)
            is_readable = bool(selector.select(wait_seconds))

        data = self._output.read(READ_BYTES) if is_readable else b""
        if data:
            self._partial_line += data
            self._last_active_at = time.monotonic()
        # An exit counts as the end too, since a child that it left behind may hold the pipe open.
        elif is_readable or has_exited:
            self.output_ended = True
            if self._partial_line:
                self._partial_line += b"\n"

    def idle_seconds(self) -> float:
        """Return for how long the program has neither printed nor used any processor time."""
        try:
            cpu_seconds = sum(map(_cpu_seconds, self.program.process_tree()))
        except psutil.Error:
            cpu_seconds = 0.0
        if cpu_seconds != self._cpu_seconds:
            self._cpu_seconds = cpu_seconds
            self._last_active_at = time.monotonic()
        return time.monotonic() - self._last_active_at

    def awaits_input(self) -> bool:
        """Return whether it has read all its input and is blocked on more. Only Linux can tell.

        Linux names the kernel function in which a process sleeps. Each of the program's processes
        must be reading a pipe or waiting for a child, and one at least must be reading.
        """
        try:
            unread_count = fcntl.ioctl(self._input, termios.FIONREAD, bytes(4))  # A C int.
            sleeping_in = [
                Path(f"/proc/{process.pid}/wchan").read_text()
                for process in self.program.process_tree()
            ]
        except (OSError, ValueError):
            return False
        if any(unread_count):
            return False
        readers = sum("pipe" in function and "write" not in function for function in sleeping_in)
        parents = sleeping_in.count("do_wait")
        return readers > 0 and readers + parents == len(sleeping_in)

    def wait_while_running(self, max_seconds: float) -> None:
        """Wait until the process goes to sleep or exits, but for no longer than `max_seconds`."""
        deadline = time.monotonic() + max_seconds
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self._process.pid)
            while process.status() == psutil.STATUS_RUNNING and time.monotonic() < deadline:
                time.sleep(RUNNING_POLL_SECONDS)

    def exit_status(self) -> int | None:
        """Return its exit status, or None if it is alive. If its output has ended, wait briefly."""
        self._wait_for_exit(EXIT_WAIT_SECONDS if self.output_ended else 0)
        return self._process.returncode

    def finish(self) -> None:
        """Close its input and give it a moment to leave by itself, and then end it."""
        self._input.close()
        self._wait_for_exit(EXIT_WAIT_SECONDS)
        self.program.discard()

    def _wait_for_exit(self, seconds: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)


def _cpu_seconds(process: psutil.Process) -> float:
    """Return the processor time of a process and of its children that have ended."""
    times = process.cpu_times()
    return times.user + times.system + times.children_user + times.children_system
