"""The commands and the examples, as a user runs them."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import (
    PROBLEM,
    ROOT,
    Process,
    free_port,
    logged_calls,
    need,
    serve_oracle,
    write_problem,
    zoslide,
    zoslide_json,
)


def python(*words, **options):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_and_an_in_process_run_import_neither_ray_nor_plots():
    code = (
        "import sys, coordinator.cli; coordinator.minimize(lambda x, s: x @ x, [1], workers=0);"
        "print({'ray', 'matplotlib', 'fastapi'} & set(sys.modules))"
    )
    assert python("-c", code) == "set()\n"


def test_the_readable_result_keeps_names_as_text(tmp_path):
    file = write_problem(tmp_path, text=PROBLEM.replace("\na =", '\n"[red]a[/x]\\u001b[2J" ='))
    printed = zoslide("run", file, "--workers=0", "--out", tmp_path / "run").stdout
    assert "[red]a[/x]\\x1b[2J" in printed and "load <= 2" in printed and "95% interval" in printed
    zoslide("export", tmp_path / "run")
    assert len((tmp_path / "run/calls.csv").read_text().splitlines()) == 401


def test_what_the_simulator_prints_stays_out_of_the_json(tmp_path):
    file = write_problem(tmp_path)
    with open(tmp_path / "model.py", "a") as model:
        model.write("print('banner'); os.system('echo child')")
    assert zoslide_json("run", file, "--workers=0", cwd=tmp_path)["n_seq"] == 9


def test_a_wrong_file_gives_one_line_and_leaves_nothing(tmp_path):
    failed = zoslide("run", write_problem(tmp_path), "--budget=5", status=2, cwd=tmp_path)
    assert re.fullmatch(r"error: .*the least budget is 21\n", failed.stderr)
    assert not (tmp_path / "runs").exists()


def test_check_reports_noise_seeds_and_time(tmp_path):
    file = write_problem(tmp_path, slow=0.01)
    found = zoslide_json("check", file, "--workers=0")
    assert found["honours_seed"] and found["calls"] == len(logged_calls(tmp_path)) == 11
    assert 0.03 < found["outputs"][1]["noise"] < 0.2 and found["run"]["seconds"] >= 4
    model = tmp_path / "model.py"
    model.write_text(model.read_text().replace("default_rng(seed)", "default_rng()"))
    assert "Seeds are ignored" in zoslide("check", file, "--workers=0").stdout


@pytest.mark.slow
def test_latency_of_a_file_and_of_an_oracle(tmp_path):
    file = write_problem(tmp_path, slow=0.02)
    found = zoslide_json(
        "latency", file, "--workers=0", "--threads=2", "--sizes=2,8", "--repeats=3"
    )
    assert [batch["calls"] for batch in found["batches"]] == [2, 8]
    assert all(0.02 <= b["ideal"] <= b["p50"] <= b["p95"] <= b["p99"] for b in found["batches"])
    runs = found["prediction"]["runs"]
    assert runs[-1]["slots"] == 100_000 and runs[-1]["seconds"] < runs[0]["seconds"] / 2
    assert 2 < found["prediction"]["enough_slots"] <= 128
    with serve_oracle(file) as server:
        assert "slots gain under 10%" in zoslide("latency", server.url, "--repeats=1").stdout


@pytest.mark.slow
def test_the_clinic_gains_on_a_few_calls(tmp_path):
    words = "--budget=60", "--baseline", "--workers=0", "--out", tmp_path
    result = zoslide_json("run", ROOT / "examples/clinic.toml", *words)
    assert result["improvement"] > 0 and not result["failed_calls"]


@pytest.mark.long
def test_the_clinic_agrees_with_queueing_theory(tmp_path):
    zoslide("run", ROOT / "examples/clinic.toml", "--budget=1200", "--out", tmp_path)
    lines = python(ROOT / "examples/clinic_theory.py", tmp_path).splitlines()
    theory, found = (np.array(re.findall(r"[\d.]+", line), float) for line in lines)
    np.testing.assert_allclose(found, theory, rtol=0.06)


@pytest.mark.slow
def test_the_compiled_example(tmp_path):
    folder = shutil.copytree(ROOT / "examples/inventory", tmp_path / "in a folder")
    subprocess.run([need("cc"), "-O2", "-o", "inventory", "inventory.c"], cwd=folder, check=True)
    result = zoslide_json("run", folder / "inventory.toml", "--workers=2", cwd=tmp_path)
    np.testing.assert_allclose(result["x"], [82.85, 39.42], atol=0.5)


def test_the_plain_oracle_example(tmp_path):
    folder, port = ROOT / "examples/plain_oracle", free_port()
    (file := tmp_path / "p.toml").write_text(
        (folder / "problem.toml").read_text().replace("8800", str(port))
    )
    with Process([sys.executable, "-S", folder / "server.py", port], tmp_path / "log"):
        np.testing.assert_allclose(
            zoslide_json("run", file, cwd=tmp_path)["x"], [1.5, 0.5], atol=0.03
        )


@pytest.mark.slow
def test_the_readmes_snippet(tmp_path):
    snippet = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    (tmp_path / "snippet.py").write_text(f"{snippet}\nprint(result.x.tolist())")
    x = json.loads(python("snippet.py", cwd=tmp_path).splitlines()[-1])
    assert x == pytest.approx([1.5, 0.5], abs=0.03)
