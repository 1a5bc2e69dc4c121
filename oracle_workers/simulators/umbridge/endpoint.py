"""Requests to one UM-Bridge server."""

import re
from http import HTTPStatus

from protocol.http_api import JSON_MEDIA_TYPE
from protocol.network import with_path
from protocol.transport import (
    HttpClient,
    NotDelivered,
    Reply,
    Request,
    default_tls_context,
    split_credentials,
)

_SERVER_DOWN_STATUSES = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE)
"""What a gateway answers when the server behind it is down."""

_CREDENTIALS = re.compile(r"(?<=//)[^/]*@")
_AFTER_PATH = re.compile(r"/*[?#].*|/+$")


class Endpoint:
    """One server's address and connections. Threads may share it.

    Args:
        url: The server's address. Its query and its credentials go with every request.
        slots: How many requests may be under way at once.
        read_timeout: The seconds for which the server may stay silent, or None for no limit.

    Raises:
        ValueError: If the URL or its proxy cannot be used.
        OSError: If the certificate authorities cannot be read.
    """

    def __init__(self, url: str, slots: int, read_timeout: float | None) -> None:
        self._url, authorization = split_credentials(url)
        self._read_timeout = read_timeout
        self._headers = {"Content-Type": JSON_MEDIA_TYPE}
        if authorization:
            self._headers["Authorization"] = authorization
        self._client = HttpClient(slots, default_tls_context())
        self._client.check_proxy(self._url)

    def send(self, route: str, body: str | None) -> Reply:
        """POST a JSON body to a route such as "Evaluate", or GET the route if there is no body.

        Raises:
            TransportError: If the server did not answer.
        """
        request = Request(
            method="GET" if body is None else "POST",
            url=with_path(self._url, f"/{route}"),
            headers=self._headers,
            body=None if body is None else body.encode(),
            read_timeout=self._read_timeout,
        )
        reply = self._client.send(request, follow_redirects=True)
        if reply.status in _SERVER_DOWN_STATUSES:
            raise NotDelivered(f"it answered {reply.status}")
        return reply

    def close(self) -> None:
        """Let go of every connection."""
        self._client.close()


def without_secrets(url: str) -> str:
    """Return a URL as a message may show it, without its credentials and its query.

    >>> without_secrets("http://me:password@host:4242/?code=abc")
    'http://host:4242'
    """
    return _AFTER_PATH.sub("", _CREDENTIALS.sub("", url))
