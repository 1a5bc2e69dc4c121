"""What a simulator prints, and the processes that it starts, on a real worker."""

import pytest
from helpers import write, zoslide, zoslide_json

POOLED = """
import multiprocessing, os, sys

def f(x, seed):
    with multiprocessing.Pool(2) as pool:
        print("x" * 200_000, "and the last words", file=sys.stderr)
        assert not os.path.exists(__file__ + ".broken")
        return sum(pool.map(abs, [1, -2]))
"""
PROBLEM = """
simulator.python = "m.py:f"
variables.a = { lower = 0.1, upper = 0.1 }
run.budget = 10
"""


@pytest.mark.slow
@pytest.mark.usefixtures("scratch")
def test_a_pool_inside_the_simulator_works_and_a_workers_output_is_logged(tmp_path):
    write(tmp_path / "m.py", POOLED)
    file = write(tmp_path / "p.toml", PROBLEM)
    assert zoslide_json("run", file, "--workers=0", "--out", tmp_path / "a")["fun"] == 3

    (tmp_path / "m.py.broken").touch()
    # The run then stops only after its last call, so no worker is ended while it prints.
    flags = "--workers=1", "--max-failure-rate=0.99"
    error = zoslide("run", file, *flags, "--out", tmp_path / "b", status=1).stderr
    (log,) = (tmp_path / "b/logs").iterdir()
    assert str(log) in error
    assert log.read_text().endswith("last words\n")
    assert log.stat().st_size <= 2**20
