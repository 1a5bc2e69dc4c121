"""An actor's threads."""

import queue
import sys
import threading
from collections.abc import Callable

TURN_SECONDS = 0.001
"""For each thread, between tries for the GIL. Hundreds that try every 5 ms starve its holder."""

Work = Callable[[int], None]
Outcomes = queue.SimpleQueue[BaseException | None]


class Slots:
    """Numbered threads that are started in advance. With hundreds, futures would cost too much."""

    def __init__(self, count: int) -> None:
        self._count = count
        sys.setswitchinterval(max(sys.getswitchinterval(), count * TURN_SECONDS))
        self._inbox: queue.SimpleQueue[tuple[Work, Outcomes]] = queue.SimpleQueue()
        for number in range(count) if count > 1 else ():
            threading.Thread(target=self._serve, args=[number], daemon=True).start()

    def run(self, work: Work, width: int) -> None:
        """Run `work(slot)` on `width` slots at once. A lone slot is the calling thread."""
        if self._count == 1:
            return work(0)
        outcomes: Outcomes = queue.SimpleQueue()
        for _ in range(width):
            self._inbox.put((work, outcomes))
        for error in filter(None, [outcomes.get() for _ in range(width)]):
            raise error

    def _serve(self, number: int) -> None:
        while True:
            work, outcomes = self._inbox.get()
            try:
                work(number)
            except BaseException as error:
                outcomes.put(error)
            else:
                outcomes.put(None)
