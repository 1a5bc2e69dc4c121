"""Kept-alive connections to a server. With a hundred threads, a request's CPU time sets the pace.

urllib3 takes half of httpx's time, and `http.client` half of urllib3's. So the last serves plain
HTTP, and urllib3 whatever needs TLS, a proxy or a redirect.
"""

import contextlib
import http.client
from typing import Any, NamedTuple
from urllib.parse import unquote

import httpx
import urllib3
from urllib3.exceptions import HTTPError, ProtocolError, ReadTimeoutError

from protocol.network import proxy_of, with_path

CONNECT_SECONDS = 10
FAULTS = HTTPError, OSError, ValueError


class Reply(NamedTuple):
    status: int
    data: bytes


class Connections:
    """Follows redirects and the environment's proxy, and retries nothing."""

    def __init__(self, url: str, places: int, seconds: float | None) -> None:
        self._url, self._parts, self._seconds = url, urllib3.util.parse_url(url), seconds
        self._headers = {"Content-Type": "application/json", **_credentials(url, "basic_auth")}
        self._manager = _manager(url, self._headers, places, seconds)
        self._is_plain = self._parts.scheme == "http" and not proxy_of(url)
        self._idle: list[http.client.HTTPConnection] = []

    def request(self, route: str, body: bytes | None) -> Reply:
        verb = "POST" if body else "GET"
        if self._is_plain:
            reply = self._plainly(verb, with_path(self._parts.request_uri, route), body)
            if not 300 <= reply.status < 400:
                return reply
            self._is_plain = False
        found = self._manager.urlopen(verb, with_path(self._url, route), body=body)
        return Reply(found.status, found.data)

    def _plainly(self, verb: str, path: str, body: bytes | None) -> Reply:
        connection = self._take()
        try:
            connection.request(verb, path, body, self._headers)
            with connection.getresponse() as response:
                reply = Reply(response.status, response.read())
        except (http.client.HTTPException, OSError) as error:
            connection.close()
            raise ProtocolError(f"the connection broke: {error!r}") from None
        self._idle.append(connection)
        return reply

    def _take(self) -> http.client.HTTPConnection:
        with contextlib.suppress(IndexError):
            while connection := self._idle.pop():
                # An idle one has something to read only if the server has closed it.
                if connection.sock and not urllib3.util.wait_for_read(connection.sock, 0):
                    return connection
                connection.close()
        connection = http.client.HTTPConnection(self._parts.netloc or "", timeout=CONNECT_SECONDS)
        connection.connect()
        connection.sock.settimeout(self._seconds)
        return connection

    def close(self) -> None:
        self._manager.clear()
        for connection in self._idle[:]:
            connection.close()


def never_arrived(error: Exception) -> bool:
    """Whether a request failed before the server could have begun on it."""
    return not isinstance(error, ProtocolError | ReadTimeoutError)


def _manager(
    url: str, headers: dict[str, str], places: int, seconds: float | None
) -> urllib3.PoolManager:
    settings: dict[str, Any] = {
        "headers": headers,
        "maxsize": places,
        "timeout": urllib3.Timeout(connect=CONNECT_SECONDS, read=seconds),
        "retries": urllib3.Retry(total=None, connect=False, read=False, other=0, redirect=20),
        "ssl_context": httpx.create_ssl_context(),  # The same authorities as the other clients.
    }
    if not (found := proxy_of(url)):
        return urllib3.PoolManager(**settings)
    proxy = found[1] if "://" in found[1] else f"http://{found[1]}"
    if proxy.startswith("socks"):
        from urllib3.contrib.socks import SOCKSProxyManager

        return SOCKSProxyManager(proxy, **settings)
    headers = _credentials(proxy, "proxy_basic_auth")
    return urllib3.ProxyManager(proxy, proxy_headers=headers, **settings)


def _credentials(url: str, kind: str) -> dict[str, str]:
    given: dict[str, Any] = {kind: unquote(urllib3.util.parse_url(url).auth or "")}
    return urllib3.make_headers(**given)
