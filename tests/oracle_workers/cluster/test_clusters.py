"""Clusters that grow, nodes that differ, and systems that lack what Linux has."""

import contextlib
import json
import os
import subprocess
import sys
import tarfile
import uuid

import pytest
from helpers import (
    BOWL,
    LOCAL,
    NODE,
    PROBLEM,
    ZOSLIDE,
    Process,
    bits,
    bowl,
    free_port,
    logged_calls,
    wait_until,
    write,
    write_problem,
)

from coordinator import OracleError, minimize
from oracle_workers.cluster.shipping import is_visible, landmarks, pack_folder, unpack_folder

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


def test_a_linked_folder_travels_to_a_python_without_extraction_filters(tmp_path, monkeypatch):
    for name in ("data", "problem", "copy"):
        (tmp_path / name).mkdir()
    write(tmp_path / "data/table.txt", "7")
    (tmp_path / "problem/data").symlink_to("../data")
    (tmp_path / "data/loop").symlink_to("../problem")
    archive, extract = pack_folder(tmp_path / "problem"), tarfile.TarFile.extractall
    monkeypatch.setattr(tarfile.TarFile, "extractall", lambda self, path: extract(self, path))
    unpack_folder(archive, tmp_path / "copy")
    assert [path.name for path in (tmp_path / "copy").rglob("*")] == ["data", "table.txt"]


def test_a_folder_is_known_by_more_than_its_path(tmp_path):
    folder = write_problem(tmp_path / "a", slow=1).parent
    marks = landmarks(folder)
    (folder / "slow").unlink()
    assert is_visible(folder, marks)
    folder.rename(tmp_path / "moved")
    assert not is_visible(folder, marks) and not is_visible(write_problem(folder).parent, marks)


def test_affinity_limits_the_cores():
    code = "from oracle_workers.cluster.loopback import usable_cpus; print(usable_cpus())"
    one = {min(os.sched_getaffinity(0))}
    command, pin = [sys.executable, "-c", code], lambda: os.sched_setaffinity(0, one)
    assert subprocess.check_output(command, preexec_fn=pin) == b"1\n"


def test_in_process_runs_need_nothing_that_windows_lacks(tmp_path, clean):
    script = """
        import os, runpy, signal, subprocess, sys
        sys.modules.update(dict.fromkeys(["fcntl", "termios", "pwd", "grp"]))
        import psutil  # Its Windows build needs none of what follows.
        sys.modules["resource"] = None
        del os.fork, os.register_at_fork, os.killpg, os.sysconf, os.sched_getaffinity
        del signal.SIGALRM, signal.SIGKILL, signal.setitimer, signal.pthread_sigmask
        runpy.run_module("coordinator", run_name="__main__")
    """
    command = [sys.executable, write(tmp_path / "windows.py", script), "run", "--json"]
    command += [write_problem(tmp_path), "--workers=0", "--timeout=60"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "on Windows" in done.stderr and bits(json.loads(done.stdout)) == clean


@pytest.mark.slow
def test_an_address_is_refused_where_another_ray_is_joined(embedded_ray):
    with pytest.raises(OracleError, match=r"already joined Ray at 127\.0\.0\.1"):
        minimize(bowl, **BOWL, address="127.0.0.1:1")


@pytest.mark.slow
def test_a_cluster_grows_from_no_workers_past_a_bad_node_and_shrinks(tmp_path, clean):
    """The test stands in for an autoscaler: it starts nodes once Ray reports a demand."""
    file = write_problem(tmp_path, slow=0.2, text=f"{PROBLEM}resources.licence = 1\npatience = 6")
    with open(tmp_path / "model.py", "a") as model:
        model.write("assert 'BAD_NODE' not in os.environ, 'no compiler here'")
    address = f"127.0.0.1:{(port := free_port())}"
    pool = f"--address={address}", "--max-workers=2"
    with contextlib.ExitStack() as stack:

        def launch(*command, **env):
            return stack.enter_context(Process(command, tmp_path / uuid.uuid4().hex, LOCAL | env))

        def grow(on_report, **env):
            wait_until(lambda: watcher.log.read_text().endswith(f"{on_report}\n"))
            launch(*NODE, f"--join={address}", "--cpus=4", "--resource=licence=1", **env)

        launch(*NODE, f"--port={port}", "--cpus=0").await_line("is ready")
        watcher = launch(sys.executable, "-c", WATCHER, address)
        run = launch(*ZOSLIDE, "run", file, *pool, "--out", tmp_path / "run")
        grow("pending 2, used 0")
        wait_until(lambda: logged_calls(tmp_path))
        grow("pending 1, used 1", BAD_NODE="1")
        run.await_line("could not start on .*no compiler here")
        grow("pending 1, used 1")
        wait_until(lambda: len({pid for pid, _ in logged_calls(tmp_path)}) == 2)
        (tmp_path / "slow").unlink()
        assert run.child.wait(90) == 0, run.log.read_text()
        assert bits(json.loads((tmp_path / "run/result.json").read_text())) == clean

        server = launch(*ZOSLIDE, "serve-oracle", file, "--port=0", *pool)
        (tmp_path / "slow").write_text("0.2")
        with launch(*ZOSLIDE, "run", file, "--oracle", server.url, "--out", tmp_path / "served"):
            wait_until(lambda: watcher.log.read_text().endswith("pending 0, used 2\n"))
        wait_until(lambda: watcher.log.read_text().endswith("pending 0, used 1\n"))
