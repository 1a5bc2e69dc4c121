"""The trace, and what the report blames for a slow round."""

import itertools
import json
import time
from collections import Counter, defaultdict

import pytest
from helpers import BOWL, ROOT, bowl, zoslide

from coordinator import minimize
from coordinator.journal import History
from coordinator.journal.timeline import Timeline
from coordinator.report.holdup import holdup, slowest_round
from protocol.spans import Span


def slices(folder, out):
    zoslide("trace", folder, "--out", out)
    events = json.loads(out.read_text())["traceEvents"]
    found, ends = [each for each in events if each["ph"] == "X"], defaultdict(int)
    for each in found:
        assert each["ts"] >= ends[each["tid"]] and each["dur"] >= 0
        ends[each["tid"]] = each["ts"] + each["dur"]
    return found


def test_every_call_lies_on_its_slot_within_its_round(tmp_path):
    count = itertools.count()

    def simulate(x, seed):
        if (number := next(count)) == 30:
            raise OSError("the licence server blinked")
        time.sleep(1.5 * (number == 60))
        return bowl(x, seed)

    minimize(simulate, **BOWL, workers=0, threads=3, run_dir=tmp_path)
    found = slices(tmp_path, tmp_path / "t.json")
    names = Counter(each["name"] for each in found)
    assert [names[k] for k in ("call", "retry", "failed", "inner loop")] == [399, 1, 1, 10]
    waits = [each for each in found if each["name"] == "awaiting calls"]
    for call in (each for each in found if each["cat"] == "slot"):
        wait = waits[call["args"]["round"] - 1]
        assert -5 <= call["ts"] - wait["ts"] <= wait["dur"] - call["dur"] + 5
    assert any("blinked" in each["args"].get("why", "") for each in found)
    assert "took 1.5 s, where most" in slowest_round(History.read(tmp_path))["why"]


def test_a_run_stored_without_times_is_traced(tmp_path):
    folder = ROOT / "tests/fixtures/journal-1"
    calls = [each for each in slices(folder, tmp_path / "t.json") if each["name"] == "call"]
    assert len(calls) == sum(each.answered for each in History.read(folder).rounds) > 100


@pytest.mark.parametrize(
    ("lengths", "wait", "inner", "cause"),
    [
        ([1, 1, 1, 5, 5], 5, 0, "The node b was slow"),
        ([1, 5, 1, 1, 1], 5, 0, "Call 1 on a took 5 s"),
        ([1] * 5, 4, 0, "Transport took 3 s"),
        ([1] * 5, 1, 2, "inner loop"),
        ([1] * 5, 1, 0, "Nothing held it up"),
    ],
)
def test_the_cause_is_named(lengths, wait, inner, cause):
    calls = [Span("call", 0, each, i, (i,), "aaabb"[i]) for i, each in enumerate(lengths)]
    assert cause in holdup(Timeline(0, wait, calls, []), {"planning": 0, "inner": inner})
