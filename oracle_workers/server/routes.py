"""The oracle's routes. `protocol.http_api` has their messages."""

import asyncio
import contextlib
import hashlib
import secrets
from collections.abc import AsyncIterator, Callable
from typing import Any, TypeVar

import msgpack
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from starlette.requests import ClientDisconnect

from oracle_workers.server import openapi
from oracle_workers.server.bodies import RequestedRound, inflate, read_points, read_round
from oracle_workers.server.guard import media_type
from oracle_workers.server.metrics import OracleMetrics
from oracle_workers.server.options import ServerOptions
from oracle_workers.server.rounds import Round, RoundStore
from oracle_workers.server.served_problem import ServedProblem
from oracle_workers.server.web import STREAM_HEADERS
from protocol import Answers, Failure, Ints, Oracle, ProtocolError, QueryBatch, ZoslideError, codec
from protocol.errors import describe_call
from protocol.http_api import (
    DEFLATE,
    EVALUATE_ROUTE,
    INFO_ROUTE,
    JSON_MEDIA_TYPE,
    ROUND_ID_HEADER,
    ROUNDS_ROUTE,
    AnswersFrame,
    EndFrame,
    ErrorFrame,
    EvaluateReply,
    FailedPoint,
    OracleDescription,
    OracleLimits,
    WaitingFrame,
)
from protocol.messages import digest, encode_answers, encode_error

THREADED_BODY_BYTES = 2**20
"""A body this large is decoded on a thread, since the event loop has heartbeats to send."""

DISCONNECT_POLL_SECONDS = 0.5
"""How often `/v1/evaluate` checks that its client is still there, while no call finishes."""

RETRY_AFTER_SECONDS = 1
"""How long a client is asked to wait when too many rounds are under way."""

T = TypeVar("T")


