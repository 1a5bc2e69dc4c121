"""How a run gets its calls made: it yields a request, and is sent the answers."""

from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeVar

from protocol import Answers, Ints, QueryBatch


class CallRequest(NamedTuple):
    """Asks for some of a batch's calls. `calls` holds their numbers within the batch."""

    batch: QueryBatch
    calls: Ints


Returned = TypeVar("Returned")
Requests = Generator[CallRequest, Iterable[Answers], Returned]
"""A part of a run that needs calls made, to be entered by `yield from`.

For each request it is sent an iterable of answers that settles every call once. They may still be
arriving, in which case iterating waits for them.
"""
