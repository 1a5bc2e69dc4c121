"""The adapter for a program that reads `seed x1 ... xd` on standard input and prints its outputs.

Nothing marks the end of such a program's answer, and programs differ. One exits after a call, and
another stays for the next. Some answer only once their input has ended, because they read all of it
or never flush their output. Most of this file is about telling when a program has said all that it
will say, without cutting it short and without waiting for ever.
"""

import math
import time
from dataclasses import dataclass
from enum import Enum, auto

from oracle_workers.simulators.conversation import Conversation
from oracle_workers.simulators.numbers import is_missing, parse_line, quote
from oracle_workers.simulators.printed import is_echo, read_last_row
from oracle_workers.simulators.program import (
    Program,
    ProgramFailed,
    ProgramFamily,
    check_exit_status,
    point_as_words,
)
from oracle_workers.simulators.templates import fill_arguments
from oracle_workers.simulators.text import parse_header
from protocol import Floats, OutputError
from protocol.kinds import Value
from protocol.outputs import Reading
from protocol.simulator_kinds import LineProgramSpec

STALL_SECONDS = 2.0
"""A program that is silent and idle for this long has *stalled*: it is taken to have no more to say
as things stand."""
STALLS_PER_TIMEOUT = 3
"""A short timeout shortens the stall to this fraction of it, so there is time to act on a stall."""
LINGER_SECONDS = 30.0
"""How long to wait for a program that has answered and whose input has ended, but that neither
exits nor prints. It is long, since the program may be waiting on something for its real answer."""
LINGERS_PER_TIMEOUT = 2
"""A short timeout shortens that wait to this fraction of it, so that the answer is not lost."""
EXIT_GRACE_SECONDS = 0.1
"""How long a program that has answered may keep running before it is taken not to be exiting."""
QUICK_POLL_SECONDS = 0.005
"""The wait for output from a program that has printed something, and so may have finished."""
SLOW_POLL_SECONDS = 0.1
"""The wait for output otherwise. Any output, or an exit, ends it at once."""
MAX_HEADER_LINES = 4
"""How many possible headers are carried over to the next call, for a program that prints its header
only once."""


class Lifetime(Enum):
    """How many calls one process of the program serves."""

    UNKNOWN = auto()
    """The user has not said, and no call has shown it yet."""
    ONE_CALL = auto()
    """Each call starts a process, and closes its input straight after the line."""
    PERSISTENT = auto()
    """A process's input is left open, and it is used again if it stays alive."""


@dataclass
class _CallProgress:
    """What a program has printed in one call, as far as it bears on whether it has finished.

    Attributes:
        input_numbers: The numbers of the line that it was sent. Empty if that holds words too.
        has_numbers: Whether it has printed a line of numbers.
        has_answer: Whether it has printed such a line that is not an echo of its input.
        closed_after_answer_at: When its input was closed after what looked like a whole answer.
            None if that has not happened, or if it has printed more since.
    """

    input_numbers: list[float]
    has_numbers: bool = False
    has_answer: bool = False
    closed_after_answer_at: float | None = None

    def record(self, new_lines: list[str]) -> None:
        """Take note of lines that the program has just printed."""
        for line in new_lines:
            self.closed_after_answer_at = None
            row = parse_line(line)
            if row is None:
                continue
            self.has_numbers = True
            if not is_echo(row, self.input_numbers):
                self.has_answer = True


