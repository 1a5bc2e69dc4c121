"""Stand between a method and the driver."""

import contextlib
from collections.abc import Callable, Generator
from typing import TypeVar

from protocol import Banks, QueryBatch

End = TypeVar("End")


def relayed(
    rounds: Generator[QueryBatch, Banks, End],
    inward: Callable[[QueryBatch, Banks], Banks],
    outward: Callable[[QueryBatch], QueryBatch] = lambda batch: batch,
) -> Generator[QueryBatch, Banks, End]:
    with contextlib.closing(rounds):
        try:
            batch = next(rounds)
            while True:
                banks = inward(batch, (yield outward(batch)))
                del batch  # Two large rounds are never held at once.
                batch = rounds.send(banks)
        except StopIteration as end:
            return end.value
