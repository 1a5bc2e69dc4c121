"""Models behind real UM-Bridge servers."""

import contextlib
import sys
import threading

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

# It has two vectors each way, returns NaN for seed 0, and raises for seed 1.
VECTORS_SERVER = """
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

# Its arguments are a port, a log and the seconds for a call. Seed 3 takes much longer.
LOGGING_SERVER = """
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


def url_of(port):
    return f"http://127.0.0.1:{port}"


def is_up(port):
    try:
        return httpx.get(f"{url_of(port)}/Info", trust_env=False).is_success
    except httpx.TransportError:
        return False


def test_two_servers_share_the_calls_of_a_model_with_several_vectors(tmp_path):
    script = write(tmp_path / "serve.py", VECTORS_SERVER)
    ports = [free_port(), free_port()]
    urls = tuple(url_of(port) for port in ports)
    fields = {"umbridge": urls, "variables": ("a", "b"), "config": {"level": 3}}
    batch = QueryBatch.at(np.array([[0.1, 2.0]]), np.arange(12))
    with contextlib.ExitStack() as stack:
        for port in ports:
            stack.enter_context(Process([sys.executable, script, port], tmp_path / f"{port}.log"))
        wait_until(lambda: all(is_up(port) for port in ports))
        with open_oracle(SimulatorSpec(model="forward", **fields), Execution(threads=2)) as oracle:
            assert oracle.info().slots == 4
            values, failures = collect(oracle.evaluate(batch))
        with pytest.raises(SimulatorError, match=r"offers \['forward'\]"):
            open_oracle(SimulatorSpec(model="backward", **fields), Execution())

    for seed in range(2, 12):
        assert values[seed][:2] == [seed, 6]
    server_pids = {row[2] for row in values.values()}
    assert len(server_pids) == 2
    assert "nan" in failures[0]
    assert "500" in failures[1]


@pytest.fixture
def start_server(tmp_path):
    """A function that starts a `LOGGING_SERVER`, waits until it is up, and returns its process."""

    def start(port, seconds=0.01):
        script = write(tmp_path / "serve.py", LOGGING_SERVER)
        command = [sys.executable, script, port, tmp_path / "calls", seconds]
        server = stack.enter_context(Process(command, tmp_path / f"{port}.log"))
        wait_until(lambda: is_up(port))
        return server.child

    with contextlib.ExitStack() as stack:
        yield start


def run(folder, ports, callback=None, **settings):
    """Solve a problem of one variable, whose optimum is 1, on these servers."""
    urls = [url_of(port) for port in ports]
    text = f"""
        simulator = {{ umbridge = {urls}, outputs.cost = 50 }}
        variables.a = {{ lower = -5, upper = 5 }}
        objective.minimize = "cost"
        run = {{ budget = 150, rounds = 6, retries = 0 }}
    """
    problem, execution = load_problem(write(folder / "p.toml", text), **settings)
    return solve(problem, execution, callback=callback)


def test_a_killed_server_changes_no_answer_and_is_used_again_on_its_return(start_server, tmp_path):
    ports = [free_port() for _ in range(3)]
    servers = [start_server(port) for port in ports]
    clean = run(tmp_path, ports)
    assert clean.x == pytest.approx([1])

    def kill_and_restart(progress):
        if progress.n_seq == 1:
            threading.Timer(0.03, servers[0].kill).start()
        if progress.n_seq == 3:
            servers[0].wait()
            servers[0] = start_server(ports[0])

    assert bits(run(tmp_path, ports, kill_and_restart)) == bits(clean)
    assert str(servers[0].pid) in (tmp_path / "calls").read_text().split()
    servers[1].kill()
    assert bits(run(tmp_path, ports)) == bits(clean)


def test_a_lone_server_is_waited_for_and_then_given_up_on(start_server, tmp_path):
    port = free_port()
    first = start_server(port)
    restarted = []

    def restart(progress):
        if progress.n_seq == 1:
            first.kill()
            first.wait()
            threading.Thread(target=lambda: restarted.append(start_server(port))).start()

    def kill_for_good(progress):
        wait_until(lambda: restarted)
        restarted[0].kill()

    assert run(tmp_path, [port], restart).failed_calls == 0
    with pytest.raises(OracleError, match="no UM-Bridge server answered"):
        run(tmp_path, [port], kill_for_good, patience=1)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_call_past_its_timeout_is_the_only_one_dropped(start_server, threads):
    port = free_port()
    start_server(port, seconds=0.2)  # Replies much closer than this can cross on the way.
    spec = SimulatorSpec(umbridge=(url_of(port),), variables=("a",), positions=(50,))
    with open_oracle(spec, Execution(timeout=0.7, retries=0, threads=threads)) as oracle:
        values, failures = collect(oracle.evaluate(QueryBatch.at(np.array([[0.1]]), np.arange(8))))
    assert len(values) == 7
    assert "timed out after 0.7 s" in failures[3]
