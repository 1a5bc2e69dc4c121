"""The client of a third party's oracle, which offers `POST /v1/evaluate` in JSON and no more."""

import math
import sys
import time
from collections import deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from http import HTTPStatus
from threading import Event
from typing import NamedTuple

import numpy as np

from coordinator.client.backoff import TRANSIENT_FAULTS, TryAgain
from coordinator.client.connection import OracleConnection, to_json
from protocol import (
    Answers,
    Execution,
    Failure,
    Ints,
    Oracle,
    OracleInfo,
    OutputError,
    QueryBatch,
    UnknownOutput,
)
from protocol.collector import Collector, Timing
from protocol.http_api import EVALUATE_ROUTE, EvaluateRequest
from protocol.outputs import read_outputs, respell_keys
from protocol.simulator_kinds import SharedSpec
from protocol.spans import NOTE_CHARACTERS, Span
from protocol.transport import HttpReply, ReadTimedOut, TransportError

FAULTS_BEFORE_BISECTION = 6
"""A request that gets a 500 this many times is taken to hold a point on which the simulator fails.
Fewer may be a bad moment of the server's, which the pauses between them let pass."""

CANCEL_POLL_SECONDS = 0.2
"""How often a round that awaits its replies checks whether it has been cancelled."""


class _Chunk(NamedTuple):
    """The calls of one request.

    Attributes:
        calls: Their numbers in the batch.
        fault_limit: After this many 500s or timeouts, the calls themselves are blamed.
    """

    calls: Ints
    fault_limit: int


class _InFlight(NamedTuple):
    """A chunk that has been sent, and the slot that it occupies."""

    chunk: _Chunk
    slot: int


class _SplitChunk(Exception):
    """A chunk got no answers, and should be sent again as two halves."""


