"""What `zoslide check` finds out about a simulator."""

from helpers import logged_calls, write_problem, zoslide, zoslide_json


def test_check_reports_noise_seeds_and_time(tmp_path):
    file = write_problem(tmp_path, slow=0.01)
    report = zoslide_json("check", file, "--workers=0")

    assert report["honours_seed"]
    assert report["calls"] == len(logged_calls(tmp_path)) == 11
    assert 0.03 < report["outputs"][1]["noise"] < 0.2  # The simulator's is 0.1.
    assert report["run"]["seconds"] >= 4  # 400 calls of 0.01 s, on one slot.


def test_check_notices_a_simulator_that_ignores_its_seed(tmp_path):
    file = write_problem(tmp_path)
    model = tmp_path / "model.py"
    model.write_text(model.read_text().replace("default_rng(seed)", "default_rng()"))

    assert "Seeds are ignored" in zoslide("check", file, "--workers=0").stdout
