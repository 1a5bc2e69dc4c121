"""What held a round up, in a sentence; and the slowest round, for the report to draw."""

from collections import defaultdict
from statistics import median
from typing import Any

from coordinator.journal import History
from coordinator.journal.timeline import Timeline, timeline
from coordinator.tables import counted, duration
from protocol.spans import Span

SLOW = 2.0
"""A node or a call is slow if it takes this many times as long as the others."""
NOTABLE = 0.2
"""The share of a round that a cause must have cost, to be named."""
MOST_ROWS, MOST_BARS = 32, 1500


def holdup(line: Timeline, timing: dict[str, float]) -> str:
    calls = [bar for bar in line.calls if bar.kind != "failed"]
    if not calls:
        return "No call was answered."
    own, wait = timing["planning"] + timing["inner"], line.wait
    busy: dict[int, float] = defaultdict(float)
    for bar in line.calls:
        busy[bar.slot] += _length(bar)
    idle = wait - max(busy.values())
    plain = [
        (own, f"The coordinator's inner loop and planning took {duration(own)}."),
        (idle, f"Transport took {duration(max(0, idle))}: even the busiest slot was idle so long."),
    ]
    mishaps = _mishaps(line, calls)
    if lost := [bar for bar in line.messages if bar.kind == "lost"]:  # Its worker is then missing.
        mishaps.append((idle, _given_up(lost[0])))
    for causes in (mishaps, plain):  # A mishap leaves slots idle too.
        seconds, why = max(causes, default=(0.0, ""))
        if seconds > NOTABLE * (own + wait) and (causes is plain or seconds > own):
            return why
    cure = " More slots would shorten it." * (len(calls) > len(busy))
    return (
        f"Nothing held it up: {counted(len(calls), 'call')} kept {counted(len(busy), 'slot')} "
        f"busy, at about {duration(median(map(_length, calls)))} each.{cure}"
    )


def _mishaps(line: Timeline, calls: list[Span]) -> list[tuple[float, str]]:
    """Each with about the seconds that it cost."""
    usual, found = median(map(_length, calls)), []
    for bar in line.messages:
        if bar.kind in ("lost", "overtaken"):
            found.append((_length(bar), _given_up(bar)))
    if silent := sorted({bar.node for bar in line.messages if bar.kind == "silent"}):
        share = len(silent) / len({bar.node for bar in (*line.messages, *calls)})
        text = f"The node {' and '.join(silent[:3])} was silent, so the round had fewer slots."
        found.append((line.wait * share, text))
    if failed := [bar for bar in line.calls if bar.kind == "failed"]:
        seconds, worst = sum(map(_length, failed)), max(failed, key=_length)
        text = f"{counted(len(failed), 'attempt')} failed, in {duration(seconds)}: {worst.note}"
        found.append((max(_length(worst), seconds / len({bar.slot for bar in calls})), text))
    longest = max(calls, key=_length)
    here, elsewhere = (
        [_length(bar) for bar in calls if (bar.node == longest.node) is same]
        for same in (True, False)
    )
    if len(here) > 1 and elsewhere and median(here) > SLOW * median(elsewhere):
        times = f"{duration(median(here))} there, and {duration(median(elsewhere))} elsewhere"
        lag = max(_length(longest), line.wait * (1 - 1 / SLOW))
        found.append((lag, f"The node {longest.node} was slow: a call took {times}."))
    elif _length(longest) > SLOW * usual:
        times = f"{duration(_length(longest))}, where most took {duration(usual)}"
        found.append(
            (_length(longest) - usual, f"Call {longest.calls[0]}{_on(longest)} took {times}.")
        )
    return found


def _given_up(bar: Span) -> str:
    calls = ", ".join(map(str, bar.calls[:4])) + ", ..." * (len(bar.calls) > 4)
    return (
        f"Work{_on(bar)} (call{'s' * (len(bar.calls) > 1)} {calls}) was given up after "
        f"{duration(_length(bar))}, since {bar.note or 'it was late'}."
    )


def _length(bar: Span) -> float:
    return bar.end - bar.start


def _on(bar: Span) -> str:
    return f" on {bar.node}" if bar.node else ""


def slowest_round(history: History) -> dict[str, Any] | None:
    """The slots that finished last, with times from the round's start."""
    timings = {i: each.step["timing"] for i, each in enumerate(history.rounds) if each.step}
    if not timings:
        return None
    index = max(timings, key=lambda i: timings[i]["wall"])
    line, timing = timeline(history, index), timings[index]
    asked = line.pauses[-1][1] if line.pauses else line.asked  # Its timing is of this part.
    begin, end = asked - timing["planning"], line.answered + timing["inner"]
    rows: dict[tuple[str, int], list[Span]] = defaultdict(list)
    for bar in (*line.messages, *line.calls):  # Calls are drawn over their messages.
        if bar.end >= asked:
            rows[bar.node, bar.slot].append(bar)

    def interest(key: tuple[str, int]) -> tuple[bool, float]:
        return any(b.kind not in ("call", "sent") for b in rows[key]), max(b.end for b in rows[key])

    shown = sorted(sorted(rows, key=interest)[-MOST_ROWS:])
    own = [["planning", 0, asked - begin], ["inner", line.answered - begin, end - begin]]
    drawn = [
        {
            "name": "silent" if slot < 0 else f"slot {slot}",
            "node": node,
            "bars": _drawn(rows[node, slot], begin, len(shown)),
        }
        for node, slot in shown
    ]
    return {
        "title": "validation" if history.rounds[index].validation else f"round {index + 1}",
        "seconds": end - begin,
        "why": holdup(line, timing),
        "slots": len(rows),
        "rows": [{"name": "coordinator", "node": "", "bars": own}, *drawn],
    }


def _drawn(bars: list[Span], origin: float, rows: int) -> list[list[Any]]:
    """Where a row has too many, neighbours of one kind are joined."""
    found, group = list[list[Any]](), -(-len(bars) * rows // MOST_BARS)
    for i, bar in enumerate(bars):
        if i % group and found[-1][0] == bar.kind:
            found[-1][2] = max(found[-1][2], bar.end - origin)
        else:
            found.append([bar.kind, bar.start - origin, bar.end - origin])
    return found
