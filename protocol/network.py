"""What clients and servers agree on about addresses and tokens."""

import ipaddress
import os
import socket
import time
from urllib.parse import urlsplit

from protocol.errors import OracleError, ProblemError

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
