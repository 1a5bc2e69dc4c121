"""Start the coordinator service under a real uvicorn, and drive its runs as a client would."""

import contextlib

import httpx
from helpers import start, wait_until


@contextlib.contextmanager
def running_service(folder, *flags):
    """Serve the problem files in a folder. Gives a client for the /v1 routes, and the process."""
    with (
        start(folder, "serve", folder, "--port=0", "--workers=0", *flags) as process,
        httpx.Client(base_url=f"{process.url}/v1", trust_env=False, timeout=60) as client,
    ):
        yield client, process


def request_run(client, **fields):
    """Ask for a run of problem.toml, unless `fields` name another, and return the reply."""
    return client.post("/runs", json={"problem": "problem", **fields})


def submit(client, **fields):
    """Ask for a run that must be accepted, and return its route."""
    reply = request_run(client, **fields)
    assert reply.status_code == 200, reply.text
    return f"/runs/{reply.json()['id']}"


def wait_for_status(client, run, status):
    """Return a run's description once it has this status. Fail at once if the run does."""
    wait_until(lambda: client.get(run).json()["status"] in (status, "failed"))
    description = client.get(run).json()
    assert description["status"] == status, description
    return description


def wait_for_result(client, run):
    return wait_for_status(client, run, "finished")["result"]
