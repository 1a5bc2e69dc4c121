"""The command starts without the libraries that are slow to import."""

import subprocess
import sys

SCRIPT = """
import sys

import coordinator.cli

coordinator.minimize(lambda x, seed: x @ x, [1], workers=0)
print({"ray", "matplotlib", "fastapi"} & set(sys.modules))
"""


def test_the_command_and_an_in_process_run_import_no_ray_matplotlib_or_fastapi():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout == "set()\n"
