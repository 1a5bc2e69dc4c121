"""A stored round as bars on one clock: every call on its slot, and every message to a worker."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.journal.history import History
from protocol import Answers
from protocol.spans import Span, clock_gap


@dataclass(frozen=True)
class Timeline:
    asked: float
    answered: float
    calls: list[Span]
    """Each on its slot, of the kind call, retry, duplicate or failed."""
    messages: list[Span]
    pauses: Sequence[tuple[float, float]] = ()
    """When the run stood still, between a stop and a resume."""

    @property
    def wait(self) -> float:
        return self.answered - self.asked - sum(end - start for start, end in self.pauses)


def timeline(history: History, index: int, after: float = 0.0) -> Timeline:
    """A round that was stored without times is laid out from `after`, with no gaps on a slot."""
    calls: list[Span] = []
    spans: dict[Span, None] = {}  # A server sends them again after a lost connection.
    records, edges = history.answers_of(index), list[float]()
    asked = [record.get("asked", after) for record, _ in records]
    answered = max([after, *(record.get("at", after) for record, _ in records)])
    for began in dict.fromkeys(asked):  # A round that was resumed has been asked for twice.
        own = [pair for pair, each in zip(records, asked, strict=True) if each == began]
        bars, events = _bars([answers for _, answers in own], began)
        timed = [*events]
        timed += bars if any(len(answers.starts) for _, answers in own) else []
        ended, gap = own[-1][0].get("at", began), 0.0
        if timed:
            gap = clock_gap(min(b.start for b in timed), max(b.end for b in timed), began, ended)
        edges += began, ended
        calls += [bar._replace(start=bar.start + gap, end=bar.end + gap) for bar in bars]
        spans |= dict.fromkeys(each.shifted(gap) for each in events)
    calls, messages = _labelled(calls, [*spans])
    first = min([*asked, *(bar.start for bar in calls)], default=after)
    last, pauses = (
        max([answered, *(bar.end for bar in calls)]),
        zip(edges[1::2], edges[2::2], strict=False),
    )
    return Timeline(first, last, calls, messages, list(pauses))


def _bars(answers: list[Answers], began: float) -> tuple[list[Span], list[Span]]:
    bars, free = [], dict[int, float]()
    for each in answers:
        starts = each.starts if len(each.starts) else np.full(len(each.calls), np.nan)
        columns = (column.tolist() for column in (each.calls, starts, each.seconds, each.slots))
        for call, start, seconds, slot in zip(*columns, strict=True):
            start = start if start == start else free.get(slot, began)
            free[slot] = start + seconds
            bars.append(Span("call", start, start + seconds, slot, (call,)))
    return bars, [span for each in answers for span in each.spans]


def _labelled(calls: list[Span], spans: list[Span]) -> tuple[list[Span], list[Span]]:
    """Each call with its node, and with why it ran if that was not its first time."""
    messages = [bar for bar in spans if bar.kind != "failed"]
    nodes = {0: ""} | {bar.slot: bar.node for bar in messages if bar.kind != "silent"}
    firsts = sorted(nodes)
    copies = {(c, bar.slot) for bar in messages if bar.kind == "duplicate" for c in bar.calls}
    again = {call for bar in spans if bar.kind in ("lost", "failed") for call in bar.calls}

    def label(bar: Span) -> Span:
        worker, kind = firsts[bisect.bisect(firsts, bar.slot) - 1], bar.kind
        if kind == "call" and (call := bar.calls[0]) in again:
            kind = "retry"
        elif kind == "call" and (call, worker) in copies:
            kind = "duplicate"
        return bar._replace(kind=kind, node=nodes[worker])

    return [label(bar) for bar in calls + [b for b in spans if b.kind == "failed"]], messages
