"""The connection to one HTTP oracle: its token, its refusals, and how long to keep trying."""

import contextlib
import functools
import os
import random
import re
import ssl
import time
from typing import Any

import httpx

from protocol import OracleError, ProblemError
from protocol.network import (
    FIRST_CONTACT_SECONDS,
    TOKEN_VARIABLE,
    is_loopback_url,
    is_url,
    proxy_hint,
    token_from_environment,
)

LONGEST_PAUSE = 5.0
BUSY_FACTOR = 10
"""An oracle that answers 429 is alive, so it is waited for this many times longer."""


class TryAgain(Exception):
    """A fault that may pass."""

    def __init__(self, what: str, status: int = 0, wait: float = 0.0) -> None:
        super().__init__(what)
        self.status, self.wait = status, wait


class Backoff:
    """Pauses that double, until `patience` seconds have passed without progress."""

    def __init__(self, url: str, patience: float) -> None:
        self._url, self._patience = url, patience
        self.reset()

    def reset(self) -> None:
        self._since: float | None = None
        self._pause = 0.1

    def wait(self, fault: Exception) -> None:
        self._since = self._since or time.monotonic()
        busy = isinstance(fault, TryAgain) and fault.status == 429
        waited = time.monotonic() - self._since
        hopeless = "CERTIFICATE_VERIFY_FAILED" in str(fault)
        if hopeless or waited > self._patience * (BUSY_FACTOR if busy else 1):
            cause = str(fault) or type(fault).__name__
            raise OracleError(
                f"gave up on the oracle at {self._url} after {waited:.0f} s: {cause}"
                + proxy_hint(self._url)
            )
        asked = fault.wait if isinstance(fault, TryAgain) else 0.0
        time.sleep(max(asked, self._pause * random.SystemRandom().uniform(0.5, 1)))
        self._pause = min(2 * self._pause, LONGEST_PAUSE)


PASSING_FAULTS = (TryAgain, httpx.RequestError)


class Link:
    def __init__(self, url: str, patience: float) -> None:
        base, _, query = url.partition("#")[0].partition("?")
        self.url, self._patience = base.rstrip("/").removesuffix("/v1/evaluate"), patience
        token, authority = token_from_environment(), os.environ.get("ZOSLIDE_CA_FILE")
        self._clients: dict[int, httpx.Client] = {}
        try:
            if not is_url(url):
                raise ValueError("it must begin with http:// or https://")
            self._new_client = functools.partial(
                httpx.Client,
                base_url=self.url,
                params=query,
                headers={"Authorization": f"Bearer {token}"} if token else {},
                follow_redirects=True,  # httpx drops the token on the way to another origin.
                timeout=httpx.Timeout(30, connect=10),
                limits=httpx.Limits(max_connections=None, max_keepalive_connections=None),
                verify=ssl.create_default_context(cafile=authority)
                if authority
                else httpx.create_ssl_context(),
                trust_env=not is_loopback_url(url),  # A proxy cannot reach this machine's loopback.
            )
            self.client = self.client_of(0)
        except (ValueError, ImportError, httpx.InvalidURL) as error:
            if is_url(url) and re.search("proxy|socks", str(error), re.IGNORECASE):
                raise ProblemError(
                    f"the proxy for {self.url} cannot be used: {error}{proxy_hint(url)}"
                ) from None
            raise ProblemError(f"{self.url!r} is not an oracle's URL: {error}") from None
        except OSError as error:
            raise ProblemError(f"ZOSLIDE_CA_FILE={authority} cannot be used: {error}") from None

    def client_of(self, slot: int) -> httpx.Client:
        """A pool of a hundred connections spends its time searching them, so each has its own."""
        if slot not in self._clients:
            self._clients[slot] = self._new_client()
        return self._clients[slot]

    def backoff(self) -> Backoff:
        return Backoff(self.url, self._patience)

    def check(self, reply: httpx.Response) -> None:
        """Raise unless the request succeeded."""
        if reply.is_success:
            return
        reply.read()
        status = reply.status_code
        what = (
            f"{reply.request.method} {reply.request.url.path} answered {status}: {reply.text:.2000}"
        )
        if status in (408, 429) or (status >= 500 and status != 501):
            asked = reply.headers.get("Retry-After", "")
            raise TryAgain(what, status, min(float(asked), 30.0) if asked.isdecimal() else 0.0)
        hint = f" Set {TOKEN_VARIABLE} to the oracle's token." if status == 401 else ""
        if reply.history:
            hint += (
                f" It was redirected to {reply.url.copy_with(query=None)}; name that URL itself."
            )
        raise OracleError(f"the oracle at {self.url} refused: {what}{hint}{proxy_hint(self.url)}")

    def describe(self) -> dict[str, Any] | None:
        """What a zoslide oracle says of itself, or None for any other server."""
        backoff = Backoff(self.url, min(self._patience, FIRST_CONTACT_SECONDS))
        while True:
            try:
                reply = self.client.get("/v1/info")
                if reply.status_code in (401, 403, 429, 502, 503, 504):
                    self.check(reply)
                break
            except PASSING_FAULTS as fault:
                backoff.wait(fault)
        with contextlib.suppress(ValueError, AttributeError):
            if reply.is_success and reply.json().get("service") == "zoslide-oracle":
                return reply.json()
        return None

    def close(self) -> None:
        for client in list(self._clients.values()):
            client.close()