class LineCommand:
    """Runs calls on a line program, keeping each process for as long as it stays alive.

    Unless the user has said which `Lifetime` the program has, the first call finds out. Threads may
    make calls at once, and each then has a process to itself.

    Args:
        spec: The program's settings.
        timeout: The seconds that a call may take, or None for no limit.
    """

    def __init__(self, spec: LineProgramSpec, timeout: float | None) -> None:
        self._spec = spec
        self._family = ProgramFamily(spec)
        self._timeout = timeout or math.inf
        self._stall_seconds = min(STALL_SECONDS, self._timeout / STALLS_PER_TIMEOUT)
        self._linger_seconds = min(LINGER_SECONDS, self._timeout / LINGERS_PER_TIMEOUT)
        self._lifetime = _stated_lifetime(spec)
        self._idle_conversations: list[Conversation] = []

    def __call__(self, x: Floats, seed: int) -> Reading:
        """Make one call.

        Raises:
            ProgramFailed: If this call failed, and another attempt might not.
            OutputError: If the program's output has a form that no retry would mend.
        """
        line = " ".join([str(seed), *point_as_words(self._spec.kinds, x)])
        deadline = time.monotonic() + self._timeout
        while True:
            conversation = self._idle_or_new_conversation(seed)
            try:
                reading = self._ask(conversation, line, deadline)
            except ProgramFailed as failure:
                raise conversation.program.explain_failure(failure) from None
            except BaseException:
                conversation.program.discard()
                raise
            if reading is not None:
                return reading
            conversation.program.discard()

    def close(self) -> None:
        """Let the idle processes leave by themselves, and then end any others."""
        while self._idle_conversations:
            self._idle_conversations.pop().finish()
        self._family.close()

    def _idle_or_new_conversation(self, seed: int) -> Conversation:
        try:
            return self._idle_conversations.pop()  # One step, since other threads take them too.
        except IndexError:
            pass
        placeholders: dict[str, Value] = {"seed": seed, "folder": self._spec.folder}
        command = fill_arguments(self._family.setup.command, placeholders)
        return Conversation(Program(self._family), command, seed)

    def _ask(self, conversation: Conversation, line: str, deadline: float) -> Reading | None:
        """Send a line, read the answer, and then keep the process or end it.

        Returns:
            The answer. None if the process turns out to have left in good order after its previous
            answer, as it may, so that another must be asked.
        """
        if conversation.answered_calls:
            self._refuse_extra_rows(conversation.exchange(0), allowed=0)
            conversation.lines = []
        conversation.send(line)
        if self._lifetime is Lifetime.ONE_CALL:
            conversation.close_input()

        progress = _CallProgress(input_numbers=parse_line(line) or [])
        self._await_answer(conversation, progress, deadline)
        was_awaiting_input = self._left_once_input_closed(progress)

        may_stay = not conversation.output_ended and not conversation.closing_input
        if may_stay:  # It may yet be about to exit with an error.
            conversation.wait_while_running(EXIT_GRACE_SECONDS)
        status = conversation.exit_status()
        if status:
            check_exit_status(status, self._spec.ignore_status, _quote_last_line(conversation))
        elif _left_after_previous_answer(conversation):
            return None

        stays = may_stay and status is None
        if stays:
            self._refuse_extra_rows(conversation.lines, allowed=1)
        lines = [*conversation.header_lines, *conversation.lines]
        reading = read_last_row(lines, self._spec, progress.input_numbers)
        reading.given = line
        reading.raw = "\n".join(conversation.lines)

        if self._lifetime is Lifetime.UNKNOWN:
            is_persistent = stays or was_awaiting_input
            self._lifetime = Lifetime.PERSISTENT if is_persistent else Lifetime.ONE_CALL
        if stays:
            self._keep_for_next_call(conversation, lines)
        else:
            conversation.program.discard()
        return reading

    def _left_once_input_closed(self, progress: _CallProgress) -> bool:
        """Return whether a program that had answered left promptly when its input was closed.

        If so it had been waiting for another line, in a way that could not be seen.
        """
        if progress.closed_after_answer_at is None:
            return False
        return time.monotonic() - progress.closed_after_answer_at < self._stall_seconds

    def _keep_for_next_call(self, conversation: Conversation, lines: list[str]) -> None:
        wanted = self._spec.outputs or ()
        header_lines = [line for line in lines if parse_header(line, wanted)]
        conversation.header_lines = header_lines[-MAX_HEADER_LINES:]
        conversation.answered_calls += 1
        self._idle_conversations.append(conversation)

    def _refuse_extra_rows(self, lines: list[str], allowed: int) -> None:
        """Refuse more lines of numbers than `allowed`, lest one be taken for the next answer."""
        if self._spec.read:
            return  # The outputs are found by patterns, so lines of numbers do not matter.
        rows = [line for line in lines if parse_line(line) is not None]
        if len(rows) > allowed:
            raise OutputError(
                "the program printed a second line of numbers for one call: "
                f"{quote(rows[allowed])}. Set persistent = false to have the last one read"
            )

    # Telling when the program has finished.

    def _await_answer(
        self, conversation: Conversation, progress: _CallProgress, deadline: float
    ) -> None:
        """Return once the program has said all that it will say in this call."""
        while not conversation.output_ended:
            if time.monotonic() > deadline:
                last_line = _quote_last_line(conversation)
                raise ProgramFailed(f"timed out after {self._timeout:g} s{last_line}")
            may_be_done = conversation.lines and not conversation.closing_input
            new_lines = conversation.exchange(
                QUICK_POLL_SECONDS if may_be_done else SLOW_POLL_SECONDS
            )
            progress.record(new_lines)

            # A process that has stayed before prints one line of numbers for each call.
            if progress.has_answer and conversation.answered_calls and not self._spec.read:
                return
            is_quiet = not new_lines and not conversation.output_ended
            if is_quiet and self._handle_silence(conversation, progress):
                return

    def _handle_silence(self, conversation: Conversation, progress: _CallProgress) -> bool:
        """Return whether a living program that is printing nothing has finished its call."""
        if not conversation.lines and self._lifetime is not Lifetime.UNKNOWN:
            return False  # It has not begun to answer, and there is nothing to find out.
        if conversation.closing_input:
            return self._handle_silence_after_input(conversation, progress)

        has_stalled = conversation.idle_seconds() > self._stall_seconds
        awaits_input = conversation.awaits_input()
        if not has_stalled and not awaits_input:
            return False  # It is still working.
        looks_answered = progress.has_numbers or self._is_answer_in_words(conversation.lines)

        # A persistent program that only waits for its next line has given up on this one.
        has_given_up = has_stalled and self._lifetime is Lifetime.PERSISTENT
        if awaits_input and (looks_answered or has_given_up):
            last_moment_lines = conversation.exchange(0)
            return not last_moment_lines

        if has_stalled and self._lifetime is Lifetime.UNKNOWN:
            # It may be waiting for the end of its input.
            conversation.close_input()
            progress.closed_after_answer_at = time.monotonic() if looks_answered else None
            return False

        has_only_echoed = progress.has_numbers and not progress.has_answer
        return looks_answered and not has_only_echoed

    def _handle_silence_after_input(
        self, conversation: Conversation, progress: _CallProgress
    ) -> bool:
        """Return whether to stop waiting for a silent program whose input has been closed."""
        idle_seconds = conversation.idle_seconds()
        if not progress.has_answer or idle_seconds <= self._linger_seconds:
            return False
        # This program evidently never exits, so later calls need not wait as long.
        self._linger_seconds = self._stall_seconds
        return True

    def _is_answer_in_words(self, lines: list[str]) -> bool:
        """Return whether outputs by name, or marks for missing ones, stand in for the numbers."""
        last_words = lines[-1].replace(",", " ").split() if lines else []
        if self._lifetime is Lifetime.PERSISTENT and any(map(is_missing, last_words)):
            return all(is_missing(word) or parse_line(word) for word in last_words)
        try:
            read_last_row(lines, self._spec)
        except (ProgramFailed, OutputError):
            return False
        return True


def _stated_lifetime(spec: LineProgramSpec) -> Lifetime:
    if any("{seed}" in word for word in spec.command):
        return Lifetime.ONE_CALL  # Its arguments hold for one call only.
    if spec.persistent is None:
        return Lifetime.UNKNOWN
    return Lifetime.PERSISTENT if spec.persistent else Lifetime.ONE_CALL


def _left_after_previous_answer(conversation: Conversation) -> bool:
    """Return whether a process that was kept has ended without a word about the present call."""
    is_silent = not any(line.strip() for line in conversation.lines)
    return conversation.answered_calls > 0 and conversation.output_ended and is_silent


def _quote_last_line(conversation: Conversation) -> str:
    """Return a clause for an error that quotes the last line printed, or nothing if none was."""
    for line in reversed(conversation.lines):
        if line.strip():
            return f"; its last line was {quote(line)}"
    return ""
