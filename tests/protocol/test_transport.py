"""The HTTP client that oracles and UM-Bridge servers share."""

import contextlib
import hashlib
import threading
import time

import pytest
from helpers import free_port
from http_stubs import StubHandler, serving

from protocol.transport import (
    ConnectionBroken,
    HttpClient,
    HttpRequest,
    NotDelivered,
    ReadTimedOut,
    default_tls_context,
)


@pytest.fixture(scope="module")
def client():
    with contextlib.closing(HttpClient(1, default_tls_context())) as client:
        yield client


def get(url, read_timeout=60):
    return HttpRequest("GET", url, {}, None, read_timeout)


@pytest.mark.parametrize("stream", [False, True])
def test_a_connection_is_used_again(client, stream):
    class Handler(StubHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            self.reply(200, self.client_address)

    def client_address(url):
        with contextlib.closing(client.send(get(url), stream)) as reply:
            return b"".join(reply.pieces()) if stream else reply.content()

    with serving(Handler) as url:
        assert client_address(url) == client_address(url)


def test_a_stream_is_read_as_it_arrives(client):
    first_was_read = threading.Event()

    class Handler(StubHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"1")
            first_was_read.wait(60)
            self.wfile.write(b"2")

    with serving(Handler) as url, contextlib.closing(client.send(get(url), stream=True)) as reply:
        pieces = reply.pieces()
        assert next(pieces) == b"1"
        first_was_read.set()
        assert list(pieces) == [b"2"]


def test_a_large_body_waits_for_a_server_that_is_slow_to_read_it(client):
    class Handler(StubHandler):
        def do_POST(self):
            time.sleep(0.4)
            self.reply(200, hashlib.sha256(self.read_body()).hexdigest())

    pieces = [b"head", memoryview(bytes(range(256)) * 2**16)]
    with serving(Handler) as url:
        reply = client.send(
            HttpRequest("POST", url, {}, pieces, read_timeout=60, connect_timeout=0.1)
        )
    assert reply.json() == hashlib.sha256(b"".join(pieces)).hexdigest()


def test_a_refused_connection_is_not_delivered_and_its_url_is_not_quoted(client):
    with pytest.raises(NotDelivered, match=r"^\[Errno \d+\] Connection refused$"):
        client.send(get(f"http://127.0.0.1:{free_port()}/?code=secret"))


def test_a_server_that_hangs_up_breaks_the_connection(client):
    class Handler(StubHandler):
        def do_GET(self):
            pass

    with serving(Handler) as url, pytest.raises(ConnectionBroken):
        client.send(get(url))


def test_a_silent_server_times_out(client):
    class Handler(StubHandler):
        def do_GET(self):
            self.rfile.read(1)  # This returns when the client gives up.

    with serving(Handler) as url, pytest.raises(ReadTimedOut):
        client.send(get(url, read_timeout=0.05))
