"""The oracle that runs the simulator in the caller's own process."""

import contextlib
import itertools
import queue
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from oracle_workers.runner import Runner
from protocol import (
    Answers,
    Execution,
    Floats,
    Ints,
    Oracle,
    OracleInfo,
    QueryBatch,
    RunWarning,
    SimulatorSpec,
)
from protocol.collector import Collector

REPORT_SECONDS = 0.005
"""Calls quicker than this are handed back in groups."""
WAKE_SECONDS = 0.2
"""A signal that lands on another thread, or just before a wait, is heard only on waking."""

Piece = tuple[Ints, Floats, Ints]
"""The calls, points and seeds of one invocation."""


class LocalOracle(Oracle):
    """Runs calls on the calling thread, or on a pool of `slots` threads if there are several."""

    def __init__(self, spec: SimulatorSpec, execution: Execution, shared: bool = False) -> None:
        """`shared` is for a server, whose rounds take turns on the pool even with one slot."""
        self._slots = execution.threads * len(spec.umbridge or "1")
        # A thread finds its next call waiting, unless concurrent rounds must take turns.
        self._depth = self._slots * (1 if shared else 2)
        self._outputs, self._retries = spec.outputs, execution.retries
        self._thread = threading.local()
        self._pool = None
        if shared or self._slots > 1:
            numbers = itertools.count()
            self._pool = ThreadPoolExecutor(
                self._slots, initializer=lambda: setattr(self._thread, "slot", next(numbers))
            )
            self._runner = self._pool.submit(Runner, spec, execution).result()
        else:
            self._runner = Runner(spec, execution)
        # Programs and UM-Bridge keep their own time. Python code can only be sent an alarm.
        self._alarm = execution.timeout if spec.python else None
        on_thread = self._pool or threading.current_thread() != threading.main_thread()
        if self._alarm and (on_thread or not hasattr(signal, "SIGALRM")):
            self._alarm = None
            message = "timeout cannot interrupt Python on a thread or on Windows; use workers=1"
            warnings.warn(message, RunWarning, stacklevel=2)

    def info(self) -> OracleInfo:
        return OracleInfo(self._slots, self._outputs)

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: threading.Event | None = None
    ) -> Generator[Answers, None, None]:
        cancel = cancel or threading.Event()
        pieces = itertools.takewhile(
            lambda _: not cancel.is_set(), self._pieces(batch, batch.select(calls))
        )
        return self._threaded(pieces, self._pool, cancel) if self._pool else self._inline(pieces)

    def _pieces(self, batch: QueryBatch, calls: Ints) -> Iterator[Piece]:
        if self._runner.vectorized:
            for part in filter(len, np.array_split(calls, self._slots)):
                yield part, batch.points_of(part), batch.seeds_of(part)
            return
        for block in batch.blocks(calls):
            points, seeds = batch.points_of(block), batch.seeds_of(block)
            for i in range(len(block)):
                yield block[i : i + 1], points[i : i + 1], seeds[i : i + 1]

    def _inline(self, pieces: Iterator[Piece]) -> Generator[Answers, None, None]:
        for first in pieces:
            done, due = Collector(), time.perf_counter() + REPORT_SECONDS
            for piece in itertools.chain([first], pieces):
                self._settle(piece, done)
                if time.perf_counter() > due:
                    break
            yield done.answers()

    def _threaded(
        self, pieces: Iterator[Piece], pool: ThreadPoolExecutor, cancel: threading.Event
    ) -> Generator[Answers, None, None]:
        def work(piece: Piece) -> Collector:
            done = Collector()
            if not cancel.is_set():
                self._settle(piece, done)
            return done

        running: set[Future[Collector]] = set()
        finished: queue.SimpleQueue[Future[Collector]] = queue.SimpleQueue()
        try:
            while True:
                for piece in itertools.islice(pieces, self._depth - len(running)):
                    running.add(future := pool.submit(work, piece))
                    future.add_done_callback(finished.put)
                if not running:
                    return
                done, error = Collector(), None
                for future in [_take(finished) for _ in range(finished.qsize() or 1)]:
                    running.remove(future)
                    error = error or future.exception()
                    if not future.exception():
                        done.absorb(future.result())
                yield done.answers()
                if error:
                    raise error
        finally:
            for future in running:
                future.cancel()

    def _settle(self, piece: Piece, done: Collector, attempt: int = 0) -> None:
        """Run a piece and retry its failures."""
        known = len(done.failures)
        with _alarm(self._alarm * len(piece[0])) if self._alarm else contextlib.nullcontext():
            self._runner.run(*piece, getattr(self._thread, "slot", 0), done)
        failures, done.failures[known:] = done.failures[known:], []
        for failure in failures:
            if failure.final or attempt == self._retries:
                done.failures.append(replace(failure, final=True))
            else:
                row = piece[0] == failure.call
                again = piece[0][row], piece[1][row], piece[2][row]
                done.retries += 1
                self._settle(again, done, attempt + 1)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._runner.close()


def _take(finished: queue.SimpleQueue[Future[Collector]]) -> Future[Collector]:
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=WAKE_SECONDS)


@contextlib.contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> None:
        raise TimeoutError(f"the call timed out after {seconds:g} s")

    handler = signal.signal(signal.SIGALRM, ring)
    earlier = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *earlier)
        signal.signal(signal.SIGALRM, handler)
