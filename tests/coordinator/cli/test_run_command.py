"""`zoslide run`, as a user runs it."""

import re

from helpers import PROBLEM, write_problem, zoslide, zoslide_json


def test_the_readable_result_keeps_names_as_text(tmp_path):
    with_markup_and_escape = PROBLEM.replace("\na =", '\n"[red]a[/x]\\u001b[2J" =')
    file = write_problem(tmp_path, text=with_markup_and_escape)

    printed = zoslide("run", file, "--workers=0", "--out", tmp_path / "run").stdout
    assert "[red]a[/x]\\x1b[2J" in printed
    assert "load <= 2" in printed
    assert "95% interval" in printed

    zoslide("export", tmp_path / "run")
    lines = (tmp_path / "run/calls.csv").read_text().splitlines()
    assert len(lines) == 401  # The headings, and the budget's 400 calls.


def test_what_the_simulator_prints_stays_out_of_the_json(tmp_path):
    file = write_problem(tmp_path)
    with open(tmp_path / "model.py", "a") as model:
        model.write("print('banner'); os.system('echo child')")

    result = zoslide_json("run", file, "--workers=0", cwd=tmp_path)
    assert result["n_seq"] == 9


def test_a_refused_problem_gives_one_line_and_leaves_no_folder(tmp_path):
    failed = zoslide("run", write_problem(tmp_path), "--budget=5", status=2, cwd=tmp_path)
    assert re.fullmatch(r"error: .*the least budget is 21\n", failed.stderr)
    assert not (tmp_path / "runs").exists()
