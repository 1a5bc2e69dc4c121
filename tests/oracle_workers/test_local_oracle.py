"""What is particular to the in-process oracle. test_oracle_contract.py has what all must do."""

import json
import signal
import subprocess
import sys
import threading
import time

import pytest
from helpers import bits, logged_calls, start, wait_until, write, write_problem

from coordinator import minimize, resume

AS_ON_WINDOWS = """
    import os, runpy, signal, subprocess, sys
    sys.modules.update(dict.fromkeys(["fcntl", "termios", "pwd", "grp"]))
    import psutil  # Its Windows build needs none of what follows.
    sys.modules["resource"] = None
    del os.fork, os.register_at_fork, os.killpg, os.sysconf, os.sched_getaffinity
    del signal.SIGALRM, signal.SIGKILL, signal.setitimer, signal.pthread_sigmask
    runpy.run_module("coordinator", run_name="__main__")
"""


def test_in_process_runs_need_nothing_that_windows_lacks(tmp_path, clean):
    launcher = write(tmp_path / "windows.py", AS_ON_WINDOWS)
    problem = write_problem(tmp_path)
    command = [sys.executable, launcher, "run", "--json", problem, "--workers=0", "--timeout=60"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "on Windows" in done.stderr
    assert bits(json.loads(done.stdout)) == clean


def test_ctrl_c_ends_threads_at_once_and_the_run_resumes(tmp_path):
    file = write_problem(tmp_path, slow=600)
    flags = ["--workers=0", "--threads=2", "--out", tmp_path / "run"]
    with start(tmp_path, "run", file, *flags) as run:
        wait_until(lambda: logged_calls(tmp_path))
        run.child.send_signal(signal.SIGINT)
        assert run.child.wait(60) == 130
    (tmp_path / "slow").unlink()
    assert resume(tmp_path / "run").success


def test_ctrl_c_is_heard_when_it_lands_on_a_calls_thread():
    first_call = threading.Lock()
    interrupted = threading.Event()
    was_released = []

    def simulate(x, seed):
        if first_call.acquire(blocking=False):
            time.sleep(0.3)  # The caller is waiting by now.
            signal.raise_signal(signal.SIGINT)
        was_released.append(interrupted.wait(20))
        return x[0]

    with pytest.raises(KeyboardInterrupt):
        minimize(simulate, [0], [(-1, 1)], budget=50, workers=0, threads=2)
    interrupted.set()
    assert all(was_released)
