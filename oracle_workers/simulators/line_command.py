"""A program that reads `seed x1 ... xd` on standard input and prints a line of numbers."""

import contextlib
import time

from oracle_workers.simulators.conversation import Conversation
from oracle_workers.simulators.numbers import is_missing, parse_line, quote
from oracle_workers.simulators.printed import by_line
from oracle_workers.simulators.program import (
    Program,
    ProgramFailed,
    Programs,
    describe_exit,
    words_of,
)
from oracle_workers.simulators.templates import filled
from oracle_workers.simulators.text import header_of
from protocol import Floats, OutputError, SimulatorSpec
from protocol.outputs import Reading
from protocol.placeholders import IN_ARGUMENT

STALL_SECONDS = 2.0
"""How long a program may be silent and idle before it is taken to have no more to say."""
LINGER_SECONDS = 30.0
"""The same, for one whose input has ended and that neither exits nor prints any more."""
EXIT_SECONDS = 0.1
"""How long a program that has answered may run on before it is taken not to be exiting."""


class LineCommand:
    """Keeps a program for the next call if it stays alive, and starts another if it exits.

    The first call finds out which it does. Some answer only once their input ends: they read all
    of it, or never flush. So that call closes the input of a program that stalls.
    """

    def __init__(self, spec: SimulatorSpec, timeout: float | None) -> None:
        self._spec, self._timeout, self._programs = spec, timeout, Programs(spec)
        self._stall = min(STALL_SECONDS, (timeout or float("inf")) / 3)
        self._linger = min(LINGER_SECONDS, (timeout or float("inf")) / 2)
        self._idle: list[Conversation] = []
        self._one_shot = None if spec.persistent is None else not spec.persistent
        if any("{seed}" in word for word in spec.command or ()):
            self._one_shot = True

    def __call__(self, x: Floats, seed: int) -> Reading:
        line = " ".join([str(seed), *words_of(self._spec, x)])
        deadline = time.monotonic() + (self._timeout or float("inf"))
        while True:
            talk = self._partner(seed)
            try:
                if reading := self._ask(talk, line, deadline):
                    return reading
                talk.program.discard()  # It left after its last answer, which is its right.
            except ProgramFailed as failure:
                raise ProgramFailed(talk.program.explain(str(failure))) from None
            except BaseException:
                talk.program.discard()
                raise

    def _partner(self, seed: int) -> Conversation:
        with contextlib.suppress(IndexError):
            return self._idle.pop()
        first, *rest = self._programs.workplace.command
        fields = {"seed": seed, "folder": self._spec.folder}
        command = [first, *(filled(IN_ARGUMENT, word, fields) for word in rest)]  # type: ignore[arg-type]
        return Conversation(Program(self._programs), command, seed)

    def _ask(self, talk: Conversation, line: str, deadline: float) -> Reading | None:
        if talk.answered:
            self._refuse_rivals(talk.exchange(0), 0)
            talk.lines = []
        talk.send(f"{line}\n".encode(), close=bool(self._one_shot))
        echo = parse_line(line) or []
        ran_on = self._listen(talk, echo, deadline)
        if not (talk.ended or talk.closing):
            talk.comes_to_rest(EXIT_SECONDS)
        status = talk.exit_status(1.0 if talk.ended else 0)
        if talk.answered and talk.ended and not (status or "".join(talk.lines).strip()):
            return None
        if status and (status < 0 or not self._spec.ignore_status):
            hint = ". If its results are good even so, set ignore_status = true"
            raise ProgramFailed(describe_exit(status) + _last_words(talk) + hint * (status > 0))
        stays = status is None and not (talk.ended or talk.closing)
        if stays:
            self._refuse_rivals(talk.lines, 1)
        lines, wanted = [*talk.header, *talk.lines], self._spec.outputs or ()
        reading = by_line(lines, self._spec, echo)
        reading.given, reading.raw = line, "\n".join(talk.lines)
        if self._one_shot is None:  # One that left as its input ended had been waiting for more.
            self._one_shot = not (stays or (ran_on is not None and ran_on < self._stall))
        if stays:
            talk.header = [each for each in lines if header_of(each, wanted)][-4:]
            talk.answered += 1
            self._idle.append(talk)
        else:
            talk.program.discard()
        return reading

    def _listen(self, talk: Conversation, echo: list[float], deadline: float) -> float | None:
        """Return once the program has said all that it will say in this call.

        If its input was closed after what looked like an answer, and no more came, returns for
        how long it then ran on.
        """
        numbers = answer = False
        closed_at = None
        while not talk.ended:
            if time.monotonic() > deadline:
                raise ProgramFailed(f"timed out after {self._timeout:g} s{_last_words(talk)}")
            fresh = talk.exchange(0.005 if talk.lines and not talk.closing else 0.1)
            rows = [row for row in map(parse_line, fresh) if row is not None]
            numbers, closed_at = numbers or bool(rows), None if fresh else closed_at
            answer |= any(row not in (echo, echo[1:]) for row in rows)
            if answer and talk.answered and not self._spec.read:
                break
            if fresh or talk.ended or not (talk.lines or self._one_shot is None):
                continue
            idle, waits = talk.idle_seconds(), not talk.closing and talk.wants_input()
            stalled = idle > self._stall
            complete = (waits or stalled) and (numbers or self._is_answer(talk.lines))
            if talk.closing:
                if complete and answer and idle > self._linger:
                    self._linger = self._stall
                    break
            elif waits and (complete or (stalled and self._one_shot is False)):
                if not talk.exchange(0):
                    break
            elif stalled and self._one_shot is None:
                talk.send(b"", close=True)
                closed_at = time.monotonic() if complete else None
            elif complete and (answer or not numbers):
                break
        return closed_at and time.monotonic() - closed_at

    def _is_answer(self, lines: list[str]) -> bool:
        """Whether outputs by name, or a mark for a missing one, stand in for the numbers."""
        words = "".join(lines[-1:]).replace(",", " ").split()
        if words and self._one_shot is False and any(map(is_missing, words)):
            return all(is_missing(word) or parse_line(word) for word in words)
        with contextlib.suppress(ProgramFailed, OutputError):
            return bool(by_line(lines, self._spec))
        return False

    def _refuse_rivals(self, lines: list[str], allowed: int) -> None:
        """A second line of numbers would be taken for the next call's answer."""
        rivals = [line for line in lines if parse_line(line) is not None][allowed:]
        if rivals and not self._spec.read:
            raise OutputError(
                f"the program printed a second line of numbers for one call: {quote(rivals[0])}. "
                "Set persistent = false to have the last one read"
            )

    def close(self) -> None:
        while self._idle:
            self._idle.pop().finish()
        self._programs.close()


def _last_words(talk: Conversation) -> str:
    last = [line for line in talk.lines if line.strip()][-1:]
    return f"; its last line was {quote(last[0])}" if last else ""
