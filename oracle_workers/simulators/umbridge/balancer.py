"""Share requests among servers that may die, come back, or answer only one request at a time.

A server that answers one at a time keeps the others in a queue that the client cannot see. A
request must not be blamed for the time that it spends there, so this module also estimates when
each request's own work began. Times are in seconds, by `time.monotonic`.
"""

from __future__ import annotations

import random
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from protocol import OracleError

RETRY_SECONDS = 0.5
"""How often a server that is down is tried again."""

POLL_SECONDS = 0.1
"""How often a caller that waits for a slot checks whether some server is due another try."""

REORDERING_SECONDS = 0.5
"""Requests that are sent this close together may join a server's queue in either order."""


@dataclass(eq=False)
class Server:
    """What is known about one server.

    Attributes:
        url: Its address.
        retry_at: When it may next be tried if it is down, or None if it is up.
        reservations: The requests that it has in hand.
    """

    url: str
    retry_at: float | None = None
    reservations: list[Reservation] = field(default_factory=list)

    @property
    def is_down(self) -> bool:
        """Whether the last request that ended there got no reply."""
        return self.retry_at is not None

    def may_be_tried(self, now: float) -> bool:
        """Whether it is up, or is due another try."""
        return self.retry_at is None or self.retry_at <= now


@dataclass(eq=False)
class Reservation:
    """One request's hold on a slot of a server.

    Attributes:
        server: The server.
        sent_at: When the request was sent.
        started_at: The latest time at which the server may have begun to work on it: when it was
            sent, or when the last request that may have been ahead of it ended.
        ended_at: When it ended, or None while it is under way.
        overtaken: Whether a clearly later request has ended. If so, the server works on several
            at once, and this one neither waits in a queue nor holds one up.
    """

    server: Server
    sent_at: float
    started_at: float
    ended_at: float | None = None
    overtaken: bool = False

    def may_be_behind(self, other: Reservation) -> bool:
        """Whether this request may stand behind another in the server's queue."""
        return other is not self and other.sent_at < self.sent_at + REORDERING_SECONDS

    def may_be_queued(self) -> bool:
        """Whether the server may still be keeping this request waiting for another."""
        if self.ended_at is not None or self.overtaken:
            return False
        others = self.server.reservations
        return any(self.may_be_behind(other) and not other.overtaken for other in others)


class LoadBalancer:
    """Hands out the servers' slots to the threads that make calls.

    Args:
        urls: The servers' addresses.
        slots_per_server: How many requests each server gets at a time.
    """

    def __init__(self, urls: Sequence[str], slots_per_server: int) -> None:
        self._servers = [Server(url) for url in urls]
        # Every worker has a balancer of its own, and they must not all favour the same server.
        random.SystemRandom().shuffle(self._servers)
        self._slots_per_server = slots_per_server
        self._condition = threading.Condition()
        self._all_down_since: float | None = None
        self._last_fault = ""
        self._closed = False

    def reserve(self, patience: float) -> Reservation:
        """Wait for a slot on the least busy server that is up, or that is due another try.

        Raises:
            OracleError: If every server has been down for `patience` seconds, or after `close`.
        """
        with self._condition:
            while not self._closed:
                now = time.monotonic()
                self._check_outage(now, patience)
                available = [server for server in self._servers if self._has_room(server, now)]
                if not available:
                    self._condition.wait(POLL_SECONDS)
                    continue

                server = min(available, key=lambda server: len(server.reservations))
                if server.is_down:  # One request is enough to find out whether it is back.
                    server.retry_at = now + RETRY_SECONDS
                reservation = Reservation(server, sent_at=now, started_at=now)
                server.reservations.append(reservation)
                return reservation
        raise OracleError("the run has ended")

    def _has_room(self, server: Server, now: float) -> bool:
        return len(server.reservations) < self._slots_per_server and server.may_be_tried(now)

    def _check_outage(self, now: float, patience: float) -> None:
        if self._all_down_since is None:
            return
        waited = now - self._all_down_since
        if waited > patience:
            self._all_down_since = None  # A later round gets the whole of its patience again.
            raise OracleError(
                f"no UM-Bridge server answered for {waited:.0f} s: {self._last_fault}"
            )

    def release(self, reservation: Reservation, fault: str | None) -> None:
        """Free the slot of a request that has ended.

        Args:
            reservation: The request's.
            fault: Why its server seems to be down, or None if it answered.
        """
        with self._condition:
            now = time.monotonic()
            server = reservation.server
            server.reservations.remove(reservation)
            reservation.ended_at = now
            for other in server.reservations:
                if other.may_be_behind(reservation):
                    other.started_at = now
                else:
                    other.overtaken = True

            if fault is None:
                server.retry_at = None
            else:
                server.retry_at = now + RETRY_SECONDS
                self._last_fault = fault

            if not all(server.is_down for server in self._servers):
                self._all_down_since = None
            elif self._all_down_since is None:
                self._all_down_since = now
            self._condition.notify()

    def is_late(self, reservation: Reservation, timeout: float, patience: float) -> bool:
        """Whether a request's own work has taken, or took, more than `timeout` seconds.

        When a server falls silent with several requests in hand, only the end of one shows which
        held it up. Until then, each that may be queued is allowed `patience` seconds more.
        """
        with self._condition:
            allowed = timeout + patience if reservation.may_be_queued() else timeout
            end = time.monotonic() if reservation.ended_at is None else reservation.ended_at
            return end - reservation.started_at > allowed

    def close(self) -> None:
        """Make every `reserve` raise, including those that are waiting."""
        self._closed = True
