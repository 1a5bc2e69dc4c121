"""The oracle as a service, under a real uvicorn."""

import socket
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import httpx
import msgpack
import numpy as np
import pytest
from helpers import (
    BOWL,
    bits,
    bowl,
    collect,
    logged_calls,
    need,
    sample_batch,
    serve_oracle,
    wait_until,
    write_problem,
    zoslide,
)
from http_stubs import port_of

from coordinator import OracleError, ProblemError, minimize
from coordinator.backend import open_oracle
from protocol import Execution, SimulatorSpec, codec
from protocol.messages import encode_batch

pytestmark = pytest.mark.slow

POINT = {"points": [[1, 2]], "seeds": [3]}
MSGPACK = {"Content-Type": codec.MEDIA_TYPE}


class Served(NamedTuple):
    """A running oracle. A file "slow" or "broken" in its folder makes its simulator so."""

    folder: Path
    url: str


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oracle")
    limits = "--max-body=3000", "--max-calls=30", "--max-queue=2", "--linger=0.5"
    with serve_oracle(write_problem(folder), *limits) as server:
        yield Served(folder, server.url)


@pytest.fixture
def client(served):
    with httpx.Client(base_url=served.url, trust_env=False, timeout=60) as client:
        yield client
        (served.folder / "slow").unlink(missing_ok=True)
        wait_until_idle(client)


def wait_until_idle(client):
    wait_until(lambda: "zoslide_rounds_under_way 0.0" in client.get("/metrics").text)


def post_round(client, first_seed):
    """Return a context that holds the streamed reply to a round of 30 calls."""
    body = codec.pack(encode_batch(sample_batch(15, 0, first_seed=first_seed)))
    return client.stream("POST", "/v1/rounds", content=body, headers=MSGPACK)


def test_evaluate_speaks_json_and_msgpack(client):
    expected = {"values": [list(bowl([1, 2], 3))]}
    assert client.post("/v1/evaluate", json=POINT).json() == expected
    reply = client.post("/v1/evaluate", content=msgpack.packb(POINT), headers=MSGPACK)
    assert msgpack.unpackb(reply.content) == expected


