"""Say in a sentence what held a round up.

Each possible cause comes with a rough estimate of the seconds that it cost, and the costliest is
named. Incidents, such as a lost worker or a slow node, are looked at before the ordinary overheads,
because an incident also leaves slots idle, and idle slots would be blamed on transport.
"""

from collections import defaultdict
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from coordinator.formatting import counted, duration
from coordinator.journal.timeline import Timeline
from protocol.spans import Span

SLOW_NODE_FACTOR = 2.0
"""A node is slow if its median call takes this many times as long as the other nodes' does."""

STRAGGLER_FACTOR = 2.0
"""A call is a straggler if it takes this many times as long as the median call."""

NOTABLE_SHARE = 0.2
"""The share of the round's time that a cause must have cost in order to be named."""

MAX_NAMED_NODES = 3
MAX_NAMED_CALLS = 4
"""The most nodes, and the most calls, that one sentence lists."""


class _Cause(NamedTuple):
    """Something that may have held a round up. Causes compare by the seconds that they cost."""

    seconds: float
    sentence: str


def explain_holdup(timeline: Timeline, coordinator_seconds: float) -> str:
    """Name what cost a round the most time, or say that nothing cost much.

    Args:
        timeline: The round's calls and messages.
        coordinator_seconds: The time of the round's planning and of its inner loop.
    """
    answered = [call for call in timeline.calls if call.kind != "failed"]
    if not answered:
        return "No call was answered."

    busy_seconds = _busy_seconds_by_slot(timeline.calls)
    idle_seconds = timeline.wait - max(busy_seconds.values())
    notable_seconds = NOTABLE_SHARE * (coordinator_seconds + timeline.wait)

    incidents = _incidents(timeline, answered, idle_seconds)
    if incidents:
        incident = max(incidents)
        if incident.seconds > notable_seconds and incident.seconds > coordinator_seconds:
            return incident.sentence

    overhead = max(_overheads(coordinator_seconds, idle_seconds))
    if overhead.seconds > notable_seconds:
        return overhead.sentence

    return _describe_smooth_round(answered, slot_count=len(busy_seconds))


def _busy_seconds_by_slot(calls: list[Span]) -> dict[int, float]:
    busy_seconds: dict[int, float] = defaultdict(float)
    for call in calls:
        busy_seconds[call.slot] += _seconds(call)
    return busy_seconds


def _describe_smooth_round(answered: list[Span], slot_count: int) -> str:
    calls = counted(len(answered), "call")
    slots = counted(slot_count, "slot")
    usual_time = duration(_median_seconds(answered))
    text = f"Nothing held it up: {calls} kept {slots} busy, at about {usual_time} each."
    if len(answered) > slot_count:
        text += " More slots would shorten it."
    return text


def _overheads(coordinator_seconds: float, idle_seconds: float) -> list[_Cause]:
    """Return the costs that every round has. `idle_seconds` is the busiest slot's idle time."""
    coordinator_time = duration(coordinator_seconds)
    coordinator = f"The coordinator's inner loop and planning took {coordinator_time}."
    idle_time = duration(max(0, idle_seconds))
    transport = f"Transport took {idle_time}: even the busiest slot was idle so long."
    return [_Cause(coordinator_seconds, coordinator), _Cause(idle_seconds, transport)]


def _incidents(timeline: Timeline, answered: list[Span], idle_seconds: float) -> list[_Cause]:
    """Return all that went wrong in a round, given the calls that were `answered`."""
    incidents = []
    for message in timeline.messages:
        if message.kind in ("lost", "overtaken"):
            incidents.append(_Cause(_seconds(message), _describe_given_up(message)))

    lost = [message for message in timeline.messages if message.kind == "lost"]
    if lost:
        # The worker is missing from then on, so the loss may explain all of the idle time.
        incidents.append(_Cause(idle_seconds, _describe_given_up(lost[0])))

    slowness = _slow_node(timeline, answered)
    if slowness is None:
        slowness = _straggler(answered)
    for cause in (_silent_nodes(timeline, answered), _failures(timeline, answered), slowness):
        if cause is not None:
            incidents.append(cause)
    return incidents


