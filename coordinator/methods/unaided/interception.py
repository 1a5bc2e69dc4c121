"""Stand between a running method and the driver, to watch or to change what they exchange."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from coordinator.methods.messages import Exchange, Iterate, Returned, evaluate
from protocol import Banks, QueryBatch


def intercept(
    rounds: Exchange[Returned],
    *,
    on_batch: Callable[[QueryBatch], QueryBatch] = lambda batch: batch,
    on_banks: Callable[[QueryBatch, Banks], Banks],
    on_iterate: Callable[[Iterate], Iterate] = lambda iterate: iterate,
) -> Exchange[Returned]:
    """Run the same rounds, with each message passed through a function.

    Args:
        rounds: The running method. It is closed when this generator is.
        on_batch: Turns the method's batch into the one that the driver gets.
        on_banks: Takes the method's own batch and the driver's values, and returns the values that
            the method gets.
        on_iterate: Turns the method's iterate into the one that the driver gets.
    """
    with contextlib.closing(rounds):
        reply = None
        while True:
            try:
                message = rounds.send(reply)
            except StopIteration as end:
                return end.value
            # Each reply and message is dropped at once, so two large rounds are never both held.
            reply = None
            if isinstance(message, QueryBatch):
                reply = yield from evaluate(on_batch(message))
                reply = replace(reply, banks=on_banks(message, reply.banks))
            elif isinstance(message, Iterate):
                yield on_iterate(message)
            else:
                reply = yield message
            del message