def test_the_oracle_describes_itself_and_offers_health_schema_and_metrics(client):
    info = client.get("/v1/info").json()
    assert (info["dimension"], info["outputs"], info["capacity"]) == (2, ["cost", "load"], 1)
    assert info["limits"] == {"body_bytes": 3000, "calls": 30, "queue": 2}
    assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
    assert {"/v1/evaluate", "/v1/rounds"} < set(client.get("/openapi.json").json()["paths"])
    assert 'zoslide_round_seconds_bucket{le="0.1"}' in client.get("/metrics").text


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ("{", 422, "not valid JSON"),
        ("[" * 2500, 422, "not valid JSON"),
        ('{"points": [[1, 2]]}', 422, "seeds must be list"),
        ('{"points": [[1]], "seeds": [1]}', 422, "needs 2 numbers"),
        ('{"points": [[1, NaN]], "seeds": [1]}', 422, "finite"),
        ('{"points": [["1", 2]], "seeds": [1]}', 422, "finite numbers"),
        ('{"points": [[1, 9]], "seeds": [1]}', 422, "b = 9.0, outside"),
        ('{"points": [[1, 2]], "seeds": [2147483648]}', 422, "seeds must be integers"),
        (f'{{"points": {[[0, 0]] * 31}, "seeds": {[0] * 31}}}', 413, "limit of 30"),
        (" " * 3001, 413, "3000 bytes"),
        (iter([b" " * 2000] * 2), 413, "3000 bytes"),
    ],
    ids=[
        "cut short",
        "nested too deep",
        "no seeds",
        "wrong dimension",
        "NaN",
        "text",
        "out of bounds",
        "seed too large",
        "too many calls",
        "too many bytes",
        "too many bytes in chunks",
    ],
)
def test_a_malformed_request_names_its_fault(client, body, status, cause):
    reply = client.post("/v1/evaluate", content=body, headers={"Content-Type": "application/json"})
    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def test_a_large_body_is_refused_before_it_is_sent(served):
    with socket.create_connection(("127.0.0.1", port_of(served.url)), 20) as raw:
        raw.sendall(
            b"POST /v1/rounds HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999\r\n\r\n"
        )
        assert raw.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [(b"plain", 422, "not valid deflate"), (zlib.compress(b" " * 10**6), 413, "3000 bytes")],
    ids=["broken", "too large"],
)
def test_a_deflated_round_is_held_to_the_same_limits(client, body, status, cause):
    headers = MSGPACK | {"Content-Encoding": "deflate"}
    reply = client.post("/v1/rounds", content=body, headers=headers)
    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def test_fuzzed_rounds_never_break_the_server(client):
    rng = np.random.default_rng(0)
    valid = codec.pack(encode_batch(sample_batch()))
    statuses = set()
    for _ in range(200):
        data = np.frombuffer(valid, np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        statuses.add(client.post("/v1/rounds", content=data.tobytes(), headers=MSGPACK).status_code)
    assert statuses == {200, 422}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_a_request_that_a_foreign_web_page_could_send_is_refused(client, headers, status):
    assert client.post("/v1/evaluate", json=POINT, headers=headers).status_code == status


def test_a_simulators_error_comes_with_its_call(client, served):
    (served.folder / "broken").write_text("no licence")
    reply = client.post("/v1/evaluate", json=POINT)
    (served.folder / "broken").unlink()
    assert reply.status_code == 500
    assert all(part in reply.json()["detail"] for part in ("[1.0, 2.0]", "seed = 3", "no licence"))


def test_a_full_queue_says_429_and_rounds_end_when_cancelled_or_abandoned(client, served):
    (served.folder / "slow").write_text("0.3")
    before = len(logged_calls(served.folder))
    with post_round(client, 100) as cancelled, post_round(client, 200):
        refused = client.post("/v1/evaluate", json=POINT)
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
        assert client.delete(f"/v1/rounds/{cancelled.headers['Zoslide-Round']}").status_code == 204
    wait_until_idle(client)
    assert len(logged_calls(served.folder)) - before < 20


def test_a_round_sent_again_is_not_computed_again(client, served):
    (served.folder / "slow").write_text("0.02")
    before = len(logged_calls(served.folder))
    with post_round(client, 300) as dropped:
        next(dropped.iter_bytes())
    for _ in range(2):
        with post_round(client, 300) as reply:
            *answers, end = codec.read_frames(reply.iter_bytes())
        assert sum(frame["calls"]["shape"][0] for frame in answers) == 30
        assert end["kind"] == "end"
    assert len(logged_calls(served.folder)) - before == 30


def test_the_client_keeps_to_the_limits_and_adopts_the_goal(served, clean):
    assert bits(minimize(served.url, **BOWL)) == clean
    with pytest.raises(ProblemError, match="takes 2 variables, not 1"):
        minimize(served.url, [0.0])


def test_serving_beyond_loopback_needs_a_token(tmp_path):
    refused = zoslide("serve-oracle", write_problem(tmp_path), "--host=0.0.0.0", status=2)
    assert "ZOSLIDE_TOKEN" in refused.stderr


def write_certificate(folder):
    """Return the paths of a self-signed certificate for 127.0.0.1, and of its key."""
    cert = folder / "cert.pem"
    key = folder / "key.pem"
    command = [need("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
    command += ["-out", cert, "-keyout", key]
    command += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, check=True, capture_output=True)
    return cert, key


def test_a_client_needs_both_the_authority_and_the_right_token(tmp_path, monkeypatch, clean):
    cert, key = write_certificate(tmp_path)
    flags = f"--tls-cert={cert}", f"--tls-key={key}"
    with serve_oracle(write_problem(tmp_path), *flags, env={"ZOSLIDE_TOKEN": "right"}) as server:
        with pytest.raises(OracleError, match="CERTIFICATE_VERIFY_FAILED"):
            minimize(server.url, **BOWL)
        monkeypatch.setenv("ZOSLIDE_CA_FILE", str(cert))
        for token in ("", "wrong"):
            monkeypatch.setenv("ZOSLIDE_TOKEN", token)
            with pytest.raises(OracleError, match=r"401.*Set ZOSLIDE_TOKEN"):
                minimize(server.url, **BOWL)
        monkeypatch.setenv("ZOSLIDE_TOKEN", "right")
        assert bits(minimize(server.url, **BOWL)) == clean


def test_sigterm_lets_a_round_finish_and_leaves_no_process(tmp_path):
    with serve_oracle(write_problem(tmp_path, slow=0.1), "--workers=1") as server:
        with (
            open_oracle(SimulatorSpec(url=server.url), Execution(patience=1)) as oracle,
            ThreadPoolExecutor() as pool,
        ):
            answers = pool.submit(lambda: collect(oracle.evaluate(sample_batch())))
            wait_until(lambda: logged_calls(tmp_path))
            server.child.terminate()
            assert len(answers.result()[0]) == 15
        assert server.child.wait(60) == 0
        assert not server.family()


def test_a_simulator_that_cannot_be_built_stops_the_server(tmp_path):
    file = write_problem(tmp_path)
    (tmp_path / "model.py").write_text("import nothing_of_the_kind")
    failed = zoslide("serve-oracle", file, "--port=0", "--workers=1", status=1)
    assert "nothing_of_the_kind" in failed.stderr
