"""A guarded FastAPI application with health and metrics, under uvicorn."""

import socket
import ssl
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI, HTTPException, Response
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Histogram,
    generate_latest,
)
from starlette.types import Message, Receive, Scope, Send

from oracle_workers.server.guard import Guard
from oracle_workers.server.options import ServerOptions
from protocol import ProblemError
from protocol.network import TOKEN_VARIABLE, is_loopback, token_from_environment

ROUND_BUCKETS = (0.005, 0.02, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 900, 3600, 14400)
STREAM_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}


class WebServer:
    """Binds when it is made, so that a wrong option costs no start-up."""

    stream_headers = STREAM_HEADERS

    def __init__(self, title: str, options: ServerOptions) -> None:
        token = token_from_environment()
        if not (token or is_loopback(options.host) or options.allow_anonymous):
            raise ProblemError(
                f"serving on {options.host} needs a token: set {TOKEN_VARIABLE}, or pass "
                "--allow-anonymous to let anyone who can reach it spend your cores"
            )
        self.options = options
        # The interactive documentation pages load from a CDN, so only the schema is served.
        self.app = FastAPI(title=title, version=version("zoslide"), docs_url=None, redoc_url=None)
        self.public = {"/healthz", "/readyz", "/openapi.json"}
        self.is_ready: Callable[[], bool] = lambda: True
        self.metrics = CollectorRegistry()
        self.round_seconds = Histogram(
            "zoslide_round_seconds", "Wall-clock time of finished rounds",
            buckets=ROUND_BUCKETS, registry=self.metrics,
        )  # fmt: skip
        self._replies = Counter(
            "zoslide_replies", "HTTP replies", ["status"], registry=self.metrics
        )
        self._guard = Guard(self.app, options, token, self.public)
        self._add_routes()
        self._server = uvicorn.Server(self._configure())
        self._socket = _bind(options.host, options.port)
        host = f"[{options.host}]" if ":" in options.host else options.host
        self.url = f"http{'s' * bool(options.tls_cert)}://{host}:{self._socket.getsockname()[1]}"

    def _configure(self) -> uvicorn.Config:
        options = self.options
        if options.tls_key and not options.tls_cert:
            raise ProblemError("--tls-key goes with --tls-cert")
        config = uvicorn.Config(
            self._respond,
            interface="asgi3",
            lifespan="off",
            log_level="warning",
            ssl_certfile=options.tls_cert,
            ssl_keyfile=options.tls_key,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=round(options.drain_seconds),
        )
        try:
            config.load()
        except (OSError, ssl.SSLError) as error:
            raise ProblemError(f"the TLS certificate or key cannot be used: {error}") from None
        return config

    async def _respond(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._replies.labels(message["status"]).inc()
            await send(message)

        await self._guard(scope, receive, counted)

    def _add_routes(self) -> None:
        @self.app.get("/healthz", summary="Whether the process answers")
        async def health() -> dict[str, str]:
            return {"status": "ok"}

        @self.app.get("/readyz", summary="Whether work could start now")
        async def readiness() -> dict[str, str]:
            if self.stopping or not self.is_ready():
                raise HTTPException(503, "not ready")
            return {"status": "ready"}

        @self.app.get("/metrics", summary="Prometheus metrics")
        async def metrics() -> Response:
            return Response(generate_latest(self.metrics), media_type=CONTENT_TYPE_LATEST)

        generate = self.app.openapi

        def schema() -> dict[str, Any]:
            document = generate()
            schemes = {"token": {"type": "http", "scheme": "bearer"}}
            document.setdefault("components", {})["securitySchemes"] = schemes
            return {**document, "security": [{"token": []}]}

        self.app.openapi = schema  # type: ignore[method-assign]

    @property
    def stopping(self) -> bool:
        return self._server.should_exit

    def stop(self) -> None:
        self._server.should_exit = True

    def run(self) -> None:
        """Serve until SIGINT, SIGTERM or `stop`, then let requests drain."""
        with self._socket:
            self._server.run([self._socket])


def _bind(host: str, port: int) -> socket.socket:
    # asyncio turns off Nagle's delay only on sockets that name TCP as their protocol.
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
        listener.listen()  # From here a client waits its turn, so "ready" is never said too soon.
    except (OSError, OverflowError) as error:
        listener.close()
        raise ProblemError(f"cannot listen on {host}:{port}: {error}") from None
    return listener
