"""The HTTP client that the clients of HTTP oracles and of UM-Bridge servers share.

It is a thin layer on urllib3, and the one place that applies proxies and TLS. No other module of
this package imports it, so `import protocol` does not load urllib3.
"""

import base64
import contextlib
import http.client
import json
import os
import ssl
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

import certifi
import urllib3
from urllib3 import exceptions
from urllib3.connection import HTTPConnection

from protocol.network import proxy_of

CONNECT_SECONDS = 10.0
"""How long a server may take to accept a connection."""

MAX_REDIRECTS = 20
"""A longer chain of redirects is taken for a loop. Browsers stop at the same number."""

_BLOCK_BYTES = 2**16
"""How much is written or read at once. A timeout applies to each block, so a large body can cross
a slow network for as long as it makes progress."""

_NO_RETRIES = urllib3.Retry(total=None, connect=False, read=False, other=0, redirect=MAX_REDIRECTS)
"""Only the caller knows whether a request is worth sending again, and to which server."""

Body = bytes | Sequence[bytes | memoryview]
"""A request's body: whole, or in pieces that would be costly to join."""


class TransportError(Exception):
    """A request got no complete reply. The message gives the cause, and never the URL."""


class NotDelivered(TransportError):
    """The request failed before the server could have begun to work on it."""


class ConnectionBroken(TransportError):
    """The connection broke after the server may have begun to work on the request."""


class ReadTimedOut(TransportError):
    """The request was sent, and then the server was silent for longer than its timeout."""


@dataclass(frozen=True)
class HttpRequest:
    """One HTTP request.

    Attributes:
        method: Such as "GET".
        url: The whole URL, without credentials. See `split_credentials`.
        headers: The headers, apart from Host and Content-Length.
        body: The body, if there is one.
        read_timeout: The seconds for which the server may stay silent, or None for no limit.
        connect_timeout: The seconds that it may take to accept a connection.
        is_redirected: Whether this request follows a redirect of another.
    """

    method: str
    url: str
    headers: Mapping[str, str]
    body: Body | None
    read_timeout: float | None
    connect_timeout: float = CONNECT_SECONDS
    is_redirected: bool = False


class HttpReply:
    """A server's reply. If it was requested as a stream, it holds its connection until closed.

    Attributes:
        request: The request that it answers.
        response: urllib3's own object, for its headers.
        status: The status code.
    """

    def __init__(self, request: HttpRequest, response: urllib3.BaseHTTPResponse) -> None:
        self.request = request
        self.response = response
        self.status = response.status

    @property
    def is_success(self) -> bool:
        """Whether the status is in the 200s."""
        return http.HTTPStatus.OK <= self.status < http.HTTPStatus.MULTIPLE_CHOICES

    def content(self) -> bytes:
        """Return the whole body, waiting for it if need be."""
        with _as_transport_errors():
            return self.response.data

    def text(self) -> str:
        """Return the body as text, with a replacement mark for any bytes that are not UTF-8."""
        return self.content().decode(errors="replace")

    def json(self) -> Any:
        """Return the body parsed as JSON, or raise a ValueError."""
        return json.loads(self.content())

    def pieces(self) -> Iterator[bytes]:
        """Yield a streamed body in pieces, each as soon as it arrives."""
        while True:
            with _as_transport_errors():
                piece = self.response.read1(_BLOCK_BYTES, decode_content=True)
            if not piece:
                return
            yield piece

    def close(self) -> None:
        """Give up whatever is unread, which costs the connection if there is any."""
        self.response.close()
        self.response.release_conn()


class HttpClient:
    """Sends requests on kept-alive connections, through the environment's proxy if it names one.

    It retries nothing. Threads may share one.

    Args:
        connections: How many idle connections to keep for each server. More are opened if more
            requests are under way.
        tls: Which authorities to trust.
        socks5_resolves_names: Whether to leave it to a `socks5://` proxy to look up host names,
            as is always done with `socks5h://`.
    """

    def __init__(
        self, connections: int, tls: ssl.SSLContext, socks5_resolves_names: bool = False
    ) -> None:
        self._connections = connections
        self._tls = tls
        self._socks5_resolves_names = socks5_resolves_names
        # Reading the environment is slow, so each origin's proxy is chosen only once.
        self._managers: dict[str, urllib3.PoolManager] = {}

    def check_proxy(self, url: str) -> None:
        """Raise a ValueError if the environment names a proxy for this URL that cannot be used."""
        self._manager_for(url)

    def send(
        self, request: HttpRequest, stream: bool = False, follow_redirects: bool = False
    ) -> HttpReply:
        """Send a request, and return its reply whatever the status.

        Args:
            request: What to send.
            stream: Whether to return as soon as the headers have come. The caller must then
                close the reply.
            follow_redirects: Whether to follow redirects by urllib3's rules, under which a POST
                stays a POST except after a 303, and credentials stay with their origin.

        Raises:
            TransportError: If no reply comes.
        """
        headers = dict(request.headers)
        body = request.body
        timeout = urllib3.Timeout(connect=request.connect_timeout, read=request.read_timeout)
        if body is not None and not _is_one_block(body):
            body = _cut_into_blocks(body)
            headers["Content-Length"] = str(sum(len(block) for block in body))
            timeout = _timeout_for_large_body(request)

        with _as_transport_errors():
            response = self._manager_for(request.url).urlopen(
                request.method,
                request.url,
                redirect=follow_redirects,
                body=body,
                headers=headers,
                timeout=timeout,
                preload_content=not stream,
            )
        return HttpReply(request, response)

    def close(self) -> None:
        """Let go of every connection."""
        for manager in list(self._managers.values()):
            manager.clear()

    def _manager_for(self, url: str) -> urllib3.PoolManager:
        parts = urlsplit(url)
        origin = f"{parts.scheme}://{parts.netloc}"
        if origin not in self._managers:
            self._managers[origin] = self._new_manager(origin)
        return self._managers[origin]

    def _new_manager(self, origin: str) -> urllib3.PoolManager:
        pool_settings: dict[str, Any] = {
            "maxsize": self._connections,
            "retries": _NO_RETRIES,
            "ssl_context": self._tls,
            # These turn off Nagle's delay, which urllib3 would leave on for a proxy.
            "socket_options": HTTPConnection.default_socket_options,
        }
        proxy = proxy_of(origin)
        if proxy is None:
            return urllib3.PoolManager(**pool_settings)

        proxy_url = proxy.url if "://" in proxy.url else f"http://{proxy.url}"
        if proxy_url.startswith("socks"):
            from urllib3.contrib.socks import SOCKSProxyManager

            if self._socks5_resolves_names:
                proxy_url = proxy_url.replace("socks5://", "socks5h://", 1)
            return SOCKSProxyManager(proxy_url, **pool_settings)

        proxy_url, authorization = split_credentials(proxy_url)
        proxy_headers = {"Proxy-Authorization": authorization} if authorization else {}
        return urllib3.ProxyManager(proxy_url, proxy_headers=proxy_headers, **pool_settings)


