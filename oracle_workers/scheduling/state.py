"""What the scheduler keeps track of."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from protocol import Failure


class Job:
    """The calls of one round."""

    def __init__(
        self, calls: Iterable[int], repeatable: bool | None = None, largest_chunk: int = 2**62
    ) -> None:
        self.pending = deque(calls)
        self.open = set(self.pending)
        """Calls that are not yet settled."""
        self.repeatable = repeatable
        self.largest_chunk = largest_chunk
        self.suspects: deque[list[int]] = deque()
        """Groups that were on a worker when it was lost. Each gets a worker to itself."""
        self.copies: deque[int] = deque()
        """Stragglers' calls, waiting for an idle slot."""
        self.held: dict[int, bytes] = {}
        """Copies' values, held back until another run of the same call confirms them."""
        self.strikes: Counter[int] = Counter()
        self.slots = 0
        self.retries = 0
        self.duplicates = 0

    def take(self, queue: deque[int], count: int) -> list[int]:
        calls: dict[int, None] = {}
        while queue and len(calls) < count:
            if (call := queue.popleft()) in self.open:
                calls[call] = None
        return [*calls]

    def strike(self, failure: Failure, retries: int) -> Failure | None:
        """Count a failed attempt. Returns the final failure once the call is given up on."""
        self.strikes[failure.call] += 1
        if failure.final or self.strikes[failure.call] > retries:
            self.open.discard(failure.call)
            return Failure(failure.call, failure.message)
        self.retries += 1
        return None


@dataclass(eq=False)
class Worker:
    slots: int
    free: int = field(init=False)
    chunks: dict[Chunk, None] = field(default_factory=dict)
    slowness: float = 1.0
    """Its call times over the pool's."""
    away: bool = False
    """Its node has fallen silent, and may yet return."""

    def __post_init__(self) -> None:
        self.free = self.slots


@dataclass(eq=False)
class Chunk:
    """Calls that one worker runs on `width` of its slots, and reports together."""

    job: Job
    worker: Worker
    calls: list[int]
    width: int
    started: float
    expected: float
    """Seconds that it should take."""
    copy: bool = False
    copied: bool = False
    useless_since: float | None = None

    @property
    def allowance(self) -> float:
        """Seconds after which the worker starts no more of its calls, and hands them back."""
        return 1.5 * self.expected + 0.02 if len(self.calls) > self.width else 0.0

    @property
    def open_calls(self) -> list[int]:
        return [call for call in self.calls if call in self.job.open]
