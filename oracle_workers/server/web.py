"""What both of zoslide's servers have in common: a guard, health checks, metrics and a socket."""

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
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oracle_workers.server.guard import Guard
from oracle_workers.server.options import ServerOptions
from protocol import ProblemError
from protocol.network import TOKEN_VARIABLE, is_loopback, token_from_environment

ROUND_BUCKETS = (0.005, 0.02, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 900, 3600, 14400)
"""The edges, in seconds, of the histogram of round times: from instant calls to four hours."""

KEEP_ALIVE_SECONDS = 75
"""How long an idle connection stays open. It outlasts the 60 s that proxies commonly keep one, so
that a proxy does not send a request on a connection which the server is just closing."""

STREAM_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
"""Headers that ask proxies to pass a streamed reply on at once, and not to keep it."""


class WebServer:
    """A FastAPI application behind a `Guard`, under uvicorn.

    The caller adds its own routes to `app`, and then calls `run`. The socket is bound as soon as
    the server is made, so a wrong option is reported before any worker has been started.

    Args:
        title: The service's name in its OpenAPI schema.
        options: The operator's settings.

    Attributes:
        app: The application, which already has /healthz, /readyz and /metrics.
        options: The operator's settings.
        url: The address that it listens on, with the actual port.
        public: The paths that need no token. The caller may add to them.
        is_ready: Tells /readyz whether work could start now. The caller may replace it.
        metrics: The registry that /metrics shows. The caller may add to it.
        round_seconds: The histogram in which the caller records each finished round.

    Raises:
        ProblemError: If the options are unsafe, or the certificate or the address cannot be used.
    """

    stream_headers = STREAM_HEADERS

    def __init__(self, title: str, options: ServerOptions) -> None:
        token = token_from_environment()
        if not (token or is_loopback(options.host) or options.allow_anonymous):
            raise ProblemError(
                f"serving on {options.host} needs a token: set {TOKEN_VARIABLE}, or pass "
                "--allow-anonymous to let anyone who can reach it spend your cores"
            )
        self.options = options
        self.public = {"/healthz", "/readyz", "/openapi.json"}
        self.is_ready: Callable[[], bool] = lambda: True

        self.metrics = CollectorRegistry()
        self.round_seconds = Histogram(
            "zoslide_round_seconds",
            "Wall-clock time of finished rounds",
            buckets=ROUND_BUCKETS,
            registry=self.metrics,
        )
        replies = Counter("zoslide_replies", "HTTP replies", ["status"], registry=self.metrics)

        # The interactive documentation pages load from a CDN, so only the schema is served.
        self.app: FastAPI = _TokenApi(
            title=title, version=version("zoslide"), docs_url=None, redoc_url=None
        )
        self._add_monitoring_routes()

        guarded_app = Guard(self.app, options, token, self.public)
        counted_app = _counting_replies(guarded_app, replies)
        self._server = uvicorn.Server(_uvicorn_config(counted_app, options))
        self._socket = _listen(options.host, options.port)
        self.url = _url_of(options, port=self._socket.getsockname()[1])

    def _add_monitoring_routes(self) -> None:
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

    @property
    def stopping(self) -> bool:
        """Whether the server has been asked to stop, and is only finishing its requests."""
        return self._server.should_exit

    def stop(self) -> None:
        """Ask the server to stop. Any thread may call this."""
        self._server.should_exit = True

    def run(self) -> None:
        """Serve until SIGINT, SIGTERM or `stop`, and then let the requests under way finish."""
        with self._socket:
            self._server.run([self._socket])


class _TokenApi(FastAPI):
    """An application whose schema declares the bearer token, which the guard checks."""

    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        components = schema.setdefault("components", {})
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return {**schema, "security": [{"token": []}]}


def _counting_replies(app: ASGIApp, replies: Counter) -> ASGIApp:
    """Wrap an application, so that its replies are counted by status."""

    async def counted_app(scope: Scope, receive: Receive, send: Send) -> None:
        async def count_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                replies.labels(message["status"]).inc()
            await send(message)

        await app(scope, receive, count_and_send)

    return counted_app


def _uvicorn_config(app: ASGIApp, options: ServerOptions) -> uvicorn.Config:
    """Return uvicorn's settings, with the certificate already loaded if there is one."""
    if options.tls_key and not options.tls_cert:
        raise ProblemError("--tls-key goes with --tls-cert")
    config = uvicorn.Config(
        app,
        interface="asgi3",
        lifespan="off",
        log_level="warning",
        ssl_certfile=options.tls_cert,
        ssl_keyfile=options.tls_key,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=round(options.drain_seconds),
    )
    try:
        config.load()
    except (OSError, ssl.SSLError) as error:
        raise ProblemError(f"the TLS certificate or key cannot be used: {error}") from None
    return config


def _listen(host: str, port: int) -> socket.socket:
    """Return a listening socket. From now on a client waits its turn, and is not refused."""
    family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
    # asyncio turns off Nagle's delay only on sockets that name TCP as their protocol.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
        listener.listen()
    except (OSError, OverflowError) as error:
        listener.close()
        raise ProblemError(f"cannot listen on {host}:{port}: {error}") from None
    return listener


def _url_of(options: ServerOptions, port: int) -> str:
    scheme = "https" if options.tls_cert else "http"
    host = f"[{options.host}]" if _is_ipv6(options.host) else options.host
    return f"{scheme}://{host}:{port}"


def _is_ipv6(host: str) -> bool:
    return ":" in host
