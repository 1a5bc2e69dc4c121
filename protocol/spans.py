"""Timed events of a round, from which its trace is drawn. Times are seconds since 1970."""

from typing import Any, NamedTuple, Self

from protocol.errors import ProtocolError

NOTE_CHARACTERS = 200
"""The most of an error's text that a span's note holds, since the journal stores every span."""


class Span(NamedTuple):
    """An interval in which something happened. It travels as a list, in the order of its fields.

    Attributes:
        kind: What happened. For a message to a worker, it is "sent", "duplicate", "overtaken" or
            "lost". For an attempt at a call, it is "failed", and for a node it is "silent".
        start: When it began.
        end: When it ended.
        slot: The slot that it happened on. For a message, it is the worker's first slot.
        calls: The calls that it concerns. They are left out for an ordinary, "sent" message.
        node: The name of the machine, if it is known.
        note: The cause, in a few words.
    """

    kind: str
    start: float
    end: float
    slot: int
    calls: tuple[int, ...] = ()
    node: str = ""
    note: str = ""

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """Read a span from a message. Any fields that a later version has added are ignored.

        Raises:
            ProtocolError: If `record`, which is not checked yet, is not a list of the fields.
        """
        try:
            kind, start, end, slot, calls, node, note, *_ = record
            return cls(
                kind=str(kind),
                start=float(start),
                end=float(end),
                slot=int(slot),
                calls=tuple(int(call) for call in calls),
                node=str(node),
                note=str(note),
            )
        except (TypeError, ValueError, OverflowError):
            raise ProtocolError(f"a span is a list of {', '.join(cls._fields)}") from None

    def shifted(self, seconds: float) -> Self:
        """Return the same span, `seconds` later."""
        return self._replace(start=self.start + seconds, end=self.end + seconds)


def clock_gap(first: float, last: float, asked: float, answered: float) -> float:
    """Estimate the seconds to add to another machine's times, to put them on our clock.

    Work must lie within the wait for it. If it already does, the clocks are taken to agree.
    Otherwise it is centered in the wait, as if the request and the reply took equally long.

    Args:
        first: When the work began, by the other machine's clock.
        last: When the work ended, by the other machine's clock.
        asked: When the request was sent, by our clock.
        answered: When the reply arrived, by our clock.

    >>> clock_gap(11, 13, asked=10, answered=14), clock_gap(111, 113, asked=10, answered=14)
    (0.0, -100.0)
    """
    if asked <= first and last <= answered:
        return 0.0
    return (asked - first + answered - last) / 2
