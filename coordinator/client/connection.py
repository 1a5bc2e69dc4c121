"""The way to one HTTP oracle: its address, its credentials, and what its refusals mean."""

import contextlib
import json
import os
import ssl
from collections.abc import Mapping
from dataclasses import replace
from http import HTTPStatus
from urllib.parse import unquote, urlsplit

from coordinator.client.backoff import TRANSIENT_FAULTS, Backoff, TryAgain
from coordinator.client.session import Session
from protocol import OracleError, ProblemError
from protocol.http_api import (
    EVALUATE_ROUTE,
    INFO_ROUTE,
    JSON_MEDIA_TYPE,
    SERVICE_NAME,
    OracleDescription,
)
from protocol.network import (
    FIRST_CONTACT_SECONDS,
    TOKEN_VARIABLE,
    is_url,
    proxy_hint,
    token_from_environment,
    with_path,
)
from protocol.transport import (
    Body,
    HttpClient,
    HttpReply,
    HttpRequest,
    default_tls_context,
    split_credentials,
)

CA_FILE_VARIABLE = "ZOSLIDE_CA_FILE"
"""The environment variable that names a certificate authority to trust in place of the usual."""

READ_SECONDS = 30.0
"""How long a server may stay silent by default. It is several times an oracle's heartbeat."""

LONGEST_RETRY_AFTER_SECONDS = 30.0
"""The most that a server's Retry-After header can make the client wait between attempts."""

_INCONCLUSIVE_STATUSES = (
    HTTPStatus.UNAUTHORIZED,
    HTTPStatus.FORBIDDEN,
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)
"""These come from a guard or a gateway, so they do not show whether the server has a route."""


