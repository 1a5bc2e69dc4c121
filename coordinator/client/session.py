"""Redirects and cookies, which a gateway or a load balancer in front of an oracle may rely on."""

import urllib.request
from dataclasses import replace
from http import HTTPStatus
from http.client import HTTP_PORT, HTTPS_PORT, HTTPResponse
from http.cookiejar import CookieJar
from typing import NamedTuple, cast
from urllib.parse import urljoin, urlsplit

from protocol.transport import MAX_REDIRECTS, HttpClient, HttpReply, HttpRequest, NotDelivered


class Session:
    """A series of requests that follows redirects and returns cookies, as a browser does.

    A load balancer may use a cookie to keep a session on one replica of the oracle, which is then
    the one that remembers its round.
    """

    def __init__(self, client: HttpClient) -> None:
        self._client = client
        self._cookies = CookieJar()

    def send(self, request: HttpRequest, stream: bool = False) -> HttpReply:
        """Send a request as `HttpClient.send` does, and return the reply that is no redirect."""
        for _ in range(1 + MAX_REDIRECTS):
            reply = self._client.send(self._with_cookies(request), stream)
            self._store_cookies(reply)
            location = reply.response.get_redirect_location()
            if not location:
                return reply
            reply.close()
            try:
                request = redirected(request, reply.status, location)
            except ValueError as error:
                raise NotDelivered(f"Invalid URL in location header: {error}.") from None
        raise NotDelivered("Exceeded maximum allowed redirects.")

    def _with_cookies(self, request: HttpRequest) -> HttpRequest:
        if len(self._cookies) == 0:
            return request
        carrier = urllib.request.Request(request.url)  # The jar knows only urllib's requests.
        self._cookies.add_cookie_header(carrier)
        return replace(request, headers={**request.headers, **carrier.unredirected_hdrs})

    def _store_cookies(self, reply: HttpReply) -> None:
        if "Set-Cookie" in reply.response.headers:
            response = cast(HTTPResponse, reply.response)  # urllib3's has all that the jar uses.
            self._cookies.extract_cookies(response, urllib.request.Request(reply.request.url))


def redirected(request: HttpRequest, status: int, location: str) -> HttpRequest:
    """Return the request with which to follow a redirect.

    Only a 307 or a 308 keeps the method and the body of a POST. The Authorization header does not
    leave its origin, except when the same host moves it from HTTP to HTTPS.

    Raises:
        ValueError: If `location` is malformed.
    """
    url = urljoin(request.url, location)
    headers = dict(request.headers)
    if not _may_keep_authorization(_origin_of(request.url), _origin_of(url)):
        headers.pop("Authorization", None)
    following = replace(request, url=url, headers=headers, is_redirected=True)

    if status in (HTTPStatus.FOUND, HTTPStatus.SEE_OTHER):
        return replace(following, method="GET", body=None)
    if status == HTTPStatus.MOVED_PERMANENTLY and request.method == "POST":
        return replace(following, method="GET", body=None)
    return following


class _Origin(NamedTuple):
    scheme: str
    host: str | None
    port: int


def _origin_of(url: str) -> _Origin:
    parts = urlsplit(url)
    default_port = HTTPS_PORT if parts.scheme == "https" else HTTP_PORT
    port = default_port if parts.port is None else parts.port
    return _Origin(parts.scheme, parts.hostname, port)


def _may_keep_authorization(source: _Origin, target: _Origin) -> bool:
    if source == target:
        return True
    standard_http = _Origin("http", source.host, HTTP_PORT)
    standard_https = _Origin("https", source.host, HTTPS_PORT)
    return source == standard_http and target == standard_https
