"""deploy/slurm.sh on a real Slurm with two nodes, in namespaces that have only loopback."""

import contextlib
import fcntl
import json
import os
import re
import secrets
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from helpers import LOCAL, ROOT, Process, bits, logged_calls, need, wait_until, write_problem

pytestmark = pytest.mark.slow
HOST = socket.gethostname().partition(".")[0]


def configuration(state):
    settings = {
        "ClusterName": "tests", "SlurmctldHost": f"{HOST}(127.0.0.1)", "SlurmUser": "root",
        "AuthInfo": f"socket={state}/auth,cred_expire=5", "StateSaveLocation": state,
        "SlurmdSpoolDir": f"{state}/%n", "SlurmdPidFile": f"{state}/%n.pid",
        "SlurmctldPidFile": f"{state}/pid", "ProctrackType": "proctrack/linuxproc",
        "SlurmdParameters": "config_overrides", "SchedulerParameters": "batch_sched_delay=0",
    }  # fmt: skip
    nodes = [
        f"NodeName=node{i} NodeHostname={HOST} NodeAddr=127.0.0.1 Port={7000 + i} CPUs=1"
        for i in (1, 2)
    ]
    lines = [*map("=".join, ((k, str(v)) for k, v in settings.items())), *nodes]
    return "\n".join([*lines, "PartitionName=both Nodes=ALL Default=YES\n"])


@pytest.fixture(scope="module")
def slurm():
    """Runs a command beside the cluster. The nodes' names resolve to nothing."""
    need("slurmctld")
    if os.geteuid():
        pytest.skip("Slurm's daemons need root")
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        state = Path(folder)
        (state / "slurm.conf").write_text(configuration(state))
        (state / "hosts").write_text(f"127.0.0.1 localhost {HOST}\n")
        (state / "key").touch(0o600)
        (state / "key").write_bytes(secrets.token_bytes(64))
        env = {**LOCAL, "SLURM_CONF": f"{state}/slurm.conf"}
        # Slurm looks up no name unless some address other than 127.0.0.1 is up.
        setup = "ip link set lo up; ip address add 127.0.0.9/8 dev lo; "
        setup += f"mount --bind {state}/hosts /etc/hosts; echo ready; exec sleep infinity"
        unshare = ["unshare", "--net", "--mount", "sh", "-ec", setup]
        holder = stack.enter_context(Process(unshare, state / "holder.log"))
        holder.await_line("ready")
        inside = ["nsenter", f"--target={holder.child.pid}", "--net", "--mount"]

        def daemon(*command):
            log = state / f"{command[0]}{command[-1][-1]}.log"
            stack.enter_context(Process([*inside, *command], log, env))

        def run(*command):
            words = [*inside, *map(str, command)]
            return subprocess.run(
                words, env=os.environ | env, capture_output=True, text=True
            ).stdout

        files = (f"--{kind}-file={state}/{kind}" for kind in ("key", "seed"))
        own = f"--pid-file={state}/auth.pid", f"--socket={state}/auth"
        daemon("munged", "--foreground", "--force", *files, *own)
        wait_until((state / "auth").exists)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D", "-N", "node1")
        daemon("slurmd", "-D", "-N", "node2")
        wait_until(lambda: run("sinfo", "--noheader", "--states=idle", "--format=%D") == "2\n")
        yield run


@pytest.fixture
def submit(slurm, tmp_path):
    """Returns once both nodes have made calls."""

    def submitted():
        known = len(logged_calls(tmp_path))
        flags = "--parsable", "--nodes=2", "--cpus-per-task=1", "--output=log", "--chdir", tmp_path
        jobs.append(slurm("sbatch", *flags, ROOT / "deploy/slurm.sh", file, "run").strip())
        try:
            wait_until(lambda: len({pid for pid, _ in logged_calls(tmp_path)[known:]}) >= 2)
        except AssertionError:
            pytest.fail((tmp_path / "log").read_text())
        return jobs[-1]

    file, jobs = write_problem(tmp_path, slow=0.2), []
    with open(tmp_path / "model.py", "a") as model:
        model.write("assert __file__ == str(HERE / 'model.py'), 'a copy was used'")
    yield submitted
    slurm("scancel", *jobs)


def finish(slurm, job, folder):
    (folder / "slow").unlink()
    wait_until(lambda: not slurm("squeue", "--noheader", f"--jobs={job}"), 120)
    log = (folder / "log").read_text()
    assert "JobState=COMPLETED" in slurm("scontrol", "show", "job", job), log
    rest = re.sub(".*Failed to report actor out of scope.*", "", log)  # Slurm ended the head first.
    assert not re.search("Traceback|Killed|gRPC|RPC|\\.cc:|could not start", rest), log
    return bits(json.loads((folder / "run/result.json").read_text())), log


def test_a_job_uses_both_nodes_in_the_original_folder_with_a_clean_log(
    slurm, submit, tmp_path, clean
):
    found, log = finish(slurm, submit(), tmp_path)
    assert found == clean and "error" not in log.lower()
    assert not list(tmp_path.glob(".zoslide-*"))


def test_a_requeued_job_resumes_and_keeps_its_log(slurm, submit, tmp_path, clean):
    slurm("scontrol", "requeue", job := submit())
    wait_until(lambda: slurm("squeue", "--noheader", "--format=%T") == "PENDING\n")
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now")
    found, log = finish(slurm, job, tmp_path)
    assert found == clean and "REQUEUE" in log and len(logged_calls(tmp_path)) < 410


def test_a_job_that_meets_its_time_limit_is_submitted_again(slurm, submit, tmp_path, clean):
    slurm("scontrol", "update", f"JobId={(job := submit())}", "EndTime=now+1")
    (tmp_path / "slow").write_text("1")  # Slurm may take 30 s to notice. Leave work for both nodes.
    wait_until(lambda: "JobState=TIMEOUT" in slurm("scontrol", "show", "job", job))
    (tmp_path / "slow").write_text("0.2")
    with open(tmp_path / "run/journal.bin") as journal:  # As a coordinator that is slow to stop.
        fcntl.flock(journal, fcntl.LOCK_EX)
        holder = subprocess.Popen(["sleep", "12"], pass_fds=[journal.fileno()])
    with holder:
        assert finish(slurm, submit(), tmp_path)[0] == clean and len(logged_calls(tmp_path)) < 410


def test_a_job_goes_on_when_a_node_is_lost(slurm, submit, tmp_path, clean):
    job = submit()
    slurm("scontrol", "update", "NodeName=node2", "State=DOWN", "Reason=lost")
    assert finish(slurm, job, tmp_path)[0] == clean
