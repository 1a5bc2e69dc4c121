"""Share calls among servers that may die, return, or work through their requests one by one."""

import random
import threading
import time
from dataclasses import dataclass, field

from protocol import OracleError

RETRY_SECONDS = 0.5
"""Between tries at a server that is down."""


@dataclass(eq=False)
class Server:
    url: str
    retry_at: float = 0.0
    """Nonzero while it is down."""
    turns: list["Turn"] = field(default_factory=list)


@dataclass(eq=False)
class Turn:
    server: Server
    began: float
    """When it was sent, or when the last request ahead of it ended."""


class Servers:
    def __init__(self, urls: list[str], places: int) -> None:
        self._servers, self._places = list(map(Server, urls)), places
        random.SystemRandom().shuffle(self._servers)  # Workers must not all begin with the same.
        self._changed, self._fault = threading.Condition(), ""
        self._dark_since: float | None = None
        self.closed = False

    def take(self, patience: float) -> Turn:
        """A place on the least busy server that is up, or that is due another try."""
        with self._changed:
            while not self.closed:
                now = time.monotonic()
                if self._dark_since and now - self._dark_since > patience:
                    waited, self._dark_since = now - self._dark_since, None
                    raise OracleError(
                        f"no UM-Bridge server answered for {waited:.0f} s: {self._fault}"
                    )
                free = [
                    s for s in self._servers if len(s.turns) < self._places and s.retry_at <= now
                ]
                if free:
                    server = min(free, key=lambda each: len(each.turns))
                    server.retry_at = server.retry_at and now + RETRY_SECONDS
                    server.turns.append(turn := Turn(server, now))
                    return turn
                self._changed.wait(RETRY_SECONDS / 5)
        raise OracleError("the run has ended")

    def end(self, turn: Turn, fault: str | None) -> None:
        """`fault` says why the server is down, if it is."""
        with self._changed:
            now, server = time.monotonic(), turn.server
            place = server.turns.index(turn)
            for later in server.turns[place + 1 :]:
                later.began = now
            del server.turns[place]
            server.retry_at, self._fault = (
                now + RETRY_SECONDS if fault else 0.0,
                fault or self._fault,
            )
            dark = all(each.retry_at for each in self._servers)
            self._dark_since = (self._dark_since or now) if dark else None
            self._changed.notify()

    def is_late(self, turn: Turn, timeout: float) -> bool:
        """A request that waits behind another is not to blame for that."""
        with self._changed:
            return turn.server.turns[:1] == [turn] and time.monotonic() - turn.began > timeout
