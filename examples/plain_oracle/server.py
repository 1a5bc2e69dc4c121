"""A whole HTTP oracle, in the standard library alone: python server.py [PORT]"""

import json
import random
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def simulate(x, seed):
    """The cost, and a constraint whose mean must not exceed 0. The optimum is (1.5, 0.5)."""
    rng = random.Random(seed)
    cost = (x[0] - rng.gauss(2, 0.2)) ** 2 + (x[1] - rng.gauss(1, 0.2)) ** 2
    return [cost, x[0] + x[1] - rng.gauss(2, 0.2)]


class Oracle(BaseHTTPRequestHandler):
    def do_POST(self):
        if self.path != "/v1/evaluate":
            return self.send_error(404)
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        body = json.dumps({"values": list(map(simulate, request["points"], request["seeds"]))})
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())


if __name__ == "__main__":
    port = int(sys.argv[1]) if len(sys.argv) > 1 else 8800
    ThreadingHTTPServer(("127.0.0.1", port), Oracle).serve_forever()
