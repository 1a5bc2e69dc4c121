"""Small HTTP servers on loopback, which stand in for oracles, gateways and proxies."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PROXY_VARIABLES = ("http_proxy", "https_proxy", "all_proxy", "no_proxy")


class StubHandler(BaseHTTPRequestHandler):
    """A silent handler. A subclass gives `do_POST`, and `do_GET` if it should not answer 501."""

    def read_body(self):
        return self.rfile.read(int(self.headers["Content-Length"] or 0))

    def read_json(self):
        return json.loads(self.read_body() or "{}")

    def reply(self, status, document=None, headers=None):
        body = json.dumps(document).encode()
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serving(handler):
    """Serve on a free port, and yield the URL."""
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def port_of(url):
    return int(url.rpartition(":")[2])


def clear_proxies(monkeypatch):
    for name in PROXY_VARIABLES:
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