def _describe_given_up(message: Span) -> str:
    """Describe a message to a worker that was lost, or was overtaken by its duplicate."""
    noun = "calls" if len(message.calls) > 1 else "call"
    numbers = ", ".join(str(call) for call in message.calls[:MAX_NAMED_CALLS])
    if len(message.calls) > MAX_NAMED_CALLS:
        numbers += ", ..."
    reason = message.note if message.note else "it was late"
    return (
        f"Work{_on_node(message)} ({noun} {numbers}) was given up after "
        f"{duration(_seconds(message))}, since {reason}."
    )


def _silent_nodes(timeline: Timeline, answered: list[Span]) -> _Cause | None:
    """Nodes that were silent cost the round their share of its wait."""
    silent = sorted({message.node for message in timeline.messages if message.kind == "silent"})
    if not silent:
        return None
    all_nodes = {span.node for span in [*timeline.messages, *answered]}
    silent_share = len(silent) / len(all_nodes)
    names = " and ".join(silent[:MAX_NAMED_NODES])
    sentence = f"The node {names} was silent, so the round had fewer slots."
    return _Cause(timeline.wait * silent_share, sentence)


def _failures(timeline: Timeline, answered: list[Span]) -> _Cause | None:
    """Failed attempts cost their time spread over the slots, or the longest one's if it is more."""
    failed = [call for call in timeline.calls if call.kind == "failed"]
    if not failed:
        return None
    total_seconds = sum(_seconds(attempt) for attempt in failed)
    longest = max(failed, key=_seconds)
    slot_count = len({call.slot for call in answered})

    attempts = counted(len(failed), "attempt")
    sentence = f"{attempts} failed, in {duration(total_seconds)}: {longest.note}"
    return _Cause(max(_seconds(longest), total_seconds / slot_count), sentence)


def _slow_node(timeline: Timeline, answered: list[Span]) -> _Cause | None:
    """The node that ran the longest call is to blame if most of its calls were slow."""
    longest = max(answered, key=_seconds)
    calls_there = [call for call in answered if call.node == longest.node]
    calls_elsewhere = [call for call in answered if call.node != longest.node]
    if len(calls_there) == 1 or not calls_elsewhere:
        return None

    usual_there = _median_seconds(calls_there)
    usual_elsewhere = _median_seconds(calls_elsewhere)
    if usual_there > SLOW_NODE_FACTOR * usual_elsewhere:
        # At the others' speed, the node would have saved at least this much of the wait.
        avoidable_seconds = timeline.wait * (1 - 1 / SLOW_NODE_FACTOR)
        sentence = (
            f"The node {longest.node} was slow: a call took {duration(usual_there)} there, "
            f"and {duration(usual_elsewhere)} elsewhere."
        )
        return _Cause(max(_seconds(longest), avoidable_seconds), sentence)
    return None


def _straggler(answered: list[Span]) -> _Cause | None:
    """A call that was far slower than most cost the time by which it was."""
    longest = max(answered, key=_seconds)
    usual_seconds = _median_seconds(answered)
    if _seconds(longest) > STRAGGLER_FACTOR * usual_seconds:
        sentence = (
            f"Call {longest.calls[0]}{_on_node(longest)} took {duration(_seconds(longest))}, "
            f"where most took {duration(usual_seconds)}."
        )
        return _Cause(_seconds(longest) - usual_seconds, sentence)
    return None


def _seconds(span: Span) -> float:
    return span.end - span.start


def _median_seconds(spans: Iterable[Span]) -> float:
    return median(_seconds(span) for span in spans)


def _on_node(span: Span) -> str:
    return f" on {span.node}" if span.node else ""
