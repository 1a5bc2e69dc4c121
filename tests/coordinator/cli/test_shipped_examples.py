"""The examples, as a user runs them."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, Process, free_port, need, zoslide, zoslide_json

EXAMPLES = ROOT / "examples"


def run_python(*arguments, **options):
    """What a new interpreter prints. It must succeed."""
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def numbers_in(line):
    return np.array(re.findall(r"[\d.]+", line), float)


@pytest.mark.slow
def test_the_clinic_gains_on_a_few_calls(tmp_path):
    flags = ["--budget=60", "--baseline", "--workers=0", "--out", tmp_path]
    result = zoslide_json("run", EXAMPLES / "clinic.toml", *flags)
    assert result["improvement"] > 0
    assert not result["failed_calls"]


@pytest.mark.long
def test_the_clinic_agrees_with_queueing_theory(tmp_path):
    zoslide("run", EXAMPLES / "clinic.toml", "--budget=1200", "--out", tmp_path)
    theory, answer = run_python(EXAMPLES / "clinic_theory.py", tmp_path).splitlines()
    np.testing.assert_allclose(numbers_in(answer), numbers_in(theory), rtol=0.06)


@pytest.mark.slow
def test_the_compiled_inventory_example_finds_its_optimum(tmp_path):
    folder = shutil.copytree(EXAMPLES / "inventory", tmp_path / "in a folder")
    subprocess.run([need("cc"), "-O2", "-o", "inventory", "inventory.c"], cwd=folder, check=True)

    result = zoslide_json("run", folder / "inventory.toml", "--workers=2", cwd=tmp_path)
    np.testing.assert_allclose(result["x"], [82.85, 39.42], atol=0.5)


def test_the_plain_oracle_example_finds_its_optimum(tmp_path):
    folder = EXAMPLES / "plain_oracle"
    port = free_port()
    file = tmp_path / "problem.toml"
    file.write_text((folder / "problem.toml").read_text().replace("8800", str(port)))

    # With -S, the server has only the standard library.
    with Process([sys.executable, "-S", folder / "server.py", port], tmp_path / "log"):
        result = zoslide_json("run", file, cwd=tmp_path)
    np.testing.assert_allclose(result["x"], [1.5, 0.5], atol=0.03)


@pytest.mark.slow
def test_the_readmes_snippet_finds_its_optimum(tmp_path):
    readme = (ROOT / "README.md").read_text()
    snippet = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    (tmp_path / "snippet.py").write_text(f"{snippet}\nprint(result.x.tolist())")

    last_line = run_python("snippet.py", cwd=tmp_path).splitlines()[-1]
    assert json.loads(last_line) == pytest.approx([1.5, 0.5], abs=0.03)
