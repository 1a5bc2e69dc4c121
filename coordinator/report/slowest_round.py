"""A run's slowest round, as the rows and bars of a Gantt chart."""

import math
from collections import defaultdict
from typing import NamedTuple

from coordinator.journal import History
from coordinator.journal.timeline import Timeline, timeline
from coordinator.report.holdup import explain_holdup
from coordinator.report.view_types import Bar, SlotRow, SlowestRound
from protocol.spans import Span

MAX_SLOT_ROWS = 32
"""The most slots that are drawn, so that the chart fits on a screen."""

MAX_BARS = 1500
"""About the most bars that are drawn. More could not be told apart, and would swell the report."""

_ORDINARY_KINDS = ("call", "sent")
"""The kinds of span that are no sign of trouble: a first attempt, and its message."""


class _Slot(NamedTuple):
    """Where spans belong. A negative `number` stands for the whole node, while it is silent."""

    node: str
    number: int


def slowest_round(history: History) -> SlowestRound | None:
    """Describe the finished round that took the longest. Return None if none has finished."""
    timings = {index: stored.timing for index, stored in enumerate(history.rounds) if stored.timing}
    if not timings:
        return None
    index = max(timings, key=lambda index: timings[index].wall)
    timing = timings[index]
    round_timeline = timeline(history, index)

    # These are moments, in seconds since 1970. The bars count from the first of them.
    asked = _last_asked(round_timeline)
    origin = asked - timing.planning
    end = round_timeline.answered + timing.inner
    coordinator_bars: list[Bar] = [
        ["planning", 0, asked - origin],
        ["inner", round_timeline.answered - origin, end - origin],
    ]
    coordinator_row = SlotRow(name="coordinator", node="", bars=coordinator_bars)

    spans_by_slot = _spans_by_slot(round_timeline, since=asked)
    return SlowestRound(
        title=round_title(history, index),
        seconds=end - origin,
        why=explain_holdup(round_timeline, timing.planning + timing.inner),
        slots=len(spans_by_slot),
        rows=[coordinator_row, *_slot_rows(spans_by_slot, origin)],
    )


def round_title(history: History, index: int) -> str:
    """Return the name by which a reader knows `history.rounds[index]`."""
    if history.rounds[index].validation:
        return "validation"
    return f"round {index + 1}"


def _last_asked(round_timeline: Timeline) -> float:
    """Return when the round was last resumed, or else begun. Its timing covers just that part."""
    if not round_timeline.pauses:
        return round_timeline.asked
    _, resumed = round_timeline.pauses[-1]
    return resumed


def _spans_by_slot(round_timeline: Timeline, since: float) -> dict[_Slot, list[Span]]:
    """Group the spans that had not ended before `since`, in the order in which they are drawn."""
    spans_by_slot = defaultdict(list)
    for span in [*round_timeline.messages, *round_timeline.calls]:  # Calls cover their messages.
        if span.end >= since:
            spans_by_slot[_Slot(span.node, span.slot)].append(span)
    return spans_by_slot


def _slot_rows(spans_by_slot: dict[_Slot, list[Span]], origin: float) -> list[SlotRow]:
    """Return rows for the slots that met trouble, and for those that finished last."""

    def importance(slot: _Slot) -> tuple[bool, float]:
        spans = spans_by_slot[slot]
        met_trouble = any(span.kind not in _ORDINARY_KINDS for span in spans)
        return met_trouble, max(span.end for span in spans)

    shown_slots = sorted(spans_by_slot, key=importance)[-MAX_SLOT_ROWS:]
    rows = []
    for slot in sorted(shown_slots):
        spans = spans_by_slot[slot]
        spans_per_bar = math.ceil(len(spans) * len(shown_slots) / MAX_BARS)
        bars: list[Bar] = [
            [span.kind, span.start - origin, span.end - origin]
            for span in _joined(spans, spans_per_bar)
        ]
        name = "silent" if slot.number < 0 else f"slot {slot.number}"
        rows.append(SlotRow(name=name, node=slot.node, bars=bars))
    return rows


def _joined(spans: list[Span], group_size: int) -> list[Span]:
    """Within each group of `group_size` spans, join the neighbours that are of one kind."""
    joined: list[Span] = []
    for index, span in enumerate(spans):
        begins_group = index % group_size == 0
        if begins_group or span.kind != joined[-1].kind:
            joined.append(span)
        else:
            previous = joined[-1]
            joined[-1] = previous._replace(end=max(previous.end, span.end))
    return joined
