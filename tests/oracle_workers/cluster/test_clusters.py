"""A real cluster on loopback, which grows and shrinks with the pool's demand."""

import contextlib
import json
import sys
import uuid

import pytest
from helpers import (
    LOCAL,
    NODE,
    PROBLEM,
    ZOSLIDE,
    Process,
    bits,
    free_port,
    logged_calls,
    wait_until,
    write_problem,
)

# Prints what an autoscaler would see: the licences that are asked for, and those that are in use.
WATCHER = """
import os, sys, time
from oracle_workers.cluster import loopback
os.environ.update(loopback.QUIET | loopback.LOOPBACK)
from ray._raylet import GcsClient
from ray.core.generated.autoscaler_pb2 import GetClusterResourceStateReply

client = GcsClient(sys.argv[1])
while True:
    state = GetClusterResourceStateReply.FromString(client.get_cluster_resource_state())
    state = state.cluster_resource_state
    asked = [each for each in state.pending_resource_requests
             if each.request.resources_bundle.get("licence")]
    used = sum(node.total_resources.get("licence", 0) - node.available_resources.get("licence", 0)
               for node in state.node_states)
    print(f"pending {sum(each.count for each in asked)}, used {used:g}", flush=True)
    time.sleep(0.3)
"""


@pytest.mark.slow
def test_a_cluster_grows_from_no_workers_past_a_bad_node_and_shrinks(tmp_path, clean):
    """The test stands in for an autoscaler: it starts nodes once Ray reports a demand."""
    file = write_problem(tmp_path, slow=0.2, text=f"{PROBLEM}resources.licence = 1\npatience = 6")
    with open(tmp_path / "model.py", "a") as model:
        model.write("assert 'BAD_NODE' not in os.environ, 'no compiler here'")
    port = free_port()
    address = f"127.0.0.1:{port}"
    pool_flags = [f"--address={address}", "--max-workers=2"]

    with contextlib.ExitStack() as stack:

        def launch(*command, **env):
            return stack.enter_context(Process(command, tmp_path / uuid.uuid4().hex, LOCAL | env))

        def await_demand(report):
            wait_until(lambda: watcher.log.read_text().endswith(f"{report}\n"))

        def add_node(**env):
            launch(*NODE, f"--join={address}", "--cpus=4", "--resource=licence=1", **env)

        launch(*NODE, f"--port={port}", "--cpus=0").await_line("is ready")
        watcher = launch(sys.executable, "-c", WATCHER, address)
        run = launch(*ZOSLIDE, "run", file, *pool_flags, "--out", tmp_path / "run")

        await_demand("pending 2, used 0")
        add_node()
        wait_until(lambda: logged_calls(tmp_path))

        await_demand("pending 1, used 1")
        add_node(BAD_NODE="1")
        run.await_line("could not start on .*no compiler here")

        await_demand("pending 1, used 1")
        add_node()
        wait_until(lambda: len({pid for pid, _ in logged_calls(tmp_path)}) == 2)

        (tmp_path / "slow").unlink()
        assert run.child.wait(90) == 0, run.log.read_text()
        assert bits(json.loads((tmp_path / "run/result.json").read_text())) == clean

        # A served oracle gives back all but one worker once its client has gone.
        server = launch(*ZOSLIDE, "serve-oracle", file, "--port=0", *pool_flags)
        (tmp_path / "slow").write_text("0.2")
        with launch(*ZOSLIDE, "run", file, "--oracle", server.url, "--out", tmp_path / "served"):
            await_demand("pending 0, used 2")
        await_demand("pending 0, used 1")