def default_tls_context() -> ssl.SSLContext:
    """Return a context that trusts SSL_CERT_FILE, or else SSL_CERT_DIR, or else certifi's list."""
    if os.environ.get("SSL_CERT_FILE"):
        return ssl.create_default_context(cafile=os.environ["SSL_CERT_FILE"])
    if os.environ.get("SSL_CERT_DIR"):
        return ssl.create_default_context(capath=os.environ["SSL_CERT_DIR"])
    return ssl.create_default_context(cafile=certifi.where())


def split_credentials(url: str) -> tuple[str, str | None]:
    """Move a URL's user name and password into a header.

    Returns:
        The URL without them, and the value of a Basic authorization header, or None if it has none.

    Raises:
        ValueError: If the URL is malformed.

    >>> split_credentials("http://me:a%40b@host/path?code=abc")
    ('http://host/path?code=abc', 'Basic bWU6YUBi')
    """
    parts = urlsplit(url)
    credentials, _, host_and_port = parts.netloc.rpartition("@")
    bare_url = parts._replace(netloc=host_and_port).geturl()
    urllib3.util.parse_url(bare_url)  # It is stricter than urlsplit, as about the port.
    if not credentials:
        return bare_url, None
    user, _, password = credentials.partition(":")
    encoded = base64.b64encode(f"{unquote(user)}:{unquote(password)}".encode())
    return bare_url, f"Basic {encoded.decode()}"


def _is_one_block(body: Body) -> bool:
    return isinstance(body, bytes) and len(body) <= _BLOCK_BYTES


def _cut_into_blocks(body: Body) -> list[memoryview]:
    """Return views of a body, none longer than a block. Nothing is copied."""
    pieces = [body] if isinstance(body, bytes) else body
    blocks = []
    for piece in pieces:
        view = memoryview(piece)
        for start in range(0, len(view), _BLOCK_BYTES):
            blocks.append(view[start : start + _BLOCK_BYTES])
    return blocks


def _timeout_for_large_body(request: HttpRequest) -> urllib3.Timeout:
    """Give a server as long to read a large body as to answer it.

    urllib3 sends under the connect timeout. A busy server may leave a body unread for longer than
    that, and a large one does not fit in the network's buffers meanwhile.
    """
    if request.read_timeout is None:
        return urllib3.Timeout(connect=None, read=None)
    send_timeout = max(request.connect_timeout, request.read_timeout)
    return urllib3.Timeout(connect=send_timeout, read=request.read_timeout)


@contextlib.contextmanager
def _as_transport_errors() -> Iterator[None]:
    """Turn what urllib3 raises into the kind of `TransportError` that callers act on."""
    try:
        yield
    except exceptions.ReadTimeoutError as error:
        cause = str(_root_cause(error))
        if "handshake" in cause:  # urllib3 counts TLS's handshake as reading.
            raise NotDelivered(cause) from None
        raise ReadTimedOut(cause) from None
    except (exceptions.ProtocolError, http.client.HTTPException) as error:
        raise ConnectionBroken(f"the connection broke: {_root_cause(error)!r}") from None
    except (exceptions.HTTPError, OSError, ValueError) as error:
        raise NotDelivered(str(_root_cause(error))) from None


def _root_cause(error: BaseException) -> BaseException:
    """Unwrap urllib3's errors, whose own messages may quote a URL with a secret in its query."""
    while isinstance(error, exceptions.HTTPError):
        wrapped = [argument for argument in error.args if isinstance(argument, BaseException)]
        inner = wrapped[0] if wrapped else error.__cause__
        if inner is None:
            break
        error = inner
    return error
