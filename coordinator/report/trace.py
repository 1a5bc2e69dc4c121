"""A whole run as a trace: what the coordinator did, and every call and message on its slot."""

from collections.abc import Iterator
from pathlib import Path

from coordinator.journal import History
from coordinator.journal.disk import writing
from coordinator.journal.timeline import Timeline, timeline
from coordinator.report.holdup import explain_holdup
from coordinator.report.slowest_round import round_title
from coordinator.report.trace_format import Activity, write_activities
from protocol.spans import Span

COORDINATOR_NODE = "coordinator"
UNNAMED_NODE = "oracle"
"""Where calls are shown if the oracle did not say which node ran them."""

MIN_PAUSE_SECONDS = 1.0
"""A longer gap between two rounds is shown as a pause. A shorter one is taken to be the time of
writing the journal, or of the user's callback."""

MAX_LISTED_CALLS = 100
"""The most calls that a message's details list, which bounds the size of the file."""


def write_trace(history: History, path: Path) -> None:
    """Write a run, finished or not, to a file in Chrome's trace format.

    Raises:
        JournalError: If the file cannot be written.
    """
    with writing(path), open(path, "w", encoding="utf-8") as file:
        write_activities(file, _run_activities(history), origin=history.header.created)


def _run_activities(history: History) -> Iterator[Activity]:
    """Yield all that happened in a run, round by round. Moments are in seconds since 1970."""
    previous_end = history.header.created
    for index, stored in enumerate(history.rounds):
        # A round that is not finished has no timing yet.
        planning_seconds = stored.timing.planning if stored.timing else 0.0
        inner_seconds = stored.timing.inner if stored.timing else 0.0
        round_timeline = timeline(history, index, after=previous_end + planning_seconds)
        start = max(previous_end, round_timeline.asked - planning_seconds)
        end = round_timeline.answered + inner_seconds

        if index == 0:
            yield Activity(COORDINATOR_NODE, "rounds", "start-up", previous_end, start)
        why = explain_holdup(round_timeline, planning_seconds + inner_seconds)
        details = {"size": stored.size, "why": why}
        yield Activity(COORDINATOR_NODE, "rounds", round_title(history, index), start, end, details)
        yield from _coordinator_work(round_timeline, start, end)

        if index > 0 and start - previous_end > MIN_PAUSE_SECONDS:
            yield _pause(previous_end, start)
        for stopped, resumed in round_timeline.pauses:
            yield _pause(stopped, resumed)

        yield from _worker_activities(round_timeline, round_number=index + 1)
        previous_end = end


def _coordinator_work(round_timeline: Timeline, start: float, end: float) -> list[Activity]:
    """Divide a round, from its `start` to its `end`, into the coordinator's three phases."""
    asked = round_timeline.asked
    answered = round_timeline.answered
    return [
        Activity(COORDINATOR_NODE, "work", "planning", start, asked),
        Activity(COORDINATOR_NODE, "work", "awaiting calls", asked, answered),
        Activity(COORDINATOR_NODE, "work", "inner loop", answered, end),
    ]


def _pause(start: float, end: float) -> Activity:
    return Activity(COORDINATOR_NODE, "pauses", "paused", start, end)


def _worker_activities(round_timeline: Timeline, round_number: int) -> Iterator[Activity]:
    """Yield a round's calls, then its messages to workers and the silences of its nodes."""
    for call in sorted(round_timeline.calls, key=lambda span: span.start):
        row = f"slot {call.slot}"
        yield _span_activity(call, row, call.kind, call=call.calls[0], round=round_number)

    for message in sorted(round_timeline.messages, key=lambda span: span.start):
        if message.kind == "silent":
            yield _span_activity(message, "node", "silent", round=round_number)
            continue
        row = f"transport to slot {message.slot}"
        name = "message" if message.kind == "sent" else f"{message.kind} message"
        calls = message.calls[:MAX_LISTED_CALLS]
        yield _span_activity(message, row, name, calls=calls, round=round_number)


def _span_activity(span: Span, row: str, name: str, **details: object) -> Activity:
    """Return a span as an activity on its node. Its note, if it has one, joins the details."""
    if span.note:
        details["why"] = span.note
    node = span.node if span.node else UNNAMED_NODE
    return Activity(node, row, name, span.start, span.end, details)
