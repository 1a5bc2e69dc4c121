"""The threads on which an actor runs several calls at once."""

import queue
import sys
import threading
from collections.abc import Callable
from typing import NamedTuple

SWITCH_SECONDS_PER_THREAD = 0.001
"""Python's switch interval is raised to this much for each thread. A thread that waits for the GIL
wakes once in each interval, and hundreds that wake every 5 ms starve the one that holds it."""

SlotWork = Callable[[int], None]
"""Work for one slot. It is given the slot's number within the actor, counting from 0."""


class _Order(NamedTuple):
    """Work for whichever thread is free, and the queue on which to report its error, or None."""

    work: SlotWork
    outcomes: queue.SimpleQueue[BaseException | None]


class SlotThreads:
    """One numbered thread for each slot, all started in advance.

    This is not a `ThreadPoolExecutor`, because with hundreds of slots its futures cost too much.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._orders: queue.SimpleQueue[_Order] = queue.SimpleQueue()
        sys.setswitchinterval(max(sys.getswitchinterval(), count * SWITCH_SECONDS_PER_THREAD))
        if count > 1:  # A lone slot is the calling thread.
            for slot in range(count):
                threading.Thread(target=self._serve, args=[slot], daemon=True).start()

    def run(self, work: SlotWork, width: int) -> None:
        """Run `work` on `width` slots at once. When all have ended, raise the first error."""
        if self._count == 1:
            work(0)
            return
        order = _Order(work, queue.SimpleQueue())
        for _ in range(width):
            self._orders.put(order)
        outcomes = [order.outcomes.get() for _ in range(width)]
        for error in outcomes:
            if error is not None:
                raise error

    def _serve(self, slot: int) -> None:
        while True:
            order = self._orders.get()
            try:
                order.work(slot)
            except BaseException as error:
                order.outcomes.put(error)
            else:
                order.outcomes.put(None)
