"""What clients and servers agree on about addresses and tokens."""

import ipaddress
import os
import socket
import time
from urllib.parse import urlsplit

from protocol.errors import OracleError, ProblemError

FIRST_CONTACT_SECONDS = 10.0
"""A wrong address should be reported sooner than a restarting server is given up on."""
TOKEN_VARIABLE = "ZOSLIDE_TOKEN"


def token_from_environment() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise ProblemError(
            f"{TOKEN_VARIABLE} must be printable ASCII, since it travels in a header"
        )
    return token or None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_loopback_url(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")


def await_port(host: str, port: int, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while True:
        try:
            socket.create_connection((host, port), timeout=5).close()
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise OracleError(f"no Ray cluster answers at {host}:{port}: {error}") from None
            time.sleep(0.2)


def is_url(text: str) -> bool:
    return text.startswith(("http://", "https://"))


def with_path(url: str, path: str) -> str:
    """
    >>> with_path("https://host/api/?code=abc", "/Info")
    'https://host/api/Info?code=abc'
    """
    base, mark, query = url.partition("#")[0].partition("?")
    return f"{base.rstrip('/')}{path}{mark}{query}"


def proxy_of(url: str) -> tuple[str, str] | None:
    """The variable that sends this URL through a proxy, and that proxy."""
    from urllib.request import getproxies, proxy_bypass

    proxies, parts = getproxies(), urlsplit(url)
    kind = next((each for each in (parts.scheme, "all") if each in proxies), None)
    if kind is None or is_loopback_url(url) or proxy_bypass(parts.netloc.rpartition("@")[2]):
        return None
    return f"{kind.upper()}_PROXY", proxies[kind]


def proxy_hint(url: str) -> str:
    """A sentence for an error, if the environment sends this URL through a proxy."""
    if not (found := proxy_of(url)):
        return ""
    host = urlsplit(url).hostname
    return f" {found[0]} sends it through a proxy; add {host} to NO_PROXY to go direct."
