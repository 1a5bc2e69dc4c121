"""A run in Chrome's trace format, for Perfetto: a process for each node, a row for each slot."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from coordinator.journal import History
from coordinator.journal.file import writing
from coordinator.journal.timeline import Timeline, timeline
from coordinator.report.holdup import holdup
from protocol.spans import Span

Event = dict[str, Any]
COORDINATOR = "coordinator"
LEAST_PAUSE = 1.0
"""Seconds between two rounds. A shorter gap is the journal or a callback."""


def write_trace(history: History, path: Path) -> None:
    with writing(path), open(path, "w", encoding="utf-8") as file:
        file.write('{"displayTimeUnit": "ms", "traceEvents": [')
        for count, event in enumerate(_Trace(history).events()):
            file.write(f"{',' * bool(count)}\n{json.dumps(event)}")
        file.write("\n]}\n")


class _Trace:
    def __init__(self, history: History) -> None:
        self._history, self._origin = history, history.header["created"]
        self._nodes: dict[str, int] = {}
        self._rows: dict[tuple[str, str, int], int] = {}
        self._ends: dict[int, int] = {}

    def events(self) -> Iterator[Event]:
        now = self._origin
        for index, stored in enumerate(self._history.rounds):
            timing = stored.step["timing"] if stored.step else {"planning": 0.0, "inner": 0.0}
            line = timeline(self._history, index, now + timing["planning"])
            begin, end = max(now, line.asked - timing["planning"]), line.answered + timing["inner"]
            if not index:
                yield from self._slice(COORDINATOR, "rounds", "start-up", now, begin)
            title = "validation" if stored.validation else f"round {index + 1}"
            why = holdup(line, timing)
            yield from self._slice(
                COORDINATOR, "rounds", title, begin, end, size=stored.size, why=why
            )
            parts = "planning", "awaiting calls", "inner loop"
            edges = begin, line.asked, line.answered, end
            for name, start, stop in zip(parts, edges, edges[1:], strict=False):
                yield from self._slice(COORDINATOR, "work", name, start, stop)
            for pause in [(now, begin)] * (index > 0 and begin - now > LEAST_PAUSE) + [
                *line.pauses
            ]:
                yield from self._slice(COORDINATOR, "pauses", "paused", *pause)
            yield from self._workers(line, index + 1)
            now = end

    def _workers(self, line: Timeline, number: int) -> Iterator[Event]:
        def place(bar: Span, row: str, name: str, **more: Any) -> Iterator[Event]:
            more |= {"round": number} | ({"why": bar.note} if bar.note else {})
            return self._slice(bar.node or "oracle", row, name, bar.start, bar.end, **more)

        for bar in sorted(line.calls, key=lambda each: each.start):
            yield from place(bar, f"slot {bar.slot}", bar.kind, call=bar.calls[0])
        for bar in sorted(line.messages, key=lambda each: each.start):
            if bar.kind == "silent":
                yield from place(bar, "node", "silent")
            else:
                name = "message" if bar.kind == "sent" else f"{bar.kind} message"
                yield from place(bar, f"transport to slot {bar.slot}", name, calls=bar.calls[:100])

    def _slice(
        self, node: str, row: str, name: str, start: float, end: float, **args: Any
    ) -> Iterator[Event]:
        """Slices of one row may not overlap, so a row gets as many lanes as it needs."""
        first, last = (max(0, round(1e6 * (each - self._origin))) for each in (start, end))
        if node not in self._nodes:
            self._nodes[node] = len(self._nodes) + 1
            yield {
                "ph": "M",
                "name": "process_name",
                "pid": len(self._nodes),
                "args": {"name": node},
            }
        pid, lane = self._nodes[node], 0
        while self._ends.get(self._rows.get((node, row, lane), 0), 0) > first + 1:
            lane += 1
        if (node, row, lane) not in self._rows:
            tid = self._rows[node, row, lane] = 10**6 + len(self._rows)
            yield {"ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": {"name": row}}
        tid = self._rows[node, row, lane]
        first = max(first, self._ends.get(tid, 0))  # Rounding may have cost a microsecond.
        self._ends[tid] = last = max(first, last)
        where = {"pid": pid, "tid": tid, "ts": first, "dur": last - first}
        yield {"ph": "X", "name": name, "cat": row.split()[0], **where, "args": args}
