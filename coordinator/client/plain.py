"""The client of a third party's oracle, which offers `POST /v1/evaluate` in JSON and no more."""

import itertools
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from threading import Event

import httpx
import numpy as np

from coordinator.client.link import PASSING_FAULTS, Link, TryAgain
from protocol import (
    Answers,
    Execution,
    Failure,
    Ints,
    Oracle,
    OracleInfo,
    OutputError,
    QueryBatch,
    SimulatorSpec,
    UnknownOutput,
)
from protocol.collector import Collector, Timing
from protocol.outputs import read_outputs, renamed
from protocol.spans import Span

ATTEMPTS_BEFORE_BLAME = 6
"""A 500 that outlasts this many attempts is put down to one of the request's points."""


class PlainOracle(Oracle):
    """Shares a round among `threads` concurrent requests.

    A request is halved when it is too large or too slow for the server, or when it keeps
    failing, until the point at fault stands alone.
    """

    def __init__(self, link: Link, spec: SimulatorSpec, execution: Execution) -> None:
        self._link, self._execution, self._outputs = link, execution, spec.outputs
        self._spec, self._largest = spec, 2**62
        self._whole = [i for i, kind in enumerate(spec.kinds) if kind.integer or kind.choices]

    def info(self) -> OracleInfo:
        return OracleInfo(self._execution.threads, self._outputs)

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: Event | None = None
    ) -> Generator[Answers, None, None]:
        calls, threads = batch.select(calls), self._execution.threads
        count = max(threads, -(-len(calls) // min(self._largest, batch.block_size)))
        queue = deque(
            (part, ATTEMPTS_BEFORE_BLAME) for part in np.array_split(calls, count) if len(part)
        )
        running: dict[Future[Answers | None], tuple[Ints, int]] = {}
        free, pool, abandoned = list(range(threads)), ThreadPoolExecutor(threads), Event()
        try:
            while (queue or running) and not (cancel and cancel.is_set()):
                while queue and free:
                    (part, attempts), slot = queue.popleft(), free.pop()
                    running[pool.submit(self._ask, batch, part, attempts, slot, abandoned)] = (
                        part,
                        slot,
                    )
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    part, slot = running.pop(future)
                    free.append(slot)
                    if (answers := future.result()) is not None:
                        yield answers
                    else:
                        attempts = self._execution.retries + 1
                        queue.extendleft((half, attempts) for half in np.array_split(part, 2))
        finally:
            abandoned.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def _ask(
        self, batch: QueryBatch, calls: Ints, attempts: int, slot: int, abandoned: Event
    ) -> Answers | None:
        """The answers, or None if the request should be halved."""
        points = batch.points_of(calls).tolist()
        for point, i in itertools.product(points, self._whole):
            point[i] = int(point[i])
        body = {"points": points, "seeds": batch.seeds_of(calls).tolist()}
        limit = self._execution.timeout and self._execution.timeout * len(calls)
        backoff, blamed, done = self._link.backoff(), 0, Collector()
        for attempt in itertools.count():
            began = time.time()
            try:
                reply = self._link.client_of(slot).post(
                    "/v1/evaluate", json=body, timeout=httpx.Timeout(limit, connect=10)
                )
                if len(calls) > 1 and (
                    reply.status_code == 413 or (reply.status_code == 504 and attempt)
                ):
                    self._largest = min(self._largest, (len(calls) + 1) // 2)
                    return None
                self._link.check(reply)
                done.retries, seconds = attempt * len(calls), (time.time() - began) / len(calls)
                return self._read(reply, calls, Timing(began, seconds, slot), done)
            except PASSING_FAULTS as fault:
                sent, cause = tuple(calls.tolist()), (str(fault) or repr(fault))[:200]
                done.spans.append(Span("failed", began, time.time(), slot, sent, "", cause))
                timed_out = isinstance(fault, httpx.ReadTimeout)
                blamed += timed_out or (isinstance(fault, TryAgain) and fault.status == 500)
                if len(calls) == 1 and blamed >= attempts:
                    why = f"it timed out after {limit:g} s" if timed_out else str(fault)
                    done.failures, done.retries = [Failure(int(calls[0]), why)], attempt
                    return done.answers()
                if abandoned.is_set() or blamed >= attempts or (timed_out and len(calls) > 1):
                    return None
                if timed_out:
                    backoff.reset()
                backoff.wait(fault)
        raise AssertionError

    def _read(self, reply: httpx.Response, calls: Ints, when: Timing, done: Collector) -> Answers:
        began, seconds, slot = when
        try:
            rows = reply.json()["values"]
            if len(rows) != len(calls):
                raise ValueError(f"{len(calls)} points need {len(calls)} rows, not {len(rows)}")
            for i, (call, row) in enumerate(zip(calls.tolist(), rows, strict=True)):
                if isinstance(row, dict):
                    row = renamed(row, self._outputs or ())
                reading = read_outputs([None] if row is None else row, self._spec)
                done.take(reading, self._spec, [call], (began + i * seconds, seconds, slot))
            if len(done.widths() | {len(self._outputs or ())} - {0}) > 1:
                raise ValueError(
                    f"each row must hold {len(self._outputs or ()) or 'as many'} numbers"
                )
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            raise (UnknownOutput if isinstance(error, UnknownOutput) else OutputError)(
                f'the oracle at {self._link.url} must answer {{"values": [[...], ...]}}, '
                f"but sent {reply.text!r:.300}: {error!r}"
            ) from None
        if self._spec.shows_first_call and calls[0] == 0:
            done.transcript = {"input": reply.request.read().decode(), "output": reply.text}
        return done.answers()

    def close(self) -> None:
        self._link.close()
