"""A head, three nodes, an oracle and a coordinator, each in a network namespace of its own."""

import json
import os
import signal
import time
from collections import Counter

import pytest
from helpers import NODE, ZOSLIDE, bits, logged_calls, wait_until, write_problem, zoslide
from network import Network

from coordinator.journal import History
from coordinator.report.slowest_round import slowest_round

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.geteuid(), reason="it needs root")]
NODES = "one", "two", "three"
# While `hold-ADDRESS` exists, that node's calls wait. So a fault always meets a call under way.
HOLDING = """
plain = simulate

def simulate(x, seed):
    here, found = os.environ["ZOSLIDE_NODE_IP"], plain(x, seed)
    with open(HERE / "nodes.log", "a") as log:
        print(here, time.time(), seed, x.tolist(), file=log)
    while (HERE / f"hold-{here}").exists():
        (HERE / "held").write_text(f"{seed} {x.tolist()}")
        time.sleep(0.05)
    return found
"""
NEIGHBOUR = """
import os, sys, urllib.request
from oracle_workers.cluster import loopback
os.environ.update(loopback.QUIET)
from ray._raylet import GcsClient

for ask in (lambda: urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sys.argv[2]),
            lambda: GcsClient(sys.argv[1]).get_all_node_info(timeout=5)):
    try:
        print("let in:", bool(ask()), flush=True)
    except Exception as error:
        print("refused:", repr(error), flush=True)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_problem(tmp_path_factory.mktemp("network"), slow=0.1).parent
    with open(folder / "model.py", "a") as model:
        model.write(HOLDING)
    with open(folder / "problem.toml", "a") as problem:
        problem.write("duplicate_stragglers = false")  # Or copies would hide a silent node.
    return folder


@pytest.fixture(scope="module")
def network(folder):
    with Network(folder, "head", *NODES, "oracle", "coordinator") as network:
        network.head, host = f"{network.addresses['head']}:6379", network.addresses["oracle"]
        network.delay("coordinator", 10)
        network.delay("three", 5)
        join = *NODE, f"--join={network.head}"
        network.on("head", *NODE, "--port=6379", "--cpus=0").await_line("is ready")
        network.nodes = {name: network.on(name, *join, "--cpus=1") for name in NODES}
        serve = *ZOSLIDE, "serve-oracle", folder / "problem.toml", f"--host={host}", "--workers=3"
        network.url = network.on("oracle", *join, "--cpus=0", "--", *serve).url
        yield network


def places(folder):
    """(address, time, call) for each call."""
    lines = (folder / "nodes.log").read_text().split("\n")[:-1] if logged_calls(folder) else []
    return [(node, float(at), call) for node, at, call in (each.split(" ", 2) for each in lines)]


def begin(network, folder, name):
    (folder / "nodes.log").write_text("")
    (folder / "slow").write_text("0.1")
    words = "run", folder / "problem.toml", "--oracle", network.url, "--out", folder / name
    run = network.on("coordinator", *ZOSLIDE, *words)
    wait_until(lambda: len({node for node, _, _ in places(folder)}) == len(NODES))
    return run


def finish(run, folder, name):
    (folder / "slow").write_text("0")
    assert run.child.wait(120) == 0, run.log.read_text()
    return bits(json.loads((folder / name / "result.json").read_text()))


def test_a_coordinator_cut_off_for_30_s_pays_for_no_call_twice(network, folder, clean):
    run = begin(network, folder, "cut")
    (hold := folder / f"hold-{network.addresses['one']}").touch()
    wait_until((folder / "held").exists)
    network.filter("coordinator", "meta l4proto tcp reject with tcp reset")
    time.sleep(30)
    network.filter("coordinator")
    hold.unlink()
    assert finish(run, folder, "cut") == clean
    assert len(places(folder)) == 400


def test_the_calls_of_a_silent_node_run_elsewhere_within_10_s(network, folder, clean):
    def silence(name, fault, cure):
        (folder / "held").unlink(missing_ok=True)
        (hold := folder / f"hold-{(address := network.addresses[name])}").touch()
        call = wait_until(lambda: (folder / "held").exists() and (folder / "held").read_text())
        fault()
        began = time.time()
        again = wait_until(lambda: [at for _, at, c in places(folder) if c == call and at > began])
        cure()
        hold.unlink()
        assert again[0] - began < 10
        wait_until(lambda: any(node == address and at > again[0] for node, at, _ in places(folder)))

    (folder / "held").unlink(missing_ok=True)
    run, frozen = begin(network, folder, "silent"), network.nodes["two"].family()
    (folder / "slow").write_text("0.3")
    silence("one", lambda: network.filter("one", "drop"), lambda: network.filter("one"))
    stop, go = (
        lambda number=number: [each.send_signal(number) for each in frozen if each.is_running()]
        for number in (signal.SIGSTOP, signal.SIGCONT)
    )
    silence("two", stop, go)
    network.filter("three", "numgen random mod 100 lt 3 drop")
    assert finish(run, folder, "silent") == clean
    why = slowest_round(History.read(folder / "silent"))["why"]
    assert "(10.77.0." in why and "its node fell silent" in why
    zoslide("trace", folder / "silent")
    events = json.loads((folder / "silent/trace.json").read_text())["traceEvents"]
    names = Counter(each["name"] for each in events)
    assert names["lost message"] >= 2 <= names["retry"] and names["process_name"] == 4


@pytest.mark.parametrize("token", ["", "a-guess"])
def test_a_neighbour_without_the_token_is_refused(network, token):
    env = {"RAY_AUTH_MODE": "token" if token else "disabled", "RAY_AUTH_TOKEN": token}
    printed = network.python(
        "coordinator", NEIGHBOUR, network.head, f"{network.url}/v1/info", **env
    )
    assert "let in" not in printed and "401" in printed and "uthenticat" in printed, printed


def test_the_token_lets_the_same_neighbour_into_ray(network):
    words = NEIGHBOUR, network.head, f"{network.url}/v1/info"
    assert "let in: True" in network.python("coordinator", *words, RAY_AUTH_MODE="token")
