"""What clients and servers agree on about addresses, tokens and proxies."""

import ipaddress
import os
import socket
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from protocol.errors import OracleError, ProblemError

TOKEN_VARIABLE = "ZOSLIDE_TOKEN"
"""The environment variable that holds the bearer token, for servers and clients alike."""

FIRST_CONTACT_SECONDS = 10.0
"""How long to keep trying a server that has never answered. A wrong address should be reported
sooner than a server that is restarting is given up on."""

_PORT_ATTEMPT_SECONDS = 5
"""How long `await_port` lets one attempt to connect take."""

_PORT_PAUSE_SECONDS = 0.2
"""How long `await_port` pauses between attempts."""


class Proxy(NamedTuple):
    """A proxy that the environment names.

    Attributes:
        variable: The environment variable, such as HTTPS_PROXY.
        url: Its value, which may lack a scheme.
    """

    variable: str
    url: str


def token_from_environment() -> str | None:
    """Return the bearer token, or None if none is set.

    Raises:
        ProblemError: If it could not be sent in a header.
    """
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token:
        return None
    if not (token.isascii() and token.isprintable()):
        raise ProblemError(
            f"{TOKEN_VARIABLE} must be printable ASCII, since it travels in a header"
        )
    return token


def is_loopback(host: str) -> bool:
    """Whether a host name or address can mean this machine alone. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_loopback_url(url: str) -> bool:
    """Whether a URL's host is this machine's loopback."""
    host = urlsplit(url).hostname
    return host is not None and is_loopback(host)


def await_port(host: str, port: int, seconds: float) -> None:
    """Wait until the head of a Ray cluster accepts connections.

    Raises:
        OracleError: If it still does not after `seconds`.
    """
    deadline = time.monotonic() + seconds
    while True:
        try:
            socket.create_connection((host, port), timeout=_PORT_ATTEMPT_SECONDS).close()
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise OracleError(f"no Ray cluster answers at {host}:{port}: {error}") from None
            time.sleep(_PORT_PAUSE_SECONDS)


def is_url(text: str) -> bool:
    """Whether a simulator's name is an HTTP address, as opposed to a file or a function."""
    return text.startswith(("http://", "https://"))


def with_path(url: str, path: str) -> str:
    """Append to a URL's path. Its query is kept, and its fragment is dropped.

    >>> with_path("https://host/api/?code=abc", "/Info")
    'https://host/api/Info?code=abc'
    """
    without_fragment = url.partition("#")[0]
    base, question_mark, query = without_fragment.partition("?")
    return f"{base.rstrip('/')}{path}{question_mark}{query}"


def proxy_of(url: str) -> Proxy | None:
    """Return the proxy through which the environment sends a URL, or None if it goes direct.

    Loopback always goes direct, because a proxy elsewhere could not reach it.
    """
    # This import is slow, and most processes that import this module send no request.
    from urllib.request import getproxies, proxy_bypass

    proxies = getproxies()
    parts = urlsplit(url)
    scheme = parts.scheme if parts.scheme in proxies else "all"
    if scheme not in proxies or is_loopback_url(url):
        return None
    host_and_port = parts.netloc.rpartition("@")[2]
    if proxy_bypass(host_and_port):
        return None
    return Proxy(f"{scheme.upper()}_PROXY", proxies[scheme])


def proxy_hint(url: str) -> str:
    """Return a sentence to append to an error about a URL, or "" if no proxy is involved."""
    proxy = proxy_of(url)
    if proxy is None:
        return ""
    host = urlsplit(url).hostname
    return f" {proxy.variable} sends it through a proxy; add {host} to NO_PROXY to go direct."
