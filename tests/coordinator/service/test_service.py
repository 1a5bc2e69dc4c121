"""The coordinator service's routes and its queue, under a real uvicorn."""

import json

import pytest
from helpers import bits, logged_calls, wait_until, write_problem
from service_client import request_run, running_service, submit, wait_for_result, wait_for_status

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with one sound problem file, and one that cannot be read."""
    folder = write_problem(tmp_path_factory.mktemp("service")).parent
    (folder / "typo.toml").write_text("[simulatr]")
    return folder


@pytest.fixture(scope="module")
def client(folder):
    """A client of the one service that most of these tests share."""
    with running_service(folder, "--max-queue=1") as (client, _):
        yield client


def streamed_views(client, run):
    """Follow a run to its end, and return the view in each of its events."""
    lines = client.get(f"{run}/events").text.splitlines()
    return [json.loads(line.removeprefix("data: ")) for line in lines if line.startswith("data: ")]


def test_problems_are_listed_with_their_methods_or_their_error(client):
    sound, unreadable = client.get("/problems").json()["problems"]

    assert sound["methods"][:2] == ["adaptive", "sliding"]
    assert "sliding-affine" not in sound["methods"]
    assert "did you mean" in unreadable["error"]


def test_a_run_is_submitted_watched_downloaded_and_extended(client, clean):
    run = submit(client)

    views = streamed_views(client, run)
    assert views[0]["status"] != "finished"
    assert views[-1]["status"] == "finished"
    assert bits(client.get(run).json()["result"]) == clean

    assert bits(client.get(f"{run}/files/result.json").json()) == clean
    assert len(client.get(f"{run}/files/calls.csv").text.splitlines()) == 401
    assert client.get(f"{run}/files/journal.bin").content.startswith(b"zoslide-journal")
    assert client.get(f"{run}/files/log.txt").status_code == 422

    # This is the service's first run, so the metric counts its rounds alone.
    metrics = client.get(client.base_url.join("/metrics")).text
    assert "zoslide_round_seconds_count 9.0" in metrics

    assert client.post(f"{run}/resume").status_code == 409
    assert client.post(f"{run}/resume", json={"budget": 100}).status_code == 422
    client.post(f"{run}/resume", json={"budget": 600})
    assert 580 < wait_for_result(client, run)["nfev"] <= 600


def test_a_request_may_set_budget_seed_bounds_and_limits(client):
    run = submit(client, budget=500, seed=3, bounds={"b": [0.5, None]}, limits={"load": {"max": 1}})
    result = wait_for_result(client, run)

    assert result["seed"] == 3
    assert result["nfev"] == 500
    assert result["x"] == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"problem": "../problem"}, 404, "no problem is named"),
        ({"problem": "typo"}, 422, "simulatr"),
        ({"python": "x"}, 422, "unknown key"),
        ({"command": "x"}, 422, "unknown key"),
        ({"url": "x"}, 422, "unknown key"),
        ({"oracle": "x"}, 422, "unknown key"),
        ({"out": "x"}, 422, "unknown key"),
        ({"method": "os:system"}, 422, "unknown method"),
        ({"budget": 5}, 422, "least budget"),
        ({"budget": 10**9}, 422, "service's limit"),
        ({"bounds": {"a": [-9, 9]}}, 422, "within the file's"),
        ({"limits": {"cost": {"max": 1}}}, 422, "sets no max"),
    ],
)
def test_a_request_for_what_is_not_on_offer_is_refused_with_its_cause(
    client, fields, status, cause
):
    reply = request_run(client, **fields)

    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def submit_and_wait_for_a_call(client):
    run = submit(client)
    wait_until(lambda: client.get(run).json()["calls"])
    return run


def test_runs_queue_cancel_fail_and_resume(client, folder, clean):
    # Two slow runs take both places, and a third fills the queue.
    (folder / "slow").write_text("0.2")
    to_cancel = submit_and_wait_for_a_call(client)
    to_fail = submit_and_wait_for_a_call(client)
    waiting = submit(client)
    assert request_run(client).status_code == 429
    assert client.get(waiting).json()["status"] == "queued"

    for run in (waiting, to_cancel):
        assert client.post(f"{run}/cancel").json()["status"] == "cancelled"

    (folder / "broken").write_text("no licence")
    (folder / "slow").write_text("0")
    assert "no licence" in wait_for_status(client, to_fail, "failed")["error"]

    (folder / "broken").unlink()
    client.post(f"{to_cancel}/resume")
    assert bits(wait_for_result(client, to_cancel)) == clean


def test_a_run_ends_in_the_same_bits_though_the_service_is_killed_and_restarted(tmp_path, clean):
    def simulating_processes():
        return {pid for pid, _ in logged_calls(tmp_path)}

    write_problem(tmp_path, slow=0.03)
    with running_service(tmp_path) as (client, killed):
        run = submit(client)
        wait_until(lambda: len(logged_calls(tmp_path)) > 50)
        killed.child.kill()
        wait_until(lambda: not killed.family(), 30)  # The run's process ends with the service.

    with running_service(tmp_path) as (client, terminated):
        wait_until(lambda: len(simulating_processes()) == 2)
        terminated.child.terminate()
        assert terminated.child.wait(60) == 0
        assert not terminated.family()

    (tmp_path / "slow").write_text("0")
    with running_service(tmp_path) as (client, _):
        assert bits(wait_for_result(client, run)) == clean

    # Of the budget's 400 calls, each of the two stops may have cut one short.
    assert len(logged_calls(tmp_path)) <= 402
