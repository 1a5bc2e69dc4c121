"""The client of zoslide's own oracle, to which a round is one request with a streamed reply."""

import contextlib
import secrets
import time
import zlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from threading import Event

import numpy as np

from coordinator.client.backoff import TRANSIENT_FAULTS, Backoff, TryAgain
from coordinator.client.compatibility import check_variables, match_outputs
from coordinator.client.connection import OracleConnection
from protocol import Answers, Goal, Ints, Oracle, OracleInfo, ProtocolError, QueryBatch, codec
from protocol.batch import Mask
from protocol.http_api import (
    DEFLATE,
    ROUND_ID_HEADER,
    ROUNDS_ROUTE,
    OracleDescription,
    OracleLimits,
    RoundRequest,
)
from protocol.messages import decode_answers, decode_error, encode_batch
from protocol.network import is_loopback_url
from protocol.simulator_kinds import SharedSpec
from protocol.transport import HttpReply, TransportError

FIRST_FLIGHT_BYTES = 12_000
"""About what TCP sends before it waits a round trip. A larger body is worth compressing."""

JOINED_BYTES = 2**22
"""A smaller body is joined into one buffer. A larger one is sent from the batch's own memory."""

STARTUP_POLL_SECONDS = 0.2
"""How often an oracle whose workers are still starting is asked about them."""

CANCEL_SECONDS = 3.0
"""How long to spend on cancelling a round. If that fails, the oracle ends it by itself later."""

MESSAGE_OVERHEAD_BYTES = 1024
"""More than a round's request spends on keys, shapes and the name of the run."""

QUERY_OVERHEAD_BYTES = 5 * codec.ITEM_BYTES
"""What a query takes beside its direction: a center's index, a radius, a seed and two calls."""


class StreamingOracle(Oracle):
    """Sends each round whole, and yields its answers as the server streams them.

    If the connection breaks, it asks again for the calls that it lacks. The server remembers what
    it has finished, so no call is paid for twice.

    Args:
        connection: The way to the server. Closing the oracle closes it.
        description: What the server said about itself.
        spec: The variables and outputs that the problem expects.
        run_id: See `connect`.

    Raises:
        ProblemError: If the server's variables or outputs do not fit `spec`.
    """

    def __init__(
        self,
        connection: OracleConnection,
        description: OracleDescription,
        spec: SharedSpec,
        run_id: str,
    ) -> None:
        check_variables(spec, description, connection.url)
        self._connection = connection
        self._columns = match_outputs(spec, description)
        self._goal = _goal_of(description)
        self._limits = description["limits"]
        self._slots = description["capacity"]
        self._run_id = run_id if run_id else secrets.token_hex(16)
        # On loopback, compressing takes longer than sending.
        accepts_deflate = DEFLATE in description.get("encodings", ())
        self._compresses = accepts_deflate and not is_loopback_url(connection.url)

    def info(self) -> OracleInfo:
        while True:
            description = self._connection.describe()
            # A server that no longer describes itself may still answer rounds.
            slots = 1 if description is None else description["capacity"]
            if slots:
                self._slots = slots
                return OracleInfo(slots, self._columns.names, self._goal)
            time.sleep(STARTUP_POLL_SECONDS)

    def capacity(self) -> int:
        """Return the slots that the server last reported, as it does at the end of each round."""
        return self._slots

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: Event | None = None
    ) -> Generator[Answers, None, None]:
        if cancel is None:
            cancel = Event()
        missing = np.zeros(batch.size, bool)
        missing[batch.select(calls)] = True
        for part, first_call in _parts_within(self._limits, batch):
            missing_in_part = missing[first_call : first_call + part.size]
            for answers in self._settle(part, missing_in_part, cancel):
                yield _renumbered(self._columns.rearrange(answers), first_call)

    def close(self) -> None:
        self._connection.close()

    def _settle(self, batch: QueryBatch, missing: Mask, cancel: Event) -> Iterator[Answers]:
        """Ask for the calls that `missing` marks, and clear each mark, until none is left."""
        backoff = self._connection.new_backoff()
        round_id = None
        try:
            while missing.any() and not cancel.is_set():
                try:
                    with self._post_round(batch, np.flatnonzero(missing)) as reply:
                        self._connection.raise_for_status(reply)
                        round_id = reply.response.headers.get(ROUND_ID_HEADER)
                        yield from self._read_stream(reply, missing, cancel, backoff)
                except TRANSIENT_FAULTS as fault:
                    if missing.any():
                        backoff.wait(fault)
        finally:
            if missing.any() and round_id:  # Otherwise the server would go on computing it.
                with contextlib.suppress(TransportError):
                    self._connection.delete(f"{ROUNDS_ROUTE}/{round_id}", CANCEL_SECONDS)

    def _post_round(self, batch: QueryBatch, calls: Ints) -> contextlib.closing[HttpReply]:
        request: RoundRequest = {**encode_batch(batch), "calls": calls, "run": self._run_id}
        pieces = list(codec.pack_pieces(request))
        headers = {"Content-Type": codec.MEDIA_TYPE}
        if sum(len(piece) for piece in pieces) >= JOINED_BYTES:
            return self._connection.post_streaming(ROUNDS_ROUTE, pieces, headers)

        body = b"".join(pieces)
        if self._compresses and len(body) > FIRST_FLIGHT_BYTES:
            body = zlib.compress(body, zlib.Z_BEST_SPEED)
            headers["Content-Encoding"] = DEFLATE
        return self._connection.post_streaming(ROUNDS_ROUTE, body, headers)

    def _read_stream(
        self, reply: HttpReply, missing: Mask, cancel: Event, backoff: Backoff
    ) -> Iterator[Answers]:
        """Yield the answers in a reply. A frame of a kind that is not known is skipped.

        Raises:
            TryAgain: If the reply ends while calls are still missing.
        """
        for frame in codec.read_frames(reply.pieces()):
            if cancel.is_set():
                return
            if frame.get("capacity"):
                self._slots = frame["capacity"]
            kind = frame.get("kind")
            if kind == "error":
                raise decode_error(frame)
            if kind == "waiting":
                backoff.reset()
            elif kind == "answers":
                backoff.reset()
                answers = decode_answers(frame)
                _mark_as_settled(answers.settled, missing)
                yield answers
        if missing.any():
            raise TryAgain("the reply ended before the round did")


