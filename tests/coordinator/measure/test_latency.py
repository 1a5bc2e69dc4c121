"""What `zoslide latency` measures and predicts, with real calls."""

import pytest
from helpers import serve_oracle, write_problem, zoslide, zoslide_json

CALL_SECONDS = 0.02


@pytest.mark.slow
def test_latency_of_a_file_times_each_size_and_predicts_more_slots(tmp_path):
    file = write_problem(tmp_path, slow=CALL_SECONDS)
    flags = ["--workers=0", "--threads=2", "--sizes=2,8", "--repeats=3"]
    report = zoslide_json("latency", file, *flags)

    assert [batch["calls"] for batch in report["batches"]] == [2, 8]
    for batch in report["batches"]:
        assert CALL_SECONDS <= batch["ideal"] <= batch["p50"] <= batch["p95"] <= batch["p99"]

    prediction = report["prediction"]
    on_fewest_slots = prediction["runs"][0]
    on_most_slots = prediction["runs"][-1]
    assert on_most_slots["slots"] == 100_000
    assert on_most_slots["seconds"] < on_fewest_slots["seconds"] / 2
    assert 2 < prediction["enough_slots"] <= 128


@pytest.mark.slow
def test_latency_of_an_oracle_needs_only_its_url(tmp_path):
    file = write_problem(tmp_path, slow=CALL_SECONDS)
    with serve_oracle(file) as server:
        printed = zoslide("latency", server.url, "--repeats=1").stdout
    assert "slots gain under 10%" in printed
