"""Models behind real UM-Bridge servers."""

import contextlib
import sys
import threading
from pathlib import Path

import httpx
import numpy as np
import pytest
from helpers import Process, bits, collect, free_port, wait_until, write

from coordinator import OracleError, SimulatorError
from coordinator.backend import open_oracle
from coordinator.problem.file import load_problem
from coordinator.run.session import solve
from protocol import Execution, QueryBatch, SimulatorSpec

pytestmark = pytest.mark.slow
POINTS = np.array([[0.1, 2.0]])
UMBRIDGE = """
import functools, os, sys, time
import umbridge
from aiohttp import web

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [2, 1]
    def supports_evaluate(self): return True
    def __call__(self, inputs, config):
        time.sleep(0.05)
        assert config["seed"] != 1
        return [[config["seed"] or float("nan"), inputs[1][0] * config["level"]], [os.getpid()]]

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("forward")], int(sys.argv[1]))
"""


def test_umbridge_with_two_real_servers(tmp_path):
    def answers(url):
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(f"{url}/Info", trust_env=False).is_success

    script, ports = write(tmp_path / "serve.py", UMBRIDGE), (free_port(), free_port())
    urls = tuple(f"http://127.0.0.1:{port}" for port in ports)
    fields = {"umbridge": urls, "variables": ("a", "b"), "config": {"level": 3}}
    with contextlib.ExitStack() as stack:
        for port in ports:
            stack.enter_context(Process([sys.executable, script, port], tmp_path / f"{port}.log"))
        wait_until(lambda: all(map(answers, urls)))
        with open_oracle(SimulatorSpec(model="forward", **fields), Execution(threads=2)) as oracle:
            assert oracle.info().slots == 4
            values, failures = collect(oracle.evaluate(QueryBatch.at(POINTS[:1], np.arange(12))))
        with pytest.raises(SimulatorError, match=r"offers \['forward'\]"):
            open_oracle(SimulatorSpec(model="backward", **fields), Execution())
    assert [values[seed][:2] for seed in range(2, 12)] == [[seed, 6] for seed in range(2, 12)]
    assert len({row[2] for row in values.values()}) == 2
    assert "nan" in failures[0] and "500" in failures[1]


SERVER = """
import functools, os, sys, time
import umbridge
from aiohttp import web

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1]
    def get_output_sizes(self, config): return [51]
    def supports_evaluate(self): return True
    def __call__(self, inputs, config):
        time.sleep(2.5 if config["seed"] == 3 else float(sys.argv[3]))
        open(sys.argv[2], "a").write(f"{os.getpid()}\\n")
        return [[float("nan")] * 50 + [(inputs[0][0] - 1) ** 2 + config["seed"] % 7]]

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("forward")], int(sys.argv[1]))
"""


@pytest.fixture
def serve(tmp_path):
    def start(port, seconds=0.01):
        command = [sys.executable, write(tmp_path / "serve.py", SERVER), port, tmp_path / "calls"]
        server = stack.enter_context(Process([*command, seconds], tmp_path / f"{port}.log"))
        wait_until(lambda: is_up(port))
        return server.child

    with contextlib.ExitStack() as stack:
        yield start


def is_up(port):
    with contextlib.suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}/Info", trust_env=False).is_success


def run(folder, ports, callback=None, **settings):
    urls = [f"http://127.0.0.1:{each}" for each in ports]
    text = f"""
        simulator = {{ umbridge = {urls}, outputs.cost = 50 }}
        variables.a = {{ lower = -5, upper = 5 }}
        objective.minimize = "cost"
        run = {{ budget = 150, rounds = 6, retries = 0 }}
    """
    return solve(*load_problem(write(folder / "p.toml", text), **settings), callback=callback)


def test_the_others_carry_on_when_one_is_killed_and_it_is_used_again(serve, tmp_path):
    ports = [free_port() for _ in range(3)]
    servers = list(map(serve, ports))
    clean = run(tmp_path, ports)

    def disturb(progress):
        if progress.n_seq == 1:
            threading.Timer(0.03, servers[0].kill).start()
        if progress.n_seq == 3:
            servers[0].wait()
            servers[0] = serve(ports[0])

    assert bits(run(tmp_path, ports, disturb)) == bits(clean) and clean.x == pytest.approx([1])
    assert str(servers[0].pid) in Path(tmp_path, "calls").read_text().split()
    servers[1].kill()
    assert bits(run(tmp_path, ports)) == bits(clean)


def test_the_only_one_is_waited_for_and_then_given_up_on(serve, tmp_path):
    servers = [serve(port := free_port())]

    def restart(progress):
        if progress.n_seq == 1:
            servers[0].kill()
            servers[0].wait()
            threading.Thread(target=lambda: servers.append(serve(port))).start()

    assert run(tmp_path, [port], restart).failed_calls == 0
    with pytest.raises(OracleError, match="no UM-Bridge server answered"):
        run(tmp_path, [port], lambda _: wait_until(lambda: servers[1:])[0].kill(), patience=1)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_call_past_its_timeout_is_the_only_one_dropped(serve, threads):
    serve(port := free_port(), 0.2)  # Replies much closer than this can cross on the way.
    spec = SimulatorSpec(umbridge=(f"http://127.0.0.1:{port}",), variables=("a",), positions=(50,))
    with open_oracle(spec, Execution(timeout=0.7, retries=0, threads=threads)) as oracle:
        values, failures = collect(oracle.evaluate(QueryBatch.at(POINTS[:, :1], np.arange(8))))
    assert len(values) == 7 and "timed out after 0.7 s" in failures[3]
