"""Kill real processes, and lose nothing."""

import json
import resource
import signal

import pytest
from helpers import (
    bits,
    logged_calls,
    serve_oracle,
    start,
    wait_until,
    write_problem,
    zoslide,
    zoslide_json,
)

from coordinator import load_calls

CALLS = 400


def stored_calls(folder):
    calls = load_calls(folder)
    return {f"{seed} {x}" for seed, x in zip(calls["seed"], calls["x"].tolist(), strict=True)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status", "workers"),
    [(signal.SIGINT, 130, 0), (signal.SIGTERM, 143, 0), (signal.SIGKILL, -9, 1)],
)
def test_a_stopped_coordinator_leaves_no_process_and_resumes(
    number, status, workers, tmp_path, clean
):
    file, out = write_problem(tmp_path, slow=0.02), tmp_path / "run"
    with start(tmp_path, "run", file, "--out", out, "--workers=2") as run:
        wait_until(lambda: len(logged_calls(tmp_path)) > 100)
        run.child.send_signal(number)
        assert run.child.wait(60) == status
        if number == signal.SIGKILL:
            wait_until(lambda: not run.family(), 30)
        assert not run.family() and "Traceback" not in run.log.read_text()
    (tmp_path / "slow").unlink()
    kept, before = stored_calls(out), len(logged_calls(tmp_path))
    assert bits(zoslide_json("resume", out, f"--workers={workers}")) == clean
    assert before - len(kept) <= 2 * 18, "more than the chunks in flight were lost"
    assert len(logged_calls(tmp_path)) - before <= CALLS - len(kept)


@pytest.mark.slow
def test_an_ordinary_run_is_quiet_and_leaves_no_process(tmp_path, clean):
    with start(tmp_path, "run", write_problem(tmp_path), "--json", cwd=tmp_path) as run:
        assert run.child.wait(120) == 0 and not run.family()
    (out,) = (tmp_path / "runs").iterdir()
    progress, _, printed = run.log.read_text().partition("{")
    assert all(line.endswith(" calls") for line in progress.splitlines())
    assert json.loads("{" + printed) == json.loads((out / "result.json").read_text())
    assert bits(json.loads("{" + printed)) == clean


@pytest.mark.slow
def test_a_killed_oracle_server_is_waited_for(tmp_path, clean):
    file = write_problem(tmp_path, slow=0.01)
    with (
        serve_oracle(file) as first,
        start(tmp_path, "run", file, "--oracle", first.url, "--out", tmp_path / "run") as run,
    ):
        wait_until(lambda: len(logged_calls(tmp_path)) > 100)
        first.child.kill()
        (tmp_path / "slow").unlink()
        with serve_oracle(file, f"--port={first.url.rpartition(':')[2]}"):
            assert run.child.wait(90) == 0
    assert bits(json.loads((tmp_path / "run/result.json").read_text())) == clean
    assert len(logged_calls(tmp_path)) <= CALLS + 3


def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path, clean):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, 25_000))

    file, out = write_problem(tmp_path), tmp_path / "run"
    stopped = zoslide("run", file, "--out", out, "--workers=0", status=1, preexec_fn=small_disk)
    assert "cannot write" in stopped.stderr and "resume" in stopped.stderr
    assert bits(zoslide_json("resume", out)) == clean


def test_a_run_stopped_by_failures_goes_on_once_they_are_mended(tmp_path, clean):
    file, out = write_problem(tmp_path), tmp_path / "run"
    (tmp_path / "broken").write_text("no licence")
    stopped = zoslide("run", file, "--out", out, "--workers=0", status=1)
    assert all(
        part in stopped.stderr for part in ("Traceback", "no licence", "seed = ", "zoslide resume")
    )
    (tmp_path / "broken").unlink()
    assert bits(zoslide_json("resume", out)) == clean


def test_a_run_is_never_overwritten_and_a_changed_problem_is_refused(tmp_path):
    file, out = write_problem(tmp_path), tmp_path / "run"
    zoslide("run", file, "--out", out, "--workers=0", "--seed=5")
    stored, text = (out / "journal.bin").read_bytes(), file.read_text()
    assert "already holds a run" in zoslide("run", file, "--out", out, status=1).stderr
    file.write_text(text.replace("max = 2", "max = 3"))
    assert "has changed" in zoslide("resume", out, status=1).stderr
    assert (out / "journal.bin").read_bytes() == stored
    file.write_text(text.replace("400", "600"))
    assert 400 < zoslide_json("resume", out)["nfev"] <= 600