class OracleRoutes:
    """The handlers of the oracle's routes.

    The names and docstrings of the public handlers are published in the OpenAPI schema.

    Args:
        oracle: Runs the calls.
        problem: Says which points may be run.
        options: The operator's limits.
        store: Holds the rounds.
        metrics: Where the rounds record their calls.
    """

    def __init__(
        self,
        oracle: Oracle,
        problem: ServedProblem,
        options: ServerOptions,
        store: RoundStore,
        metrics: OracleMetrics,
    ) -> None:
        self._oracle = oracle
        self._problem = problem
        self._options = options
        self._store = store
        self._metrics = metrics

    def add_to(self, app: FastAPI) -> None:
        """Register the routes with an application."""
        app.add_api_route(INFO_ROUTE, self.info, methods=["GET"], response_model=dict[str, Any])
        app.add_api_route(
            EVALUATE_ROUTE,
            self.evaluate,
            methods=["POST"],
            responses=openapi.REFUSALS,
            openapi_extra=openapi.EVALUATE_BODY,
        )
        app.add_api_route(
            ROUNDS_ROUTE,
            self.run_round,
            methods=["POST"],
            responses=openapi.REFUSALS,
            openapi_extra=openapi.ROUND_BODY,
        )
        app.add_api_route(
            ROUNDS_ROUTE + "/{key}", self.cancel_round, methods=["DELETE"], status_code=204
        )

    async def info(self) -> OracleDescription:
        """The dimension, outputs, capacity and limits."""
        limits: OracleLimits = {
            "body_bytes": self._options.max_body,
            "calls": self._options.max_calls,
            "queue": self._options.max_queue,
        }
        return self._problem.describe(self._oracle.capacity(), limits)

    async def evaluate(self, request: Request) -> Response:
        """A row for each point, or null where its call failed.

        It is [F, G_1, ...] if the goal names outputs alone, and otherwise the outputs themselves.
        """
        is_json = media_type(request.headers) == JSON_MEDIA_TYPE
        self._check_queue()  # A request that will be refused is not worth decoding.
        batch = await _decode_body(request, lambda body: self._checked_points(body, is_json))

        reply: EvaluateReply
        if batch is None:
            reply = {"values": []}
        else:
            reply = await self._evaluate_batch(batch, request)

        status = 500 if "detail" in reply else 200
        accepts_msgpack = "msgpack" in request.headers.get("accept", "")
        if is_json and not accepts_msgpack:
            return JSONResponse(reply, status)
        return Response(msgpack.packb(reply), status, media_type=codec.MEDIA_TYPE)

    async def run_round(self, request: Request) -> StreamingResponse:
        """A whole batch as msgpack with raw arrays. The reply streams answers as they finish."""
        is_deflated = request.headers.get("content-encoding") == DEFLATE

        def decode(body: bytes) -> tuple[RequestedRound, str]:
            requested = self._checked_round(body, is_deflated)
            return requested, _round_id(requested)  # Hashing a large batch is slow as well.

        requested, round_id = await _decode_body(request, decode)
        started = self._start_round(round_id, requested.batch, requested.calls)
        return StreamingResponse(
            self._stream_frames(started, requested.calls),
            headers={**STREAM_HEADERS, ROUND_ID_HEADER: round_id},
            media_type="application/octet-stream",
        )

    async def cancel_round(self, key: str) -> None:
        """Stop computing a round. What it has finished is remembered."""
        stored = self._store.get(key)
        if stored is None:
            raise HTTPException(404, "no such round")
        stored.cancel()

    def _checked_points(self, body: bytes, is_json: bool) -> QueryBatch | None:
        batch = read_points(body, is_json, self._options.max_calls)
        if batch is not None:
            self._problem.check(batch, batch.select(None))
        return batch

    def _checked_round(self, body: bytes, is_deflated: bool) -> RequestedRound:
        if is_deflated:
            body = inflate(body, self._options.max_body)
        requested = read_round(body, self._options.max_calls)
        self._problem.check(requested.batch, requested.calls)
        return requested

    def _check_queue(self) -> None:
        """Raise a 429 if no further round may begin."""
        limit = self._options.max_queue
        if self._store.count_under_way() >= limit:
            raise HTTPException(
                429,
                f"the limit of {limit} rounds under way is reached",
                {"Retry-After": str(RETRY_AFTER_SECONDS)},
            )

    def _start_round(self, round_id: str, batch: QueryBatch, calls: Ints) -> Round:
        """Start these calls, in the stored round if there is one, and return their round."""
        stored = self._store.get(round_id)
        if stored is None:
            self._check_queue()
            stored = Round(batch.size, self._options.linger_seconds, self._oracle, self._metrics)
            self._store.add(round_id, stored)
        stored.start(batch, calls)
        return stored

    async def _evaluate_batch(self, batch: QueryBatch, request: Request) -> EvaluateReply:
        """Run every call of a batch, and gather them into one reply."""
        calls = batch.select(None)
        # The client of this route is told no id, so it cannot come back for the same round.
        started = self._start_round(secrets.token_hex(16), batch, calls)
        rows: list[list[float] | None] = [None] * batch.size
        failures: list[Failure] = []
        try:
            async for group in started.follow(calls, DISCONNECT_POLL_SECONDS):
                if await request.is_disconnected():
                    break
                for answers in group:
                    failures += answers.failures
                    values = self._problem.standard_rows(answers.values)
                    for call, row in zip(answers.calls.tolist(), values.tolist(), strict=True):
                        rows[call] = row
        except ZoslideError as error:
            return {"detail": str(error)}
        finally:
            started.cancel()

        reply: EvaluateReply = {"values": rows}
        if failures:
            reply["failures"] = _describe_failures(batch, failures)
        if len(failures) == batch.size:
            reply["detail"] = f"every call failed; the first {reply['failures'][0]['message']}"
        return reply

    async def _stream_frames(self, started: Round, calls: Ints) -> AsyncIterator[bytes]:
        """Yield the body of a round's reply."""
        try:
            groups = started.follow(calls, self._options.heartbeat_seconds)
            # If the client goes away, closing the generator begins the round's time to linger.
            async with contextlib.aclosing(groups):
                async for group in groups:
                    yield _encode_group(group)
            end: EndFrame = {"kind": "end", "capacity": self._oracle.capacity()}
            yield codec.frame(end)
        except Exception as error:  # The status was sent long ago, so a frame must tell of it.
            failure: ErrorFrame = {"kind": "error", **encode_error(error)}
            yield codec.frame(failure)


async def _decode_body(request: Request, decode: Callable[[bytes], T]) -> T:
    """Wait for a request's body and decode it, turning its faults into refusals."""
    try:
        body = await request.body()
        if len(body) < THREADED_BODY_BYTES:
            return decode(body)
        return await asyncio.to_thread(decode, body)
    except ProtocolError as error:
        raise HTTPException(422, str(error)) from None
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None


def _round_id(requested: RequestedRound) -> str:
    """Return an id that is the same whenever the same run sends the same batch."""
    identity = f"{requested.run} {digest(requested.batch)}"
    return hashlib.sha256(identity.encode()).hexdigest()


def _encode_group(group: list[Answers]) -> bytes:
    """Return a frame for each of some answers, or a heartbeat if there are none."""
    if not group:
        heartbeat: WaitingFrame = {"kind": "waiting"}
        return codec.frame(heartbeat)
    frames = []
    for answers in group:
        frame: AnswersFrame = {"kind": "answers", **encode_answers(answers)}
        frames.append(codec.frame(frame))
    return b"".join(frames)


def _describe_failures(batch: QueryBatch, failures: list[Failure]) -> list[FailedPoint]:
    """Describe the failed calls of a batch from `read_points`, in the order of its points."""
    described: list[FailedPoint] = []
    for failure in sorted(failures, key=lambda failure: failure.call):
        call = describe_call(batch.centers[failure.call], batch.seeds[failure.call])
        described.append({"index": failure.call, "message": f"at {call}:\n{failure.message}"})
    return described
