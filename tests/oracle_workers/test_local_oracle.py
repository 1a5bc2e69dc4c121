"""What is particular to the in-process oracle. test_oracle_contract.py has what all must do."""

import json
import subprocess
import sys

from helpers import bits, write, write_problem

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
