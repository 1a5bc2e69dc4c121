"""What the report blames for a slow round."""

import pytest

from coordinator.journal.timeline import Timeline
from coordinator.report.holdup import explain_holdup
from protocol.spans import Span

NODE_OF_SLOT = ["a", "a", "a", "b", "b"]


def round_of(call_seconds, wait):
    """A round in which each slot makes one call, from time 0."""
    calls = [
        Span("call", start=0, end=seconds, slot=slot, calls=(slot,), node=NODE_OF_SLOT[slot])
        for slot, seconds in enumerate(call_seconds)
    ]
    return Timeline(asked=0, answered=wait, calls=calls, messages=[])


@pytest.mark.parametrize(
    ("call_seconds", "wait", "coordinator_seconds", "cause"),
    [
        ([1, 1, 1, 5, 5], 5, 0, "The node b was slow"),
        ([1, 5, 1, 1, 1], 5, 0, "Call 1 on a took 5 s"),
        ([1, 1, 1, 1, 1], 4, 0, "Transport took 3 s"),
        ([1, 1, 1, 1, 1], 1, 2, "inner loop"),
        ([1, 1, 1, 1, 1], 1, 0, "Nothing held it up"),
    ],
)
def test_what_cost_a_round_the_most_time_is_named(call_seconds, wait, coordinator_seconds, cause):
    assert cause in explain_holdup(round_of(call_seconds, wait), coordinator_seconds)
