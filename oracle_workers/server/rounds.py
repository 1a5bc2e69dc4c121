"""Rounds that outlive their connections, so that a client which asks again pays for no call twice.

Everything here runs on the event loop, and so needs no lock. The exception is `Round._compute`,
which has a thread of its own and hands its results to the loop.
"""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncGenerator, Callable
from typing import TypeVar

import numpy as np

from oracle_workers.server.metrics import OracleMetrics
from protocol import Answers, Ints, Oracle, QueryBatch, codec
from protocol.batch import Mask

KEPT_ROUNDS = 256
"""The most rounds that are remembered. A client needs only its latest, but there may be many."""

KEPT_BYTES = 256 * 2**20
"""The most memory that remembered rounds may take, by `Round.stored_bytes`."""

CALL_OVERHEAD_BYTES = 3 * codec.ITEM_BYTES
"""What is counted for a stored call beside its values: its number, its duration and its slot."""

ANSWERS_OVERHEAD_BYTES = 1000
"""A rough figure for the Python objects that make up one `Answers`."""

T = TypeVar("T")


class Round:
    """The answers to one batch so far, and the threads that compute the rest.

    Any number of requests may `start` calls of the batch, and `follow` their answers. The batch
    itself is not kept, since each request brings it, and it may be far larger than its answers.

    Args:
        size: The number of calls in the batch.
        linger_seconds: How long to go on computing while no request follows the round.
        oracle: Runs the calls.
        metrics: Where to record them.

    Attributes:
        stored_bytes: An estimate of the memory that the round holds.
    """

    def __init__(
        self, size: int, linger_seconds: float, oracle: Oracle, metrics: OracleMetrics
    ) -> None:
        self._linger_seconds = linger_seconds
        self._oracle = oracle
        self._metrics = metrics
        self._loop = asyncio.get_running_loop()

        self._answers: list[Answers] = []
        self._is_started = np.zeros(size, bool)  # Whether each call is finished or under way.
        self._error: Exception | None = None
        self._cancelled = threading.Event()
        self._thread_count = 0

        self._changed = asyncio.Event()
        self._follower_count = 0
        self._linger_timer: asyncio.TimerHandle | None = None
        self.stored_bytes = self._is_started.nbytes

    @property
    def is_under_way(self) -> bool:
        """Whether any of its calls is being computed."""
        return self._thread_count > 0

    def start(self, batch: QueryBatch, calls: Ints) -> None:
        """Begin to compute those of `calls` that are neither finished nor under way."""
        if not self.is_under_way:
            self._keep_only_successes()
        new_calls = calls[~self._is_started[calls]]
        if len(new_calls) > 0:
            self._is_started[new_calls] = True
            self._thread_count += 1
            threading.Thread(target=self._compute, args=(batch, new_calls), daemon=True).start()
        self._restart_linger_timer()

    def cancel(self) -> None:
        """Stop computing. The calls that have finished are kept."""
        self._cancelled.set()

    async def follow(
        self, calls: Ints, heartbeat_seconds: float
    ) -> AsyncGenerator[list[Answers], None]:
        """Yield the answers to `calls`, first the stored ones and then the rest as they come.

        An empty list is yielded after each `heartbeat_seconds` of silence. The generator ends when
        nothing more is being computed, and raises what the oracle raised, if anything.
        """
        unsent = np.zeros(len(self._is_started), bool)
        unsent[calls] = True
        seen_count = 0
        self._follower_count += 1
        try:
            while True:
                unseen = self._answers[seen_count:]
                seen_count = len(self._answers)
                if unseen:
                    yield [_take_unsent(answers, unsent) for answers in unseen]
                elif self._error is not None:
                    raise self._error
                elif not self.is_under_way:
                    return
                else:
                    try:
                        await asyncio.wait_for(self._changed.wait(), heartbeat_seconds)
                    except TimeoutError:
                        yield []
        finally:
            self._follower_count -= 1
            self._restart_linger_timer()

    def _keep_only_successes(self) -> None:
        """Give the calls that failed or were cancelled another chance."""
        self._answers = [answers.only(slice(None), failures=()) for answers in self._answers]
        self._is_started[:] = False
        for answers in self._answers:
            self._is_started[answers.calls] = True
        self._error = None
        self._cancelled = threading.Event()

    def _compute(self, batch: QueryBatch, calls: Ints) -> None:
        """Run calls through the oracle. This blocks, so it has a thread of its own."""
        began = time.perf_counter()
        try:
            for answers in self._oracle.evaluate(batch, calls, self._cancelled):
                self._metrics.record_answers(answers)
                self._call_on_loop(self._store, answers)
            if not self._cancelled.is_set():
                self._metrics.record_round(time.perf_counter() - began)
        except Exception as error:
            self._call_on_loop(self._end_thread, error)
        else:
            self._call_on_loop(self._end_thread, None)

    def _call_on_loop(self, method: Callable[[T], None], argument: T) -> None:
        with contextlib.suppress(RuntimeError):  # The loop is closed, since the server has stopped.
            self._loop.call_soon_threadsafe(method, argument)

    def _store(self, answers: Answers) -> None:
        self._answers.append(answers)
        overhead = CALL_OVERHEAD_BYTES * len(answers.calls) + ANSWERS_OVERHEAD_BYTES
        self.stored_bytes += answers.values.nbytes + overhead
        self._wake_followers()

    def _end_thread(self, error: Exception | None) -> None:
        self._thread_count -= 1
        if self._error is None:
            self._error = error
        self._wake_followers()

    def _wake_followers(self) -> None:
        # An event is used once, so that no follower can clear it before another has woken.
        self._changed.set()
        self._changed = asyncio.Event()

    def _restart_linger_timer(self) -> None:
        if self._linger_timer is not None:
            self._linger_timer.cancel()
        self._linger_timer = self._loop.call_later(self._linger_seconds, self._cancel_if_abandoned)

    def _cancel_if_abandoned(self) -> None:
        if self._follower_count == 0:
            self.cancel()


def _take_unsent(answers: Answers, unsent: Mask) -> Answers:
    """Return the part of `answers` whose calls `unsent` marks, and clear those marks."""
    failures = [failure for failure in answers.failures if unsent[failure.call]]
    part = answers.only(unsent[answers.calls], failures)
    unsent[part.settled] = False
    return part


class RoundStore:
    """The rounds that are under way, and the latest finished ones, by their ids."""

    def __init__(self) -> None:
        self._rounds: dict[str, Round] = {}  # The oldest comes first.

    def count_under_way(self) -> int:
        """Return how many rounds are being computed."""
        return sum(1 for stored in self._rounds.values() if stored.is_under_way)

    def get(self, round_id: str) -> Round | None:
        """Return a round, or None if it is unknown or has been forgotten."""
        return self._rounds.get(round_id)

    def add(self, round_id: str, new_round: Round) -> None:
        """Store a round, and forget the oldest finished ones as far as the limits require."""
        total_bytes = sum(stored.stored_bytes for stored in self._rounds.values())
        for old_id, stored in list(self._rounds.items()):
            is_full = total_bytes > KEPT_BYTES or len(self._rounds) >= KEPT_ROUNDS
            if is_full and not stored.is_under_way:
                del self._rounds[old_id]
                total_bytes -= stored.stored_bytes
        self._rounds[round_id] = new_round
