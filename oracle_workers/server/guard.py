"""Refuse a request before it costs anything: for its token, its origin, or its body's size."""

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
"""The media types that a body may have. A browser sends none of them to another site without
asking that site first, which is not so for a form or for plain text."""


def media_type(headers: Headers) -> str:
    """Return a request's Content-Type in lower case, without parameters such as its charset."""
    content_type = headers.get("content-type", "")
    return content_type.partition(";")[0].strip().lower()


class Guard:
    """ASGI middleware that lets only acceptable requests through to an application.

    Args:
        app: The application.
        options: The limit on a body's size, and the host names to answer to.
        token: The bearer token that a request must carry. If it is None, the guard instead refuses
            whatever a web page from elsewhere could make the operator's browser send.
        public_paths: The paths that anyone may GET. The owner may add to them later.
    """

    def __init__(
        self, app: ASGIApp, options: ServerOptions, token: str | None, public_paths: Container[str]
    ) -> None:
        self._app = app
        self._max_body = options.max_body
        self._allowed_names = {"localhost", *(name.lower() for name in options.allowed_hosts)}
        self._token = token
        self._public_paths = public_paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        try:
            self._check_request(scope["path"], scope["method"], Headers(scope=scope))
        except HTTPException as refusal:
            reply = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            await reply(scope, receive, send)
            return
        await self._app(scope, self._within_size_limit(receive), send)

    def _within_size_limit(self, receive: Receive) -> Receive:
        """Wrap `receive` to count a body's bytes, since a chunked one states no length."""
        received_bytes = 0

        async def receive_and_count() -> Message:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            self._check_size(received_bytes)
            return message

        return receive_and_count

    def _check_request(self, path: str, method: str, headers: Headers) -> None:
        """Raise an `HTTPException` if the request's head shows that it must be refused."""
        if path in self._public_paths and method in ("GET", "HEAD"):
            return
        if self._token:
            _check_token(headers, self._token)
        else:
            self._check_origin(headers)
        self._check_body_headers(headers)

    def _check_origin(self, headers: Headers) -> None:
        """Refuse other web pages. With no token, only its origin marks the server's own page."""
        host = headers.get("host", "")
        if not self._answers_to(host):
            raise HTTPException(403, "this Host is not served without a token; see --allow-host")

        origin = headers.get("origin")
        is_other_origin = origin is not None and origin not in (f"http://{host}", f"https://{host}")
        is_other_site = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if is_other_origin or is_other_site:
            raise HTTPException(403, "requests from other web pages are refused")

    def _answers_to(self, host: str) -> bool:
        """Whether a Host header holds an allowed name or a bare address.

        The owner of any other name could point it at this machine, and their page would then have
        the same origin as the server. That is known as DNS rebinding.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return name in self._allowed_names or _is_ip_address(name)

    def _check_body_headers(self, headers: Headers) -> None:
        content_length = headers.get("content-length", "")
        stated_bytes = int(content_length) if content_length.isdecimal() else 0
        self._check_size(stated_bytes)
        has_body = stated_bytes > 0 or "transfer-encoding" in headers
        if has_body and media_type(headers) not in BODY_TYPES:
            raise HTTPException(415, "Content-Type must be application/json or application/msgpack")

    def _check_size(self, body_bytes: int) -> None:
        if body_bytes > self._max_body:
            raise HTTPException(413, f"the body exceeds the limit of {self._max_body} bytes")


def _check_token(headers: Headers, token: str) -> None:
    scheme, _, offered = headers.get("authorization", "").partition(" ")
    # The comparison takes constant time, and digests are compared so that it does not reveal even
    # the token's length.
    is_right = hmac.compare_digest(_sha256(offered.strip()), _sha256(token))
    if not is_right or scheme.lower() != "bearer":
        raise HTTPException(401, "a valid bearer token is required", {"WWW-Authenticate": "Bearer"})


def _sha256(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
