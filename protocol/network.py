"""What clients and servers agree on about addresses and tokens."""

import ipaddress
import os
from urllib.parse import urlsplit

from protocol.errors import ProblemError

TOKEN_VARIABLE = "ZOSLIDE_TOKEN"


def token_from_environment() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise ProblemError(f"{TOKEN_VARIABLE} must be printable ASCII, since it travels in a header")
    return token or None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_loopback_url(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")


def is_url(text: str) -> bool:
    return text.startswith(("http://", "https://"))
