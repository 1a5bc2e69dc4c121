"""Refuse a request before it costs anything: no token, a foreign web page, too large a body."""

import hashlib
import hmac
import ipaddress
from collections.abc import Container
from urllib.parse import urlsplit

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oracle_workers.server.options import ServerOptions

BODY_TYPES = ("application/json", "application/msgpack", "application/x-msgpack")


def media_type(headers: Headers) -> str:
    return headers.get("content-type", "").partition(";")[0].strip().lower()


class Guard:
    def __init__(
        self, app: ASGIApp, options: ServerOptions, token: str | None, public: Container[str]
    ) -> None:
        self._app, self._options, self._public = app, options, public
        self._token = token and hashlib.sha256(token.encode()).digest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            self._check(scope["path"], scope["method"], Headers(scope=scope))
        except HTTPException as refusal:
            reply = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await reply(scope, receive, send)
        received = 0

        async def counted() -> Message:  # A chunked body states no length.
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._check_size(received)
            return message

        await self._app(scope, counted, send)

    def _check(self, path: str, method: str, headers: Headers) -> None:
        if path in self._public and method in ("GET", "HEAD"):
            return
        if self._token:
            scheme, _, offered = headers.get("authorization", "").partition(" ")
            # Digests have one length, so the comparison does not tell the token's.
            same = hmac.compare_digest(
                hashlib.sha256(offered.strip().encode()).digest(), self._token
            )
            if not same or scheme.lower() != "bearer":
                raise HTTPException(
                    401, "a valid bearer token is required", {"WWW-Authenticate": "Bearer"}
                )
        else:
            self._check_browser(headers)
        length = headers.get("content-length", "")
        size = int(length) if length.isdecimal() else 0
        self._check_size(size)
        if (size or "transfer-encoding" in headers) and media_type(headers) not in BODY_TYPES:
            raise HTTPException(415, "Content-Type must be application/json or application/msgpack")

    def _check_size(self, size: int) -> None:
        if size > self._options.max_body:
            raise HTTPException(
                413, f"the body exceeds the limit of {self._options.max_body} bytes"
            )

    def _check_browser(self, headers: Headers) -> None:
        """With no token, only the origin tells the operator's own page from any other."""
        host = headers.get("host", "")
        if not self._answers_to(host):  # A foreign name may have been rebound to this address.
            raise HTTPException(403, "this Host is not served without a token; see --allow-host")
        foreign = headers.get("origin") not in (None, f"http://{host}", f"https://{host}")
        if foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise HTTPException(403, "requests from other web pages are refused")

    def _answers_to(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in ("localhost", *map(str.lower, self._options.allowed_hosts)):
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True