def _goal_of(description: OracleDescription) -> Goal | None:
    """Return the operator's goal. An older server gives only its one-sided form."""
    record = description.get("stated_goal")
    if not record:
        record = description["goal"]
    return Goal.from_record(record) if record else None


def _parts_within(limits: OracleLimits, batch: QueryBatch) -> Iterator[tuple[QueryBatch, int]]:
    """Yield the batch whole if the limits allow it, or else in parts, as `QueryBatch.part` does."""
    query_count = len(batch.seeds)
    vector_bytes = codec.ITEM_BYTES * batch.dimension
    bounds_bytes = 2 * vector_bytes
    available_bytes = limits["body_bytes"] - bounds_bytes - MESSAGE_OVERHEAD_BYTES
    query_bytes = vector_bytes + QUERY_OVERHEAD_BYTES

    batch_bytes = batch.centers.nbytes + query_count * query_bytes
    if batch.size <= limits["calls"] and batch_bytes <= available_bytes:
        yield batch, 0
        return

    # Parts are sized for the worst case, in which each query is a pair with a center of its own.
    most_by_calls = limits["calls"] // 2
    most_by_bytes = available_bytes // (query_bytes + vector_bytes)
    part_size = max(1, min(most_by_calls, most_by_bytes))
    for start in range(0, query_count, part_size):
        yield batch.part(start, start + part_size)


def _renumbered(answers: Answers, first_call: int) -> Answers:
    """Return the answers to a part of a batch, with the call numbers of the whole batch."""
    failures = [replace(failure, call=failure.call + first_call) for failure in answers.failures]
    spans = []
    for span in answers.spans:
        span_calls = tuple(call + first_call for call in span.calls)
        spans.append(span._replace(calls=span_calls))
    return replace(
        answers, calls=answers.calls + first_call, failures=tuple(failures), spans=tuple(spans)
    )


def _mark_as_settled(calls: Ints, missing: Mask) -> None:
    """Clear the marks of these calls, or raise a `ProtocolError` if any was not missing."""
    are_in_batch = np.all((calls >= 0) & (calls < len(missing)))
    if not are_in_batch or not missing[calls].all():
        raise ProtocolError("the oracle answered a call that was not asked for")
    missing[calls] = False
