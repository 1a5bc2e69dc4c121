"""Rounds that outlive their connections, so that asking again computes nothing twice.

All of this runs on the event loop, except `Round._work`.
"""

import asyncio
import contextlib
import threading
import time
from collections import OrderedDict
from collections.abc import AsyncGenerator, Callable

import numpy as np

from protocol import Answers, Ints, Oracle, QueryBatch

KEPT_ROUNDS = 256
KEPT_BYTES = 256 * 2**20


class Round:
    def __init__(self, size: int, linger: float) -> None:
        self._log: list[Answers] = []
        self._claimed = np.zeros(size, bool)
        self._linger, self._listeners = linger, 0
        self._cancel, self._changed = threading.Event(), asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._abandonment: asyncio.TimerHandle | None = None
        self._error: Exception | None = None
        self.working = 0
        self.bytes = size

    def ask(
        self,
        oracle: Oracle,
        batch: QueryBatch,
        calls: Ints,
        observe: Callable[[Answers | float], None],
    ) -> None:
        """Compute those of `calls` that are neither finished nor under way."""
        if not self.working:  # Failed calls get another chance.
            self._log = [answers.only(slice(None), ()) for answers in self._log]
            self._claimed[:] = False
            for answers in self._log:
                self._claimed[answers.calls] = True
            self._error, self._cancel = None, threading.Event()
        if len(todo := calls[~self._claimed[calls]]):
            self._claimed[todo] = True
            self.working += 1
            arguments = oracle, batch, todo, observe
            threading.Thread(target=self._work, args=arguments, daemon=True).start()
        self._await_listener()

    def _work(
        self,
        oracle: Oracle,
        batch: QueryBatch,
        calls: Ints,
        observe: Callable[[Answers | float], None],
    ) -> None:
        began, outcome = time.perf_counter(), None
        try:
            for answers in oracle.evaluate(batch, calls, self._cancel):
                observe(answers)
                self._post(answers)
            if not self._cancel.is_set():
                observe(time.perf_counter() - began)
        except Exception as error:
            outcome = error
        self._post(outcome)

    def _post(self, event: Answers | Exception | None) -> None:
        with contextlib.suppress(RuntimeError):  # The server has stopped.
            self._loop.call_soon_threadsafe(self._note, event)

    def _note(self, event: Answers | Exception | None) -> None:
        if isinstance(event, Answers):
            self._log.append(event)
            self.bytes += event.values.nbytes + 24 * len(event.calls) + 1000
        else:
            self.working -= 1
            self._error = self._error or event
        self._changed.set()
        self._changed = asyncio.Event()

    def cancel(self) -> None:
        self._cancel.set()

    def _await_listener(self) -> None:
        def abandon() -> None:
            if not self._listeners:
                self.cancel()

        if self._abandonment:
            self._abandonment.cancel()
        self._abandonment = self._loop.call_later(self._linger, abandon)

    async def follow(self, calls: Ints, heartbeat: float) -> AsyncGenerator[list[Answers], None]:
        """The answers to `calls` as they come, and an empty list after `heartbeat` s of silence."""
        wanted = np.zeros(len(self._claimed), bool)
        wanted[calls] = True
        position = 0
        self._listeners += 1
        try:
            while True:
                fresh, position = (
                    [_take(each, wanted) for each in self._log[position:]],
                    len(self._log),
                )
                if fresh:
                    yield fresh
                elif self._error:
                    raise self._error
                elif not self.working:
                    return
                else:
                    try:
                        await asyncio.wait_for(self._changed.wait(), heartbeat)
                    except TimeoutError:
                        yield []
        finally:
            self._listeners -= 1
            self._await_listener()


def _take(answers: Answers, wanted: np.ndarray) -> Answers:
    part = answers.only(wanted[answers.calls], [f for f in answers.failures if wanted[f.call]])
    wanted[part.settled] = False
    return part


class RoundStore:
    """The rounds under way, and the latest finished ones."""

    def __init__(self) -> None:
        self._rounds: OrderedDict[str, Round] = OrderedDict()

    @property
    def working(self) -> int:
        return sum(bool(each.working) for each in self._rounds.values())

    def get(self, key: str) -> Round | None:
        return self._rounds.get(key)

    def add(self, key: str, new: Round) -> Round:
        size = sum(each.bytes for each in self._rounds.values())
        for old in [old for old, each in self._rounds.items() if not each.working]:
            if size > KEPT_BYTES or len(self._rounds) >= KEPT_ROUNDS:
                size -= self._rounds.pop(old).bytes
        self._rounds[key] = new
        return new
