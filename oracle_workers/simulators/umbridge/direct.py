"""A shortcut past urllib3, for a server that is reached by plain HTTP and without a proxy.

UM-Bridge takes one request for each call, so with a hundred threads the client's CPU time sets the
pace of a round. The standard library's `http.client`, on which urllib3 is built, needs half as much
of it. docs/performance.md has the figures.
"""

import http.client
from typing import NamedTuple

from urllib3.util import parse_url, wait_for_read

from protocol.network import with_path
from protocol.transport import CONNECT_SECONDS, ConnectionBroken, NotDelivered


class TextReply(NamedTuple):
    """A server's status code, and its whole body as text."""

    status: int
    text: str


class DirectClient:
    """Sends requests to one server on kept-alive connections. Threads may share it.

    It knows nothing of TLS, proxies or redirects.

    Args:
        url: The server's address, without credentials.
        headers: The headers of every request.
        read_timeout: The seconds for which the server may stay silent, or None for no limit.
    """

    def __init__(self, url: str, headers: dict[str, str], read_timeout: float | None) -> None:
        parts = parse_url(url)
        self._host_and_port = parts.netloc or ""
        self._path_and_query = parts.request_uri
        self._headers = headers
        self._read_timeout = read_timeout
        self._idle: list[http.client.HTTPConnection] = []

    def send(self, method: str, path: str, body: bytes | None) -> TextReply:
        """Send a request to a path below the URL, and return its reply whatever the status.

        Raises:
            TransportError: If no reply comes.
        """
        target = with_path(self._path_and_query, path)
        connection = self._take_idle()
        if connection is None:
            connection = self._connect()
        try:
            connection.request(method, target, body, self._headers)
            with connection.getresponse() as response:
                reply = TextReply(response.status, response.read().decode(errors="replace"))
        except (http.client.HTTPException, OSError) as error:
            connection.close()
            raise ConnectionBroken(f"the connection broke: {error!r}") from None
        self._idle.append(connection)
        return reply

    def close(self) -> None:
        """Close the idle connections."""
        for connection in list(self._idle):
            connection.close()

    def _take_idle(self) -> http.client.HTTPConnection | None:
        """Return an idle connection that is still open, if there is one."""
        while True:
            try:
                connection = self._idle.pop()  # This is atomic, so it needs no lock.
            except IndexError:
                return None
            # An idle connection has something to read only if the server has closed it.
            if connection.sock is not None and not wait_for_read(connection.sock, timeout=0):
                return connection
            connection.close()

    def _connect(self) -> http.client.HTTPConnection:
        try:
            connection = http.client.HTTPConnection(self._host_and_port, timeout=CONNECT_SECONDS)
            connection.connect()
        except (OSError, ValueError) as error:
            raise NotDelivered(str(error)) from None
        connection.sock.settimeout(self._read_timeout)
        return connection