class PlainOracle(Oracle):
    """Shares a round among `execution.threads` concurrent requests.

    A request is halved if it is too large or too slow for the server. One that keeps failing is
    halved too, until the point at fault stands alone and is reported as a failed call.
    """

    def __init__(
        self, connection: OracleConnection, spec: SharedSpec, execution: Execution
    ) -> None:
        self._connection = connection
        self._spec = spec
        self._execution = execution
        self._max_chunk_size = sys.maxsize  # It falls whenever the server refuses a size.
        self._integer_variables = [
            index for index, kind in enumerate(spec.kinds) if kind.integer or kind.choices
        ]

    def info(self) -> OracleInfo:
        return OracleInfo(self._execution.threads, self._spec.outputs)

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: Event | None = None
    ) -> Generator[Answers, None, None]:
        if cancel is None:
            cancel = Event()
        queue = deque(self._first_chunks(batch, batch.select(calls)))
        in_flight: dict[Future[Answers], _InFlight] = {}
        free_slots = list(range(self._execution.threads))
        executor = ThreadPoolExecutor(self._execution.threads)
        abandoned = Event()
        try:
            while (queue or in_flight) and not cancel.is_set():
                while queue and free_slots:
                    chunk = queue.popleft()
                    slot = free_slots.pop()
                    future = executor.submit(self._settle, batch, chunk, slot, abandoned)
                    in_flight[future] = _InFlight(chunk, slot)

                for future in wait(in_flight, CANCEL_POLL_SECONDS, FIRST_COMPLETED).done:
                    chunk, slot = in_flight.pop(future)
                    free_slots.append(slot)
                    try:
                        answers = future.result()
                    except _SplitChunk:
                        queue.extendleft(self._halves(chunk))
                    else:
                        yield answers
        finally:
            abandoned.set()
            executor.shutdown(wait=False, cancel_futures=True)

    def close(self) -> None:
        self._connection.close()

    def _first_chunks(self, batch: QueryBatch, calls: Ints) -> list[_Chunk]:
        """Divide calls evenly: one chunk for each slot, or more if those would be too large."""
        largest = min(self._max_chunk_size, batch.block_size)
        count = max(self._execution.threads, math.ceil(len(calls) / largest))
        parts = np.array_split(calls, count)
        return [_Chunk(part, FAULTS_BEFORE_BISECTION) for part in parts if len(part) > 0]

    def _halves(self, chunk: _Chunk) -> list[_Chunk]:
        """Split a chunk. From here on, its calls get only the retries that the user allows."""
        fault_limit = 1 + self._execution.retries
        return [_Chunk(half, fault_limit) for half in np.array_split(chunk.calls, 2)]

    def _settle(self, batch: QueryBatch, chunk: _Chunk, slot: int, abandoned: Event) -> Answers:
        """Send one chunk until each of its calls has an answer or a failure. It runs on a thread.

        Raises:
            _SplitChunk: If it should be halved, or if the round was abandoned meanwhile.
            OracleError: If the server refuses it, or stays away for too long.
            OutputError: If the reply has the wrong form.
        """
        calls = chunk.calls
        document = self._request_document(batch, calls)
        timeout = self._timeout_for(len(calls))
        backoff = self._connection.new_backoff()
        collector = Collector()
        retries = 0
        blamed_faults = 0
        while True:
            began = time.time()
            try:
                reply = self._connection.post_json(EVALUATE_ROUTE, document, timeout, slot)
                self._check_size(reply, len(calls), retries)
                self._connection.raise_for_status(reply)
                break
            except TRANSIENT_FAULTS as fault:
                collector.spans.append(_failed_attempt(fault, calls, began, slot))
                timed_out = isinstance(fault, ReadTimedOut)
                if timed_out or _is_server_error(fault):
                    blamed_faults += 1
                calls_are_blamed = blamed_faults >= chunk.fault_limit

                if calls_are_blamed and len(calls) == 1:
                    collector.failures.append(Failure(int(calls[0]), _reason(fault, timeout)))
                    collector.retries = retries
                    return collector.answers()
                if calls_are_blamed or abandoned.is_set() or (timed_out and len(calls) > 1):
                    raise _SplitChunk from None
                if timed_out:  # The server was reached, so this uses up none of the patience.
                    backoff.reset()
                backoff.wait(fault)
                retries += 1

        seconds_per_call = (time.time() - began) / len(calls)
        self._read_reply(reply, calls, Timing(began, seconds_per_call, slot), collector)
        collector.retries = retries * len(calls)
        if self._spec.shows_first_call and calls[0] == 0:
            collector.transcript = {"input": to_json(document), "output": reply.text()}
        return collector.answers()

    def _request_document(self, batch: QueryBatch, calls: Ints) -> EvaluateRequest:
        points = batch.points_of(calls).tolist()
        for point in points:
            for index in self._integer_variables:
                point[index] = int(point[index])  # A typed server may refuse 3.0 for 3.
        return {"points": points, "seeds": batch.seeds_of(calls).tolist()}

    def _timeout_for(self, call_count: int) -> float | None:
        """Return the seconds that a request may take, if its calls run one after another."""
        if self._execution.timeout is None:
            return None
        return self._execution.timeout * call_count

    def _check_size(self, reply: HttpReply, call_count: int, retries: int) -> None:
        """Raise `_SplitChunk` if the reply shows that the request was too large, and note that."""
        too_many_bytes = reply.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
        # A gateway's first timeout may be chance, so only one on a retry counts.
        too_slow = reply.status == HTTPStatus.GATEWAY_TIMEOUT and retries > 0
        if call_count > 1 and (too_many_bytes or too_slow):
            self._max_chunk_size = min(self._max_chunk_size, math.ceil(call_count / 2))
            raise _SplitChunk

    def _read_reply(
        self, reply: HttpReply, calls: Ints, timing: Timing, collector: Collector
    ) -> None:
        """Add a successful reply's rows to the collector, or raise an error that quotes it."""
        try:
            self._read_rows(reply.json()["values"], calls, timing, collector)
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            error_class = UnknownOutput if isinstance(error, UnknownOutput) else OutputError
            raise error_class(
                f'the oracle at {self._connection.url} must answer {{"values": [[...], ...]}}, '
                f"but sent {reply.text()!r:.300}: {error!r}"
            ) from None

    def _read_rows(
        self, rows: list[object], calls: Ints, timing: Timing, collector: Collector
    ) -> None:
        if len(rows) != len(calls):
            raise ValueError(f"{len(calls)} points need {len(calls)} rows, not {len(rows)}")

        names = self._spec.outputs or ()
        for position, (call, row) in enumerate(zip(calls.tolist(), rows, strict=True)):
            if row is None:
                row = [None]  # A missing number reads as a failed call, and a bare None does not.
            elif isinstance(row, dict):
                row = respell_keys(row, names)
            # The server does not time its calls, so they are laid end to end.
            start = timing.start + position * timing.seconds
            call_timing = Timing(start, timing.seconds, timing.slot)
            collector.add_reading(read_outputs(row, self._spec), self._spec, [call], call_timing)

        widths = collector.widths()
        if names:
            widths.add(len(names))
        if len(widths) > 1:
            count = len(names) if names else "as many"
            raise ValueError(f"each row must hold {count} numbers")


def _is_server_error(fault: TryAgain | TransportError) -> bool:
    """Whether it is a 500, which is how a simulator's own exception usually shows."""
    return isinstance(fault, TryAgain) and fault.status == HTTPStatus.INTERNAL_SERVER_ERROR


def _failed_attempt(fault: Exception, calls: Ints, began: float, slot: int) -> Span:
    """Return the span that shows in the trace a request which has just failed."""
    cause = str(fault) or repr(fault)
    note = cause[:NOTE_CHARACTERS]
    return Span("failed", began, time.time(), slot, tuple(calls.tolist()), note=note)


def _reason(fault: Exception, timeout: float | None) -> str:
    """Say why a call is given up on, from the last fault of its request."""
    if isinstance(fault, ReadTimedOut) and timeout is not None:
        return f"it timed out after {timeout:g} s"
    return str(fault)
