"""Requests to one UM-Bridge server."""

import re
from http import HTTPStatus

from oracle_workers.simulators.umbridge.direct import DirectClient, TextReply
from protocol.http_api import JSON_MEDIA_TYPE
from protocol.network import proxy_of, with_path
from protocol.transport import (
    HttpClient,
    HttpRequest,
    NotDelivered,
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
        self._direct = DirectClient(self._url, self._headers, read_timeout)
        self._goes_direct = self._url.startswith("http://") and proxy_of(self._url) is None

    def send(self, route: str, body: str | None) -> TextReply:
        """POST a JSON body to a route such as "Evaluate", or GET the route if there is no body.

        Raises:
            TransportError: If the server did not answer.
        """
        if body is None:
            reply = self._request("GET", f"/{route}", None)
        else:
            reply = self._request("POST", f"/{route}", body.encode())
        if reply.status in _SERVER_DOWN_STATUSES:
            raise NotDelivered(f"it answered {reply.status}")
        return reply

    def _request(self, method: str, path: str, body: bytes | None) -> TextReply:
        if self._goes_direct:
            direct_reply = self._direct.send(method, path, body)
            if not HTTPStatus.MULTIPLE_CHOICES <= direct_reply.status < HTTPStatus.BAD_REQUEST:
                return direct_reply
            self._goes_direct = False  # The server redirects, so from now on urllib3 is needed.

        request = HttpRequest(
            method, with_path(self._url, path), self._headers, body, self._read_timeout
        )
        reply = self._client.send(request, follow_redirects=True)
        return TextReply(reply.status, reply.text())

    def close(self) -> None:
        """Let go of every connection."""
        self._client.close()
        self._direct.close()


def without_secrets(url: str) -> str:
    """Return a URL as a message may show it, without its credentials and its query.

    >>> without_secrets("http://me:password@host:4242/?code=abc")
    'http://host:4242'
    """
    return _AFTER_PATH.sub("", _CREDENTIALS.sub("", url))
