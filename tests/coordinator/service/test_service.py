"""The coordinator service, under a real uvicorn."""

import contextlib
import json

import httpx
import pytest
from helpers import bits, logged_calls, start, wait_until, write_problem

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def service(folder, *flags):
    with (
        start(folder, "serve", folder, "--port=0", "--workers=0", *flags) as process,
        httpx.Client(base_url=f"{process.url}/v1", trust_env=False, timeout=60) as client,
    ):
        yield client, process


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = write_problem(tmp_path_factory.mktemp("service")).parent
    (folder / "typo.toml").write_text("[simulatr]")
    with service(folder, "--max-queue=1") as (client, _):
        yield client, folder


def submit(client, **fields):
    reply = client.post("/runs", json={"problem": "problem", **fields})
    assert reply.status_code == 200, reply.text
    return f"/runs/{reply.json()['id']}"


def reach(client, run, status):
    wait_until(lambda: client.get(run).json()["status"] in (status, "failed"))
    found = client.get(run).json()
    assert found["status"] == status, found
    return found


def test_submit_watch_download_and_extend(shared, clean):
    client, _ = shared
    problems = client.get("/problems").json()["problems"]
    assert problems[0]["methods"][:2] == ["adaptive", "sliding"]
    assert "sliding-affine" not in problems[0]["methods"] and "did you mean" in problems[1]["error"]
    run = submit(client)
    lines = client.get(f"{run}/events").text.splitlines()
    views = [json.loads(line[6:]) for line in lines if line.startswith("data: ")]
    assert views[0]["status"] != views[-1]["status"] == "finished"
    assert (
        bits(client.get(run).json()["result"])
        == bits(client.get(f"{run}/files/result.json").json())
        == clean
    )
    assert len(client.get(f"{run}/files/calls.csv").text.splitlines()) == 401
    assert client.get(f"{run}/files/journal.bin").content.startswith(b"zoslide-journal")
    assert client.get(f"{run}/files/log.txt").status_code == 422
    assert "zoslide_round_seconds_count 9.0" in client.get(client.base_url.join("/metrics")).text
    assert client.post(f"{run}/resume").status_code == 409
    assert client.post(f"{run}/resume", json={"budget": 100}).status_code == 422
    client.post(f"{run}/resume", json={"budget": 600})
    assert 580 < reach(client, run, "finished")["result"]["nfev"] <= 600


def test_a_request_may_set_budget_seed_bounds_and_limits(shared):
    client, _ = shared
    run = submit(client, budget=500, seed=3, bounds={"b": [0.5, None]}, limits={"load": {"max": 1}})
    result = reach(client, run, "finished")["result"]
    assert (result["seed"], result["nfev"], result["x"]) == (
        3,
        500,
        pytest.approx([0.5, 0.5], abs=0.05),
    )


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ({"problem": "../problem"}, 404, "no problem is named"),
        ({"problem": "typo"}, 422, "simulatr"),
        *(
            ({key: "x"}, 422, "unknown key")
            for key in ("python", "command", "url", "oracle", "out")
        ),
        ({"method": "os:system"}, 422, "unknown method"),
        ({"budget": 5}, 422, "least budget"),
        ({"budget": 10**9}, 422, "service's limit"),
        ({"bounds": {"a": [-9, 9]}}, 422, "within the file's"),
        ({"limits": {"cost": {"max": 1}}}, 422, "sets no max"),
    ],
)
def test_what_a_request_may_not_do(shared, fields, status, cause):
    reply = shared[0].post("/runs", json={"problem": "problem", **fields})
    assert reply.status_code == status and cause in reply.json()["detail"]


def test_runs_queue_cancel_fail_and_resume(shared, clean):
    client, folder = shared
    (folder / "slow").write_text("0.2")
    running = []
    for _ in range(2):
        running.append(submit(client))
        wait_until(lambda: client.get(running[-1]).json()["calls"])
    waiting = submit(client)
    assert client.post("/runs", json={"problem": "problem"}).status_code == 429
    assert client.get(waiting).json()["status"] == "queued"
    for run in (waiting, running[0]):
        assert client.post(f"{run}/cancel").json()["status"] == "cancelled"
    (folder / "broken").write_text("no licence")
    (folder / "slow").write_text("0")
    assert "no licence" in reach(client, running[1], "failed")["error"]
    (folder / "broken").unlink()
    client.post(f"{running[0]}/resume")
    assert bits(reach(client, running[0], "finished")["result"]) == clean


def test_a_restart_in_mid_run_ends_in_the_same_bits(tmp_path, clean):
    write_problem(tmp_path, slow=0.03)
    with service(tmp_path) as (client, first):
        run = submit(client)
        wait_until(lambda: len(logged_calls(tmp_path)) > 50)
        first.child.kill()
        wait_until(lambda: not first.family(), 30)
    with service(tmp_path) as (client, second):
        wait_until(lambda: len({pid for pid, _ in logged_calls(tmp_path)}) == 2)
        second.child.terminate()
        assert second.child.wait(60) == 0 and not second.family()
    (tmp_path / "slow").write_text("0")
    with service(tmp_path) as (client, _):
        assert bits(reach(client, run, "finished")["result"]) == clean
    assert len(logged_calls(tmp_path)) <= 402
