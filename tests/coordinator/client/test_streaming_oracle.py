"""The client of zoslide's own oracle, across a network that misbehaves."""

import itertools
import select
import socket
import socketserver

from helpers import (
    BOWL,
    bits,
    collect,
    logged_calls,
    sample_batch,
    serve_oracle,
    write_problem,
)
from http_stubs import port_of, serving

from coordinator import minimize
from coordinator.backend import open_oracle
from protocol import Execution, SimulatorSpec

REFUSAL = b"HTTP/1.1 %d No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


def faulty_relay(url, faults, idle_seconds=30.0):
    """Relay bytes to a server, spoil each POST with the next fault, and cut idle connections.

    A fault is a status to answer with, "cut" to break the reply within its first answers, or None.
    Returns the relay as a context that yields its URL, and the list of faults used so far.
    """
    used_faults = []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port_of(url))) as server:
                self.relay(self.request, server)

        def relay(self, client, server):
            fault = None
            while True:
                readable, _, _ = select.select([server, client], [], [], idle_seconds)
                if not readable:
                    return
                source = readable[0]
                data = source.recv(2**16)
                if not data:
                    return
                if data.startswith(b"POST"):
                    fault = next(faults)
                    used_faults.append(fault)
                if isinstance(fault, int):
                    client.sendall(REFUSAL % fault)
                    return
                if fault == "cut" and b"answers" in data:
                    client.sendall(data[: len(data) // 2])
                    return
                destination = client if source is server else server
                destination.sendall(data)

    return serving(Relay), used_faults


def test_drops_and_refusals_change_nothing_and_repeat_no_call(tmp_path, clean):
    faults = itertools.cycle([429, None, "cut", None, 503, 500, None])
    with serve_oracle(write_problem(tmp_path)) as server:
        relay, used_faults = faulty_relay(server.url, faults)
        with relay as url:
            assert bits(minimize(url, **BOWL)) == clean
    assert len(logged_calls(tmp_path)) == 400
    assert "cut" in used_faults


def test_a_round_is_one_request_that_outlasts_an_idle_limit(tmp_path):
    with serve_oracle(write_problem(tmp_path, slow=2.5), "--heartbeat=0.1") as server:
        relay, requests = faulty_relay(server.url, itertools.repeat(None), idle_seconds=1.5)
        with relay as url, open_oracle(SimulatorSpec(url=url), Execution()) as oracle:
            values, _ = collect(oracle.evaluate(sample_batch(pairs=0, singles=1)))
    assert len(values) == 1
    assert len(requests) == 1
