"""Stand between a method and the driver."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from coordinator.methods.messages import Exchange, Iterate, Returned, evaluate
from protocol import Banks, QueryBatch


def relayed(
    rounds: Exchange[Returned],
    inward: Callable[[QueryBatch, Banks], Banks],
    outward: Callable[[QueryBatch], QueryBatch] = lambda batch: batch,
    report: Callable[[Iterate], Iterate] = lambda iterate: iterate,
) -> Exchange[Returned]:
    """The same rounds, with each batch, its banks and each iterate passed through a function."""
    with contextlib.closing(rounds):
        sent = None
        while True:
            try:
                message = rounds.send(sent)
            except StopIteration as end:
                return end.value
            sent = None  # Two large rounds are never held at once.
            if isinstance(message, QueryBatch):
                sent = yield from evaluate(outward(message))
                sent = replace(sent, banks=inward(message, sent.banks))
            elif isinstance(message, Iterate):
                yield report(message)
            else:
                sent = yield message
            del message
