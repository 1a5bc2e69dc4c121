"""Share calls among servers that may die, return, or work through their requests one by one."""

import random
import threading
import time
from dataclasses import dataclass, field

from protocol import OracleError

RETRY_SECONDS = 0.5
"""Between tries at a server that is down."""
TOGETHER_SECONDS = 0.5
"""Requests that are sent this close together may join a server's queue in either order."""


@dataclass(eq=False)
class Server:
    url: str
    retry_at: float = 0.0
    """Nonzero while it is down."""
    turns: list["Turn"] = field(default_factory=list)


@dataclass(eq=False)
class Turn:
    server: Server
    sent: float
    began: float
    """When it was sent, or when the last request that may have been ahead of it ended."""
    ended: float | None = None
    overtaken: bool = False
    """A later request has been answered, so it neither waits in a queue nor holds one up."""

    def may_wait_for(self, other: "Turn") -> bool:
        return other is not self and other.sent < self.sent + TOGETHER_SECONDS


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
                    server.turns.append(turn := Turn(server, now, now))
                    return turn
                self._changed.wait(RETRY_SECONDS / 5)
        raise OracleError("the run has ended")

    def end(self, turn: Turn, fault: str | None) -> None:
        """`fault` says why the server is down, if it is."""
        with self._changed:
            now, server = time.monotonic(), turn.server
            server.turns.remove(turn)
            turn.ended = now
            for other in server.turns:
                if other.may_wait_for(turn):
                    other.began = now
                else:
                    other.overtaken = True
            server.retry_at, self._fault = (
                now + RETRY_SECONDS if fault else 0.0,
                fault or self._fault,
            )
            dark = all(each.retry_at for each in self._servers)
            self._dark_since = (self._dark_since or now) if dark else None
            self._changed.notify()

    def is_late(self, turn: Turn, timeout: float, patience: float) -> bool:
        """A request that waits behind another is not to blame for that.

        Which of several holds a server up shows only when it ends, so they get `patience` too.
        """
        with self._changed:
            in_doubt = not (turn.ended or turn.overtaken) and any(
                turn.may_wait_for(other) and not other.overtaken for other in turn.server.turns
            )
            return (turn.ended or time.monotonic()) - turn.began > timeout + patience * in_doubt
