"""The wheel, away from the checkout."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT, write_problem


@pytest.mark.slow
def test_the_wheel_runs_and_reports(tmp_path):
    def call(*command, **options):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    offline = "--no-index", "--no-deps", "--no-build-isolation"
    call(sys.executable, "-m", "pip", "install", *offline, "--target=site", ROOT)
    installed = {"env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}}
    code = "import inspect, zoslide; print(zoslide.__file__, inspect.getfile(zoslide.Optimizer))"
    places = call(sys.executable, "-c", code, **installed).split()
    assert len(places) == 2 and all(each.startswith(str(tmp_path)) for each in places)
    assert all((tmp_path / f"site/{name}/py.typed").exists() for name in ("zoslide", "coordinator"))
    call(
        "site/bin/zoslide", "run", write_problem(tmp_path), "--workers=0", "--out=run", **installed
    )
    call("site/bin/zoslide", "report", "run", **installed)
    assert "drawRun" in (tmp_path / "run/report.html").read_text()
