"""The oracle's routes."""

import asyncio
import contextlib
import hashlib
import secrets
import sys
import threading
from collections.abc import AsyncIterator, Callable
from dataclasses import asdict
from typing import Any, TypeVar

import msgpack
import numpy as np
from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from prometheus_client import Counter, Gauge
from starlette.requests import ClientDisconnect

from oracle_workers.server.guard import media_type
from oracle_workers.server.requests import Offer, inflated, read_points, read_round
from oracle_workers.server.rounds import Round, RoundStore
from oracle_workers.server.web import STREAM_HEADERS, WebServer
from protocol import Answers, Failure, Ints, Oracle, ProtocolError, QueryBatch, ZoslideError, codec
from protocol.errors import describe_call
from protocol.messages import digest, encode_answers, encode_error

T = TypeVar("T")

_POINTS = {
    "type": "object",
    "required": ["points", "seeds"],
    "properties": {
        "points": {"type": "array", "items": {"type": "array", "items": {"type": "number"}}},
        "seeds": {
            "type": "array",
            "items": {"type": "integer", "minimum": 0, "maximum": 2**31 - 1},
        },
    },
}
_REFUSALS: dict[int | str, dict[str, Any]] = {
    413: {"description": "The body, or the number of calls, is over the limit"},
    422: {"description": "The body is malformed, or a point is outside the bounds"},
    429: {"description": "Too many rounds are under way"},
}


def _body(schema: dict[str, Any], *types: str) -> dict[str, Any]:
    return {
        "requestBody": {"required": True, "content": {kind: {"schema": schema} for kind in types}}
    }


def serve(server: WebServer, oracle: Oracle, offer: Offer) -> None:
    """Answer health checks at once, and stop if the simulator then cannot be built."""
    OracleRoutes(server, oracle, offer)
    errors: list[ZoslideError] = []

    def announce() -> None:
        try:
            oracle.info()
            print(f"The oracle is ready at {server.url}", file=sys.stderr, flush=True)
        except ZoslideError as error:
            errors.append(error)
            server.stop()

    threading.Thread(target=announce, daemon=True).start()
    server.run()
    if errors:
        raise errors[0]


