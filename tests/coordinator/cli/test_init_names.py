"""The names that `zoslide init` finds in a simulator."""

import tomllib

from helpers import write, zoslide, zoslide_json

from coordinator.problem.file import load_problem


def test_init_takes_names_from_a_signature_and_overwrites_no_file(tmp_path):
    model = """
        from typing import Literal
        def simulate(staff: int, rule: Literal["a", "b"], seed, rate=2.5):
            return {"wait": rate, "cost": staff}
    """
    write(tmp_path / "m.py", model)
    zoslide("init", "m.py", cwd=tmp_path)
    report = zoslide_json("check", "problem.toml", "--workers=0", cwd=tmp_path)
    assert report["first_call"]["read"] == {"cost": 5, "wait": 2.5}
    assert "exists already" in zoslide("init", "m.py", cwd=tmp_path, status=2).stderr


def test_init_takes_names_from_a_template_and_from_arguments(tmp_path):
    (tmp_path / "a.cir").write_text("R1 {{r1}} {{seed}}\n.meas ac gain max v(out)")
    zoslide("init", "--out=b.toml", "--", "ngspice", "-b", "a.cir", "{c}", cwd=tmp_path)
    tables = tomllib.loads((tmp_path / "b.toml").read_text())
    assert list(tables["variables"]) == ["r1", "c"]
    assert tables["objective"] == {"minimize": "gain"}
    problem, _ = load_problem(tmp_path / "b.toml")
    assert problem.simulator.templates == ("a.cir",)
