"""The trace of a whole run, as `zoslide trace` writes it."""

import itertools
import json
import time
from collections import Counter, defaultdict

from helpers import BOWL, ROOT, bowl, zoslide

from coordinator import minimize
from coordinator.journal import History
from coordinator.report.slowest_round import slowest_round

ROUNDING_MICROSECONDS = 5


def traced_slices(run_folder, trace_path):
    """Trace a run and return its slices, having checked that no two of one thread overlap."""
    zoslide("trace", run_folder, "--out", trace_path)
    events = json.loads(trace_path.read_text())["traceEvents"]
    slices = [event for event in events if event["ph"] == "X"]

    thread_ends = defaultdict(int)
    for event in slices:
        assert event["ts"] >= thread_ends[event["tid"]]
        assert event["dur"] >= 0
        thread_ends[event["tid"]] = event["ts"] + event["dur"]
    return slices


def test_every_call_lies_on_its_slot_within_its_round(tmp_path):
    call_numbers = itertools.count()

    def simulate(x, seed):
        number = next(call_numbers)
        if number == 30:
            raise OSError("the licence server blinked")
        if number == 60:
            time.sleep(1.5)
        return bowl(x, seed)

    minimize(simulate, **BOWL, workers=0, threads=3, run_dir=tmp_path)
    slices = traced_slices(tmp_path, tmp_path / "trace.json")

    counts = Counter(event["name"] for event in slices)
    assert counts["call"] == 399
    assert counts["retry"] == 1
    assert counts["failed"] == 1
    assert counts["inner loop"] == 10

    waits = [event for event in slices if event["name"] == "awaiting calls"]
    calls = [event for event in slices if event["cat"] == "slot"]
    for call in calls:
        wait = waits[call["args"]["round"] - 1]
        assert call["ts"] >= wait["ts"] - ROUNDING_MICROSECONDS
        assert call["ts"] + call["dur"] <= wait["ts"] + wait["dur"] + ROUNDING_MICROSECONDS

    assert any("blinked" in event["args"].get("why", "") for event in slices)
    assert "took 1.5 s, where most" in slowest_round(History.read(tmp_path))["why"]


def test_a_run_stored_without_times_is_traced(tmp_path):
    run_folder = ROOT / "tests/fixtures/journal-1"
    answered = sum(stored.answered for stored in History.read(run_folder).rounds)

    slices = traced_slices(run_folder, tmp_path / "trace.json")

    calls = [event for event in slices if event["name"] == "call"]
    assert len(calls) == answered
    assert answered > 100