class OracleRoutes:
    def __init__(self, server: WebServer, oracle: Oracle, offer: Offer) -> None:
        self._server, self._options, self._oracle, self._offer = (
            server,
            server.options,
            oracle,
            offer,
        )
        self._store = RoundStore()
        server.is_ready = lambda: oracle.capacity() > 0
        metrics = server.metrics
        self._calls = Counter("zoslide_calls", "Simulator calls", ["outcome"], registry=metrics)
        Gauge("zoslide_slots", "Calls that can run at once", registry=metrics).set_function(
            oracle.capacity
        )
        under_way = Gauge("zoslide_rounds_under_way", "Rounds being computed", registry=metrics)
        under_way.set_function(lambda: self._store.working)
        app, binary = server.app, {"type": "string", "format": "binary"}
        app.get("/v1/info")(self.info)
        app.post(
            "/v1/evaluate", responses=_REFUSALS,
            openapi_extra=_body(_POINTS, "application/json", codec.MEDIA_TYPE),
        )(self.evaluate)  # fmt: skip
        app.post("/v1/rounds", responses=_REFUSALS, openapi_extra=_body(binary, codec.MEDIA_TYPE))(
            self.run_round
        )
        app.delete("/v1/rounds/{key}", status_code=204)(self.cancel_round)

    async def info(self) -> dict[str, Any]:
        """The dimension, outputs, capacity and limits."""
        offer, options = self._offer, self._options
        bounds = zip(offer.lower.tolist(), offer.upper.tolist(), strict=True)
        return {
            "service": "zoslide-oracle",
            "protocol": codec.VERSION,
            "dimension": len(offer.variables),
            "variables": offer.variables,
            "start": offer.start.tolist(),
            "bounds": [[edge if np.isfinite(edge) else None for edge in pair] for pair in bounds],
            "outputs": offer.outputs,
            "goal": offer.goal.one_sided().record() if offer.goal and offer.outputs else None,
            "stated_goal": offer.goal and offer.goal.record(),
            "kinds": list(map(asdict, offer.kinds)),
            "capacity": self._oracle.capacity(),
            "encodings": ["deflate"],
            "limits": {
                "body_bytes": options.max_body,
                "calls": options.max_calls,
                "queue": options.max_queue,
            },
        }

    async def evaluate(self, request: Request) -> Response:
        """A row for each point, or null where its call failed.

        It is [F, G_1, ...] if the goal names outputs alone, and otherwise the outputs themselves.
        """
        is_json = media_type(request.headers) == "application/json"
        self._admit()

        def read(body: bytes) -> QueryBatch | None:
            if batch := read_points(body, is_json, self._options.max_calls):
                self._offer.check(batch, batch.select(None))
            return batch

        batch = await _read(request, read)
        reply, status = await self._values(batch, request) if batch else ({"values": []}, 200)
        if is_json and "msgpack" not in request.headers.get("accept", ""):
            return JSONResponse(reply, status)
        return Response(msgpack.packb(reply), status, media_type=codec.MEDIA_TYPE)

    async def _values(self, batch: QueryBatch, request: Request) -> tuple[dict[str, Any], int]:
        calls, goal, outputs = batch.select(None), self._offer.goal, self._offer.outputs or ()
        work = self._begin(secrets.token_hex(16), batch, calls)
        rows: list[list[float] | None] = [None] * batch.size
        failures: list[Failure] = []
        try:
            async for group in work.follow(calls, 0.5):
                if await request.is_disconnected():
                    break
                for answers in group:
                    failures += answers.failures
                    values = answers.values
                    if goal and len(values) and {*goal.texts} <= {*outputs}:
                        values = goal.one_sided().standard(values, outputs)
                    for call, row in zip(answers.calls.tolist(), values.tolist(), strict=True):
                        rows[call] = row
        except ZoslideError as error:
            return {"detail": str(error)}, 500
        finally:
            work.cancel()
        reply: dict[str, Any] = {"values": rows}
        for failure in sorted(failures, key=lambda each: each.call):
            call = describe_call(batch.centers[failure.call], batch.seeds[failure.call])
            entry = {"index": failure.call, "message": f"at {call}:\n{failure.message}"}
            reply.setdefault("failures", []).append(entry)
        if len(failures) == batch.size:
            return {
                **reply,
                "detail": f"every call failed; the first {reply['failures'][0]['message']}",
            }, 500
        return reply, 200

    async def run_round(self, request: Request) -> StreamingResponse:
        """A whole batch as msgpack with raw arrays. The reply streams answers as they finish."""

        def read(body: bytes) -> tuple[QueryBatch, Ints, str]:
            if request.headers.get("content-encoding") == "deflate":
                body = inflated(body, self._options.max_body)
            batch, calls, run = read_round(body, self._options.max_calls)
            self._offer.check(batch, calls)
            return batch, calls, hashlib.sha256(f"{run} {digest(batch)}".encode()).hexdigest()

        batch, calls, key = await _read(request, read)
        stream = self._stream(self._begin(key, batch, calls), calls)
        headers = {**STREAM_HEADERS, "Zoslide-Round": key}
        return StreamingResponse(stream, headers=headers, media_type="application/octet-stream")

    async def _stream(self, work: Round, calls: Ints) -> AsyncIterator[bytes]:
        try:
            async with contextlib.aclosing(
                work.follow(calls, self._options.heartbeat_seconds)
            ) as groups:
                async for group in groups:
                    messages = [{"kind": "answers", **encode_answers(each)} for each in group]
                    yield b"".join(codec.frame(each) for each in messages or [{"kind": "waiting"}])
            yield codec.frame({"kind": "end", "capacity": self._oracle.capacity()})
        except Exception as error:
            yield codec.frame({"kind": "error", **encode_error(error)})

    async def cancel_round(self, key: str) -> None:
        """Stop computing a round. What it has finished is remembered."""
        if (work := self._store.get(key)) is None:
            raise HTTPException(404, "no such round")
        work.cancel()

    def _admit(self) -> None:
        if self._store.working >= self._options.max_queue:
            limit = self._options.max_queue
            raise HTTPException(
                429, f"the limit of {limit} rounds under way is reached", {"Retry-After": "1"}
            )

    def _begin(self, key: str, batch: QueryBatch, calls: Ints) -> Round:
        if (work := self._store.get(key)) is None:
            self._admit()
            work = self._store.add(key, Round(batch.size, self._options.linger_seconds))
        work.ask(self._oracle, batch, calls, self._observe)
        return work

    def _observe(self, event: Answers | float) -> None:
        if not isinstance(event, Answers):
            return self._server.round_seconds.observe(event)
        counts = {"answered": len(event.calls), "failed": len(event.failures)}
        for outcome, count in {
            **counts,
            "retried": event.retries,
            "duplicated": event.duplicates,
        }.items():
            self._calls.labels(outcome).inc(count)


async def _read(request: Request, read: Callable[[bytes], T]) -> T:
    """Large bodies are decoded off the event loop, which has heartbeats to send."""
    try:
        body = await request.body()
        return read(body) if len(body) < 2**20 else await asyncio.to_thread(read, body)
    except ProtocolError as error:
        raise HTTPException(422, str(error)) from None
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
