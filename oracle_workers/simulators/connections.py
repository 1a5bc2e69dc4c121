"""Kept-alive connections to a server, at half of httpx's CPU time for a request."""

from typing import Any
from urllib.parse import unquote

import httpx
import urllib3

from protocol.network import proxy_of


def connections_to(url: str, places: int, seconds: float | None) -> urllib3.PoolManager:
    """Follows redirects and the environment's proxy, and retries nothing."""
    settings: dict[str, Any] = {
        "headers": {"Content-Type": "application/json", **_credentials(url, "basic_auth")},
        "maxsize": places,
        "timeout": urllib3.Timeout(connect=10, read=seconds),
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


def never_arrived(error: Exception) -> bool:
    """Whether a request failed before the server could have begun on it."""
    return not isinstance(
        error, urllib3.exceptions.ProtocolError | urllib3.exceptions.ReadTimeoutError
    )


def _credentials(url: str, kind: str) -> dict[str, str]:
    given: dict[str, Any] = {kind: unquote(urllib3.util.parse_url(url).auth or "")}
    return urllib3.make_headers(**given)
