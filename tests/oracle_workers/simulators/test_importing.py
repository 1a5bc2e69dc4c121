"""Importing a simulator from the user's files."""

import pytest
from helpers import write, zoslide
from program_helpers import FIXED_A

from coordinator import JournalError, SimulatorError, minimize, resume

pytestmark = pytest.mark.usefixtures("scratch")


def test_an_edited_module_is_noticed_before_a_result_is_reused(tmp_path):
    model = """
        def f(x, seed):
            import physics_of_mine
            return physics_of_mine.GAIN
    """
    write(tmp_path / "m.py", model)
    write(tmp_path / "physics_of_mine.py", "GAIN = 1")
    problem = f'simulator.python = "m.py:f"\nvariables.{FIXED_A}\nrun.workers = 0'
    zoslide("run", write(tmp_path / "p.toml", problem), "--out", tmp_path / "run")

    write(tmp_path / "physics_of_mine.py", "GAIN = 200")
    with pytest.raises(JournalError, match="no longer gives the stored values"):
        resume(tmp_path / "run")


def test_a_module_with_one_of_our_names_must_be_renamed(tmp_path, monkeypatch):
    write(tmp_path / "protocol.py", "DOSE = 1")
    write(tmp_path / "m.py", "import protocol\ndef f(x, seed): return protocol.DOSE")
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(SimulatorError, match=r"Rename protocol\.py"):
        minimize("~/m.py:f", [0], workers=0)
