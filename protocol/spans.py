"""When things happened to a round's calls, for its trace. Times are seconds since 1970."""

from typing import Any, NamedTuple

from protocol.errors import ProtocolError


class Span(NamedTuple):
    kind: str
    """A message: sent, duplicate, overtaken or lost. An attempt: failed. A node: silent."""
    start: float
    end: float
    slot: int
    """For a message, its worker's first."""
    calls: tuple[int, ...] = ()
    """Left out of an ordinary message."""
    node: str = ""
    note: str = ""

    @classmethod
    def from_record(cls, record: Any) -> "Span":
        try:
            kind, start, end, slot, calls, node, note, *_ = record
            numbers = tuple(map(int, calls))
            return cls(
                str(kind), float(start), float(end), int(slot), numbers, str(node), str(note)
            )
        except (TypeError, ValueError, OverflowError):
            raise ProtocolError(f"a span is a list of {', '.join(cls._fields)}") from None

    def shifted(self, seconds: float) -> "Span":
        return self._replace(start=self.start + seconds, end=self.end + seconds)


def clock_gap(first: float, last: float, asked: float, answered: float) -> float:
    """What to add to another machine's times, so that its work lies within the wait for it.

    >>> clock_gap(11, 13, asked=10, answered=14), clock_gap(111, 113, asked=10, answered=14)
    (0.0, -100.0)
    """
    return 0.0 if asked <= first and last <= answered else (asked - first + answered - last) / 2
