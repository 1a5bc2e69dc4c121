"""What the driver knows of whoever makes its calls."""

import time
from collections.abc import Callable


class Workers:
    """Counts the slots, and times how long that takes.

    Workers start only when they are first counted, so a run that is replayed whole starts none.

    Args:
        count_slots: Says how many calls can run at once. Its first use starts the workers.

    Attributes:
        start_seconds: How long they took to start, or 0 until they have.
        waited_seconds: All the time that has gone on counting them, that start included.
    """

    def __init__(self, count_slots: Callable[[], int]) -> None:
        self._count_slots = count_slots
        self.start_seconds = 0.0
        self.waited_seconds = 0.0

    def slots(self) -> int:
        """How many calls can run at once just now. It may be 0 while a pool is growing."""
        began = time.monotonic()
        slots = self._count_slots()
        seconds = time.monotonic() - began
        self.waited_seconds += seconds
        if not self.start_seconds:
            self.start_seconds = seconds
        return slots

    def start(self) -> None:
        """Start the workers, unless they are running already."""
        self.slots()
