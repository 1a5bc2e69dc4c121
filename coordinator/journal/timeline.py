"""When a stored round's calls ran, and on which slot, all on the coordinator's clock.

Every time here is a moment, in seconds since 1970. A round that was interrupted and resumed has
been asked for more than once. Each time that it was asked for is called a request.
"""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from coordinator.journal.calls import load_round
from coordinator.journal.history import History
from coordinator.journal.records import AnswersRecord
from protocol import Answers
from protocol.spans import Span, clock_gap


@dataclass(frozen=True)
class Timeline:
    """One round, as spans of time.

    Attributes:
        asked: When the round's calls were first asked for.
        answered: When the last of them came back.
        calls: Each attempt at a call, on its slot. Its kind is call, retry, duplicate or failed.
        messages: Each message to a worker, and each spell in which a node was silent.
        pauses: The start and end of each spell in which the run stood still until it was resumed.
    """

    asked: float
    answered: float
    calls: list[Span]
    messages: list[Span]
    pauses: Sequence[tuple[float, float]] = ()

    @property
    def wait(self) -> float:
        """The seconds that the run spent waiting for this round's calls."""
        paused = sum(end - start for start, end in self.pauses)
        return self.answered - self.asked - paused


@dataclass
class _Request:
    """The answers that came back from asking for a round's calls once."""

    asked: float
    answered: float
    answers: list[Answers] = field(default_factory=list)


def timeline(history: History, index: int, after: float = 0.0) -> Timeline:
    """Lay out the calls and messages of `history.rounds[index]`.

    Args:
        history: The run.
        index: Which of its rounds.
        after: A moment before which the round cannot have ended. A round that was stored without
            times is laid out from then on, with no gaps between the calls of a slot.
    """
    records = load_round(history, index).records
    requests = _requests(records, after)

    successes: list[Span] = []
    events: list[Span] = []
    for request in requests:
        request_successes, request_events = _spans_on_our_clock(request)
        successes += request_successes
        events += request_events
    # A server sends its events again after a lost connection.
    events = list(dict.fromkeys(events))

    messages = [span for span in events if span.kind != "failed"]
    failures = [span for span in events if span.kind == "failed"]
    calls = _labelled(successes, failures, messages)

    starts = [request.asked for request in requests] + [span.start for span in calls]
    arrivals = [record.arrived_at for record in records if record.arrived_at is not None]
    ends = [after, *arrivals] + [span.end for span in calls]
    pauses = [(before.answered, then.asked) for before, then in itertools.pairwise(requests)]
    return Timeline(min(starts, default=after), max(ends), calls, messages, pauses)


def _requests(records: list[AnswersRecord], default_time: float) -> list[_Request]:
    """Group a round's answers by when they were asked for, or under `default_time` if unknown."""
    requests: dict[float, _Request] = {}
    for record in records:
        asked = default_time if record.asked_at is None else record.asked_at
        request = requests.setdefault(asked, _Request(asked, answered=asked))
        request.answers.append(record.answers)
        if record.arrived_at is not None:
            request.answered = record.arrived_at
    return list(requests.values())


def _spans_on_our_clock(request: _Request) -> tuple[list[Span], list[Span]]:
    """The calls that succeeded, and the other events, moved to lie within the wait for them.

    The oracle timed them by its own clock, which may differ from the coordinator's.
    """
    successes = _successful_calls(request)
    events = [span for answers in request.answers for span in answers.spans]

    timed_by_oracle = list(events)
    if any(len(answers.starts) for answers in request.answers):
        timed_by_oracle += successes
    if not timed_by_oracle:
        return successes, events

    first = min(span.start for span in timed_by_oracle)
    last = max(span.end for span in timed_by_oracle)
    gap = clock_gap(first, last, request.asked, request.answered)
    return [span.shifted(gap) for span in successes], [span.shifted(gap) for span in events]


def _successful_calls(request: _Request) -> list[Span]:
    """A span for each call. One whose start is not known begins as soon as its slot is free."""
    spans = []
    free_at: dict[int, float] = {}
    for answers in request.answers:
        starts = answers.starts.tolist()
        rows = zip(
            answers.calls.tolist(), answers.seconds.tolist(), answers.slots.tolist(), strict=True
        )
        for row, (call, seconds, slot) in enumerate(rows):
            start = free_at.get(slot, request.asked)
            if starts and not math.isnan(starts[row]):
                start = starts[row]
            free_at[slot] = start + seconds
            spans.append(Span("call", start, start + seconds, slot, (call,)))
    return spans


def _labelled(successes: list[Span], failures: list[Span], messages: list[Span]) -> list[Span]:
    """Give each attempt its node, and mark the successes that were not a call's first attempt.

    A message names its worker by the worker's first slot. So a slot belongs to the worker with the
    nearest first slot at or below it.
    """
    node_of_worker = {0: ""}
    duplicated: set[tuple[int, int]] = set()  # Pairs of a call and the worker that got its copy.
    retried = {call for failure in failures for call in failure.calls}
    for message in messages:
        if message.kind != "silent":
            node_of_worker[message.slot] = message.node
        if message.kind == "duplicate":
            duplicated.update((call, message.slot) for call in message.calls)
        if message.kind == "lost":
            retried.update(message.calls)
    workers = sorted(node_of_worker)

    labelled = []
    for span in successes + failures:
        worker = workers[bisect.bisect(workers, span.slot) - 1]
        kind = span.kind
        if kind == "call" and span.calls[0] in retried:
            kind = "retry"
        elif kind == "call" and (span.calls[0], worker) in duplicated:
            kind = "duplicate"
        labelled.append(span._replace(kind=kind, node=node_of_worker[worker]))
    return labelled
