"""What several test files need: real processes, real servers and small problems."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import textwrap
import time
import uuid
from pathlib import Path

import forked
import numpy as np
import psutil
import pytest

from protocol import QueryBatch

ROOT = Path(__file__).parent.parent
ZOSLIDE = [sys.executable, "-m", "coordinator"]
TOKENS = {"ZOSLIDE_TOKEN": "for-people", "RAY_AUTH_TOKEN": "for-nodes"}
LOCAL = {
    **TOKENS,
    "ZOSLIDE_NODE_IP": "127.0.0.1",
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
}
NODE = [sys.executable, "-m", "oracle_workers.cluster.node"]

# Logs each call, so that tests can count them at the simulator.
SIMULATOR = """
import os, time
from pathlib import Path
import numpy as np

HERE = Path({folder!r})

def simulate(x, seed):
    with open(HERE / "calls.log", "a") as log:
        log.write(f"{{os.getpid()}} {{seed}} {{x.tolist()}}\\n")
    if (HERE / "slow").exists():
        time.sleep(float((HERE / "slow").read_text() or 0))
    if (HERE / "broken").exists():
        raise RuntimeError((HERE / "broken").read_text())
    noise = np.random.default_rng(seed).normal(0, 0.1, 3)
    return {{"cost": (x[0] - 2 - noise[0]) ** 2 + (x[1] - 1 - noise[1]) ** 2,
            "load": x[0] + x[1] + noise[2]}}
"""
PROBLEM = """
[simulator]
python = "model.py:simulate"

[variables]
a = { lower = -5, upper = 5 }
b = { lower = -5, upper = 5 }

[objective]
minimize = "cost"

[constraints]
load = { max = 2 }

[run]
budget = 400
rounds = 10
"""


def write_problem(folder, slow=0.0, text=PROBLEM):
    """A problem whose optimum is (1.5, 0.5), with a price of 1."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(SIMULATOR.format(folder=str(folder)))
    (folder / "problem.toml").write_text(text)
    if slow:
        (folder / "slow").write_text(str(slow))
    return folder / "problem.toml"


STATED = """
[simulator]
python = "model.py:simulate"

[variables]
staff = { lower = 1, upper = 12, integer = true }
size = { lower = 0.1, upper = 40, log = true }
rule = { choices = ["slow", "=fast"] }

[objective]
minimize = "cost"

[constraints]
late = "quantile(wait, 0.8) <= 1"
"staff <= 2 * size" = "staff <= 2 * size"

[run]
budget = 250
rounds = 10
"""


def write_stated(folder):
    """A problem with a whole number, a log scale, a choice, a quantile and a known constraint."""
    model = """
        import random

        def simulate(staff, size, rule, seed):
            assert type(staff) is int and staff <= 2 * size
            work = random.Random(seed).gauss(12, 2) / (2 if rule == "=fast" else 1)
            return {"cost": staff + size, "wait": work / staff / size, "idle": staff / work}
    """
    write(folder / "model.py", model)
    return write(folder / "problem.toml", STATED)


def write(path, text, executable=False):
    head = f"#!{sys.executable}\n" * executable
    path.write_text(head + textwrap.dedent(text))
    path.chmod(0o755)
    return path


def logged_calls(folder):
    """(pid, call) for each call that reached the simulator."""
    path = folder / "calls.log"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [(int(pid), call) for pid, call in (line.split(" ", 1) for line in lines)]


def bowl(x, seed):
    """The same problem as a function."""
    noise = np.random.default_rng(seed).normal(0, 0.1, 3)
    return (x[0] - 2 - noise[0]) ** 2 + (x[1] - 1 - noise[1]) ** 2, x[0] + x[1] + noise[2] - 2


BOWL = {"x0": [0.0, 0.0], "bounds": [(-5, 5)] * 2, "budget": 400, "rounds": 10}


def bits(result):
    """All of a result that must not depend on where or how it ran."""
    keys = "x", "fun", "fun_interval", "constraint_intervals", "multipliers", "n_seq", "n_orc"
    return {key: np.asarray(result[key]).tolist() for key in (*keys, "failed_calls")}


def sample_batch(pairs=6, singles=3, d=2, first_seed=0):
    rng, count = np.random.default_rng(0), pairs + singles
    edge = np.full(d, 5.0)
    return QueryBatch(
        rng.uniform(-1, 1, (2, d)), rng.integers(2, size=count), rng.normal(size=(count, d)),
        np.full(count, 0.1), first_seed + np.arange(count), pairs, -edge, edge,
    )  # fmt: skip


def collect(answers):
    """A stream of answers as values and failures by call, each of which came once."""
    values, failures = {}, {}
    for each in answers:
        assert not set(each.settled.tolist()) & {*values, *failures}
        values |= dict(zip(each.calls.tolist(), each.values.tolist(), strict=True))
        failures |= {failure.call: failure.message for failure in each.failures}
    return values, failures


def zoslide(*words, status=0, cwd=".", **options):
    """Without `options`, the child is forked with its imports done, which take it two seconds."""
    words = list(map(str, words))
    if options:
        options |= {"capture_output": True, "text": True, "timeout": 200, "cwd": cwd}
        done = subprocess.run([*ZOSLIDE, *words], **options)
    else:
        done = forked.run(words, Path(cwd).absolute())
    assert done.returncode == status, done.stderr
    return done


def zoslide_json(*words, **options):
    return json.loads(zoslide(*words, "--json", **options).stdout)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def need(program, folder=None):
    """Its path. CI installs it, so there its absence is a failure."""
    if not (path := shutil.which(program, path=folder)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def is_gone(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


class Process:
    """A child whose descendants can all be found, by a mark in their environment."""

    def __init__(self, command, log, env=None, **options):
        self.mark, self.log = f"TEST_{uuid.uuid4().hex}", log
        environment = {**os.environ, **(env or {}), self.mark: "1", "SPT_NOENV": "1"}
        with open(log, "w") as output:
            self.child = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, env=environment,
                start_new_session=True, **options,
            )  # fmt: skip

    def family(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                found += [process] * (self.mark in process.environ())
        return found

    def await_line(self, pattern):
        def found():
            ended = self.child.poll() is not None
            match = re.search(pattern, self.log.read_text())
            assert match or not ended, self.log.read_text()
            return match

        return wait_until(found)

    @property
    def url(self):
        return self.await_line(r"ready at (http\S+)\n")[1]

    def kill_family(self):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(30)
        self.kill_family()
        self.child.wait()


def start(folder, *words, **options):
    return Process([*ZOSLIDE, *words], folder / f"{uuid.uuid4().hex}.out", **options)


def serve_oracle(file, *words, **options):
    """An oracle on a free port, in-process unless `words` say otherwise."""
    return start(file.parent, "serve-oracle", file, "--port=0", "--workers=0", *words, **options)
