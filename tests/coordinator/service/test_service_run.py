"""One run's status and its process, with a shell command in place of `zoslide resume`."""

import pytest
from helpers import wait_until

from coordinator.service.run import ServiceRun
from coordinator.service.state import read_state


def started_run(folder, script):
    """Start a run whose process is a shell script. The run's flags are its $1, $2, ..."""
    run = ServiceRun.create(folder, "problem")
    run.start(["sh", "-c", script], {"workers": 0, "threads": None})
    return run


@pytest.mark.parametrize(
    ("script", "status", "error"),
    [
        ("exit 0", "finished", None),
        ("echo round 1; echo error: no licence; exit 1", "failed", "no licence"),
        ("echo error: $@; exit 2", "failed", "--workers=0"),
        ("echo crash; exit 3", "failed", "the run's process ended with status 3:\ncrash\n"),
    ],
)
def test_the_way_a_process_ends_decides_the_stored_status(tmp_path, script, status, error):
    run = started_run(tmp_path, script)
    wait_until(run.reap_process)

    state = read_state(tmp_path)
    assert state["status"] == status
    assert state["error"] == error


def test_a_run_that_was_stopped_with_the_service_is_queued_when_loaded(tmp_path):
    run = started_run(tmp_path, "exec sleep 60")
    run.request_stop()
    wait_until(run.reap_process)

    assert ServiceRun.load(tmp_path).status == "queued"


def test_new_totals_outlive_a_cancellation(tmp_path):
    run = ServiceRun.create(tmp_path, "problem")
    run.requeue({"budget": 600})
    run.cancel()
    run.requeue({})

    assert read_state(tmp_path)["more"] == {"budget": 600}
