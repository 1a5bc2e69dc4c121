"""The HTTP clients, against networks and servers that misbehave."""

import contextlib
import itertools
import json
import select
import socket
import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from helpers import (
    BOWL,
    bits,
    bowl,
    collect,
    free_port,
    logged_calls,
    sample_batch,
    serve_oracle,
    write_problem,
)

from coordinator import OracleError, SimulatorError, ZoslideError, minimize
from coordinator.backend import open_oracle
from protocol import Execution, QueryBatch, SimulatorSpec


@contextlib.contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_query_is_kept_and_a_redirect_followed_with_the_token_at_its_origin_alone(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            count = len(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["seeds"])
            seen.append((self.path, self.headers["Authorization"]))
            place = {"/v1/evaluate?code=abc": "/here", "/here": f"{far}/there"}.get(self.path)
            body = json.dumps({"values": [{"load": 7, "cost": 100}] * count}).encode()
            self.send_response(307 if place else 200)
            self.send_header("Location", place)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body)

    monkeypatch.setenv("ZOSLIDE_TOKEN", "secret")
    seen = []
    with serving(Handler) as near, serving(Handler) as far:
        result = minimize(f"{near}/?code=abc", [0], [(0, 0)], objective="cost", budget=10)
    assert result.fun == 100 and result.tracked["load"]["mean"] == 7
    assert [token for _, token in seen] == ["Bearer secret", "Bearer secret", None]


def umbridge_stand_in(evaluate):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            sent = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
            moved = "input" in sent and "/moved" not in self.path
            value = evaluate(self, sent["config"]["seed"]) if "/moved" in self.path else 0
            body = json.dumps({"models": ["m"], "inputSizes": [1], "output": [[value]]}).encode()
            self.send_response(307 if moved else 200)
            self.send_header("Location", self.path.replace("/Evaluate", "/moved"))
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST

    return serving(Handler)


def ask_umbridge(url, calls, **execution):
    spec = SimulatorSpec(umbridge=(url,), variables=("a",))
    with open_oracle(spec, Execution(retries=0, **execution)) as oracle:
        return collect(oracle.evaluate(QueryBatch.at(np.zeros((1, 1)), np.arange(calls))))


def test_umbridge_keeps_its_query_and_password_through_a_proxy_and_a_redirect(monkeypatch):
    def evaluate(request, seed):
        seen.append((request.path, request.headers["Authorization"]))
        return 7

    for name in ("http_proxy", "NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    seen = []
    with umbridge_stand_in(evaluate) as url:
        assert ask_umbridge(url.replace("//", "//me:a%40b@") + "/?code=abc", 1) == ({0: [7]}, {})
        monkeypatch.setenv("HTTP_PROXY", url)
        assert ask_umbridge("http://model.invalid", 1) == ({0: [7]}, {})
    assert seen == [("/moved?code=abc", "Basic bWU6YUBi"), ("http://model.invalid/moved", None)]
    with pytest.raises(SimulatorError, match=r"HTTP_PROXY.*add model\.invalid to NO_PROXY"):
        ask_umbridge("http://model.invalid", 1, patience=0.1)


@pytest.mark.parametrize("one_by_one", [True, False])
def test_a_slow_umbridge_call_is_blamed_though_it_was_not_sent_first(one_by_one):
    def evaluate(_, seed):
        time.sleep(0.3 * (seed != 2))
        with server:
            time.sleep(2.5 if seed == 2 else 0.3)
        return seed

    server = threading.Lock() if one_by_one else contextlib.nullcontext()
    with umbridge_stand_in(evaluate) as url:
        values, failures = ask_umbridge(url, 3, threads=3, timeout=1.2)
    assert values == {0: [0], 1: [1]} and "timed out after 1.2 s" in failures[2]


def test_a_proxy_that_cannot_be_used_is_named(monkeypatch):
    for name in ("HTTP_PROXY", "http_proxy", "NO_PROXY", "no_proxy", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{free_port()}")
    with pytest.raises(ZoslideError, match=r"ALL_PROXY.*add oracle\.invalid to NO_PROXY"):
        minimize("http://oracle.invalid", [0], patience=0.1)


def proxy(url, mishaps, idle=30.0):
    """Spoils each round's request with the next mishap, and cuts connections that fall idle."""
    seen = []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as far:
                other, mishap = {far: self.request, self.request: far}, None
                while ready := select.select(list(other), [], [], idle)[0]:
                    if not (data := ready[0].recv(2**16)):
                        return
                    if data.startswith(b"POST"):
                        seen.append(mishap := next(mishaps))
                    if isinstance(mishap, int):
                        return self.request.sendall(
                            b"HTTP/1.1 %d No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
                            % mishap
                        )
                    if mishap == "cut" and b"answers" in data:
                        return self.request.sendall(data[: len(data) // 2])
                    other[ready[0]].sendall(data)

    return serving(Relay), seen


def test_drops_and_refusals_change_nothing_and_repeat_no_call(tmp_path, clean):
    with serve_oracle(write_problem(tmp_path)) as server:
        relay, seen = proxy(server.url, itertools.cycle([429, None, "cut", None, 503, 500, None]))
        with relay as url:
            assert bits(minimize(url, **BOWL)) == clean
    assert len(logged_calls(tmp_path)) == 400 and "cut" in seen


def test_a_round_is_one_request_that_outlasts_an_idle_limit(tmp_path):
    with serve_oracle(write_problem(tmp_path, slow=2.5), "--heartbeat=0.1") as server:
        relay, seen = proxy(server.url, itertools.repeat(None), idle=1.5)
        with relay as url, open_oracle(SimulatorSpec(url=url), Execution()) as oracle:
            assert len(collect(oracle.evaluate(sample_batch(0, 1)))[0]) == len(seen) == 1


def test_an_absent_oracle_is_given_up_on():
    with pytest.raises(OracleError, match=r"gave up on the oracle.*refused"):
        minimize(f"http://127.0.0.1:{free_port()}", **BOWL, patience=0.3)


def third_party(answer):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            reply = answer(request["points"], request["seeds"])
            self.send_response(reply if isinstance(reply, int) else 200)
            self.end_headers()
            self.wfile.write(json.dumps({"values": reply}).encode())

        def log_message(self, *_):
            pass

    return serving(Handler)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_third_party_with_a_size_limit_and_bad_moments(threads):
    count = itertools.count()

    def answer(points, seeds):
        return {5: 500, 9: 429}.get(next(count)) or (
            413 if len(points) > 12 else list(map(bowl, points, seeds))
        )

    with third_party(answer) as url:
        assert bits(minimize(url, **BOWL, threads=threads)) == bits(
            minimize(bowl, **BOWL, workers=0)
        )


def test_a_third_partys_failing_points_are_isolated():
    def answer(points, seeds):
        return 500 if 7 in seeds else [None if seed == 0 else [1.0] for seed in seeds]

    with (
        third_party(answer) as url,
        open_oracle(SimulatorSpec(url=url), Execution(retries=0)) as oracle,
    ):
        values, failures = collect(oracle.evaluate(sample_batch()))
    assert (len(values), sorted(failures)) == (12, [0, 1, 13])


@pytest.mark.parametrize(
    "rows", [lambda n: [[1]], lambda n: [["1"]] * n, lambda n: [[]] * n, lambda n: None]
)
def test_a_third_partys_wrong_reply_is_quoted(rows):
    with (
        third_party(lambda _, seeds: rows(len(seeds))) as url,
        pytest.raises(SimulatorError, match="but sent"),
    ):
        minimize(url, **BOWL)