class OracleConnection:
    """Sends requests to one oracle. Threads may share it.

    Args:
        url: The oracle's address, with or without "/v1/evaluate". A query in it goes with every
            request. A user name and password in it are sent in place of the token.
        patience: The seconds without progress after which the oracle is given up on.
        slots: How many requests are expected to be under way at once.

    Attributes:
        url: The address without a route or a query, as messages show it.

    Raises:
        ProblemError: If the URL, the token, the certificate authority or the proxy cannot be used.
    """

    def __init__(self, url: str, patience: float, slots: int = 1) -> None:
        base, question_mark, query = url.partition("#")[0].partition("?")
        self.url = base.rstrip("/").removesuffix(EVALUATE_ROUTE)
        self._patience = patience

        token = token_from_environment()
        try:
            if not is_url(url):
                raise ValueError("it must begin with http:// or https://")
            bare_url, basic_authorization = split_credentials(self.url)
        except ValueError as error:
            raise ProblemError(f"{self.url!r} is not an oracle's URL: {error}") from None
        self._base_url = f"{bare_url}{question_mark}{query}"

        self._headers = {"Accept": "*/*", "Accept-Encoding": "gzip, deflate"}
        if basic_authorization:
            self._headers["Authorization"] = basic_authorization
        elif token:
            self._headers["Authorization"] = f"Bearer {token}"

        self._client = HttpClient(slots, _tls_context(), socks5_resolves_names=True)
        try:
            self._client.check_proxy(bare_url)
        except (ValueError, ImportError) as error:
            raise ProblemError(
                f"the proxy for {self.url} cannot be used: {error}{proxy_hint(url)}"
            ) from None
        # Each slot has its own cookies, so that a load balancer can spread slots over replicas.
        self._sessions = [Session(self._client) for _ in range(slots)]

    def get(self, route: str) -> HttpReply:
        """Send a GET request, and return its reply whatever the status.

        Raises:
            TransportError: If no reply comes. The same holds for the other kinds of request.
        """
        return self._sessions[0].send(self._request("GET", route))

    def post_json(
        self, route: str, document: object, read_timeout: float | None = READ_SECONDS, slot: int = 0
    ) -> HttpReply:
        """POST a JSON document from one of the slots, and return the reply.

        The server may stay silent for `read_timeout` seconds, or without limit if that is None.
        """
        body = to_json(document).encode()
        request = self._request("POST", route, body, {"Content-Type": JSON_MEDIA_TYPE})
        return self._sessions[slot].send(replace(request, read_timeout=read_timeout))

    def post_streaming(
        self, route: str, body: Body, headers: Mapping[str, str]
    ) -> contextlib.closing[HttpReply]:
        """POST a body, and return a context that holds the reply, whose body is still coming."""
        request = self._request("POST", route, body, headers)
        return contextlib.closing(self._sessions[0].send(request, stream=True))

    def delete(self, route: str, timeout: float) -> HttpReply:
        """Send a DELETE request, allowing `timeout` seconds to connect and as many to answer."""
        request = self._request("DELETE", route)
        hurried = replace(request, connect_timeout=timeout, read_timeout=timeout)
        return self._sessions[0].send(hurried)

    def _request(
        self,
        method: str,
        route: str,
        body: Body | None = None,
        extra_headers: Mapping[str, str] | None = None,
    ) -> HttpRequest:
        headers = dict(self._headers)
        if extra_headers is not None:
            headers.update(extra_headers)
        return HttpRequest(method, with_path(self._base_url, route), headers, body, READ_SECONDS)

    def new_backoff(self) -> Backoff:
        """Return a backoff for the attempts at one request."""
        return Backoff(self.url, self._patience)

    def raise_for_status(self, reply: HttpReply) -> None:
        """Return only if the request succeeded.

        Raises:
            TryAgain: If the fault may pass.
            OracleError: If it will not.
        """
        if reply.is_success:
            return
        request = reply.request
        path = unquote(urlsplit(request.url).path) or "/"
        refusal = f"{request.method} {path} answered {reply.status}: {reply.text():.2000}"
        if _may_pass(reply.status):
            raise TryAgain(refusal, reply.status, _retry_after(reply))

        if reply.status == HTTPStatus.UNAUTHORIZED:
            refusal += f" Set {TOKEN_VARIABLE} to the oracle's token."
        if request.is_redirected:
            without_query = request.url.partition("?")[0]
            refusal += f" It was redirected to {without_query}; name that URL itself."
        raise OracleError(f"the oracle at {self.url} refused: {refusal}{proxy_hint(self.url)}")

    def describe(self) -> OracleDescription | None:
        """Return what a zoslide oracle says about itself, or None for any other kind of server.

        Raises:
            OracleError: If the server cannot be reached, or refuses the token.
        """
        reply = self._get_info()
        if not reply.is_success:
            return None
        try:
            description = reply.json()
            is_zoslide = description.get("service") == SERVICE_NAME
        except (ValueError, AttributeError):  # It is not a JSON object.
            return None
        return description if is_zoslide else None

    def _get_info(self) -> HttpReply:
        """Ask for the description until the server itself answers, if only with a 404."""
        backoff = Backoff(self.url, min(self._patience, FIRST_CONTACT_SECONDS))
        while True:
            try:
                reply = self.get(INFO_ROUTE)
                if reply.status in _INCONCLUSIVE_STATUSES:
                    self.raise_for_status(reply)
                return reply
            except TRANSIENT_FAULTS as fault:
                backoff.wait(fault)

    def close(self) -> None:
        """Let go of every connection."""
        self._client.close()


def to_json(document: object) -> str:
    """Return the text that `OracleConnection.post_json` sends: compact, and strictly valid."""
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"), allow_nan=False)


def _tls_context() -> ssl.SSLContext:
    ca_file = os.environ.get(CA_FILE_VARIABLE)
    try:
        if ca_file:
            return ssl.create_default_context(cafile=ca_file)
        return default_tls_context()
    except OSError as error:
        raise ProblemError(f"{CA_FILE_VARIABLE}={ca_file} cannot be used: {error}") from None


def _may_pass(status: int) -> bool:
    """Whether the same request might succeed later."""
    if status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
        return True
    return status >= HTTPStatus.INTERNAL_SERVER_ERROR and status != HTTPStatus.NOT_IMPLEMENTED


def _retry_after(reply: HttpReply) -> float:
    """Return the seconds that the server asks to wait. A header that gives a date is ignored."""
    seconds = reply.response.headers.get("Retry-After", "")
    if not seconds.isdecimal():
        return 0.0
    return min(float(seconds), LONGEST_RETRY_AFTER_SECONDS)
