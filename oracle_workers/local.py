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

from oracle_workers.runner import Invocation, Runner
from protocol import (
    Answers,
    Execution,
    Ints,
    Oracle,
    OracleInfo,
    QueryBatch,
    RunWarning,
    SimulatorSpec,
)
from protocol.collector import Collector

REPORT_INTERVAL_SECONDS = 0.005
"""Calls that are quicker than this are handed back in groups, since each hand-over has a cost."""
WAKE_INTERVAL_SECONDS = 0.2
"""How often the caller's thread wakes while it waits for calls. A signal such as Ctrl-C that lands
on another thread, or just before the wait, is handled only then."""
SUBMITTED_PER_SLOT = 2
"""A round keeps this many invocations submitted for each thread, so that a thread that finishes one
finds the next waiting."""

_FinishedQueue = queue.SimpleQueue[Future[Collector]]


class LocalOracle(Oracle):
    """Runs calls on the calling thread, or on a pool of threads if there are several slots.

    Args:
        spec: The simulator, which is built once and shared by all threads.
        execution: The number of threads, the timeout and the retries.
        shared: Whether it belongs to a server. Its clients' rounds then take turns on a pool of
            threads, even if that has only one.
    """

    def __init__(self, spec: SimulatorSpec, execution: Execution, shared: bool = False) -> None:
        self._outputs = spec.outputs
        self._max_retries = execution.retries
        # Each UM-Bridge server takes `threads` calls at a time.
        servers = len(spec.umbridge) if spec.umbridge else 1
        self._slots = execution.threads * servers
        # A round that queued work in advance would make the other clients' rounds wait for it.
        self._max_submitted = self._slots if shared else self._slots * SUBMITTED_PER_SLOT

        self._thread_state = threading.local()
        self._slot_numbers = itertools.count()
        self._pool: ThreadPoolExecutor | None = None
        if shared or self._slots > 1:
            self._pool = ThreadPoolExecutor(self._slots, initializer=self._number_this_thread)
            # It is built on a thread that will call it, as some handles require.
            self._runner = self._pool.submit(Runner, spec, execution).result()
        else:
            self._runner = Runner(spec, execution)

        # Programs and UM-Bridge keep their own time. Python code can only be sent an alarm.
        self._alarm_seconds = execution.timeout if spec.python else None
        if self._alarm_seconds and not self._can_use_alarm():
            self._alarm_seconds = None
            message = "timeout cannot interrupt Python on a thread or on Windows; use workers=1"
            warnings.warn(message, RunWarning, stacklevel=2)

    def _number_this_thread(self) -> None:
        self._thread_state.slot = next(self._slot_numbers)

    def _can_use_alarm(self) -> bool:
        """Return whether SIGALRM can interrupt a call. Python handles it on the main thread."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        return self._pool is None and on_main_thread and hasattr(signal, "SIGALRM")

    def info(self) -> OracleInfo:
        return OracleInfo(self._slots, self._outputs)

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: threading.Event | None = None
    ) -> Generator[Answers, None, None]:
        if cancel is None:
            cancel = threading.Event()
        invocations = _until_cancelled(self._invocations(batch, batch.select(calls)), cancel)
        if self._pool is None:
            return self._run_inline(invocations)
        return self._run_on_threads(invocations, self._pool, cancel)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._runner.close()

    def _invocations(self, batch: QueryBatch, calls: Ints) -> Iterator[Invocation]:
        """Yield an invocation for each call, or for each slot if the simulator is vectorized."""
        if self._runner.vectorized:
            for share in np.array_split(calls, self._slots):
                if len(share):
                    yield Invocation(share, batch.points_of(share), batch.seeds_of(share))
            return
        for block_calls in batch.blocks(calls):
            block = Invocation(
                block_calls, batch.points_of(block_calls), batch.seeds_of(block_calls)
            )
            for row in range(len(block_calls)):
                yield block.select(slice(row, row + 1))

    def _run_inline(self, invocations: Iterator[Invocation]) -> Generator[Answers, None, None]:
        """Run invocations on the calling thread, and yield their answers at intervals."""
        for first in invocations:
            collector = Collector()
            report_at = time.perf_counter() + REPORT_INTERVAL_SECONDS
            # The inner loop draws on the same iterator, so the outer one resumes after this group.
            for invocation in itertools.chain([first], invocations):
                self._run_with_retries(invocation, collector)
                if time.perf_counter() > report_at:
                    break
            yield collector.answers()

    def _run_on_threads(
        self, invocations: Iterator[Invocation], pool: ThreadPoolExecutor, cancel: threading.Event
    ) -> Generator[Answers, None, None]:
        """Keep the pool supplied with invocations, and yield answers as they finish."""
        submitted: set[Future[Collector]] = set()
        finished: _FinishedQueue = queue.SimpleQueue()
        try:
            while True:
                room = self._max_submitted - len(submitted)
                for invocation in itertools.islice(invocations, room):
                    future = pool.submit(self._run_unless_cancelled, invocation, cancel)
                    submitted.add(future)
                    future.add_done_callback(finished.put)
                if not submitted:
                    return
                done = _take_finished(finished)
                submitted.difference_update(done)
                yield from _answers_then_error(done)
        finally:
            for future in submitted:
                future.cancel()

    def _run_unless_cancelled(self, invocation: Invocation, cancel: threading.Event) -> Collector:
        collector = Collector()
        if not cancel.is_set():
            self._run_with_retries(invocation, collector)
        return collector

    def _run_with_retries(
        self, invocation: Invocation, collector: Collector, retries_used: int = 0
    ) -> None:
        """Run an invocation, and run each call that fails again alone, until all are settled."""
        earlier_failures = len(collector.failures)
        self._run_once(invocation, collector)
        new_failures = collector.failures[earlier_failures:]
        del collector.failures[earlier_failures:]

        for failure in new_failures:
            if failure.final or retries_used == self._max_retries:
                collector.failures.append(replace(failure, final=True))
            else:
                collector.retries += 1
                retry = invocation.select(invocation.calls == failure.call)
                self._run_with_retries(retry, collector, retries_used + 1)

    def _run_once(self, invocation: Invocation, collector: Collector) -> None:
        slot = getattr(self._thread_state, "slot", 0)  # The calling thread has no number.
        if not self._alarm_seconds:
            self._runner.run(invocation, slot, collector)
            return
        with _alarm(self._alarm_seconds * len(invocation.calls)):
            self._runner.run(invocation, slot, collector)


def _until_cancelled(
    invocations: Iterator[Invocation], cancel: threading.Event
) -> Iterator[Invocation]:
    for invocation in invocations:
        if cancel.is_set():
            return
        yield invocation


def _take_finished(finished: _FinishedQueue) -> list[Future[Collector]]:
    """Take all the futures that have finished, or wait for one if none has."""
    count = max(1, finished.qsize())
    futures: list[Future[Collector]] = []
    while len(futures) < count:
        with contextlib.suppress(queue.Empty):
            futures.append(finished.get(timeout=WAKE_INTERVAL_SECONDS))
    return futures


def _answers_then_error(futures: list[Future[Collector]]) -> Iterator[Answers]:
    """Yield the answers of the futures that succeeded, and only then raise another's error.

    So calls that have been paid for reach the journal, even though the round is about to fail.
    """
    collector = Collector()
    errors = []
    for future in futures:
        error = future.exception()
        if error is None:
            collector.absorb(future.result())
        else:
            errors.append(error)
    yield collector.answers()
    if errors:
        raise errors[0]


@contextlib.contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Raise TimeoutError in the block after so many seconds, and again if that is swallowed."""

    def interrupt(*_: object) -> None:
        raise TimeoutError(f"the call timed out after {seconds:g} s")

    earlier_handler = signal.signal(signal.SIGALRM, interrupt)
    earlier_timer = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *earlier_timer)
        signal.signal(signal.SIGALRM, earlier_handler)
