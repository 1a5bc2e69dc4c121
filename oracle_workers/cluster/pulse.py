"""Notice a node that is cut off or frozen. Ray itself takes about 45 s.

A worker in a long call could not answer, so it is the node's own daemon that is greeted.
"""

import asyncio
import contextlib
import threading

import ray

from protocol.network import is_loopback

BEAT_SECONDS = 1.5
"""Between greetings, and the wait for an answer. It leaves time to resend a lost packet."""
MISSED_BEATS = 3
"""In a row. They are counted and not timed, since this process may itself have been suspended."""
GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
"""Every gRPC server answers this. A frozen one's kernel accepts the connection, and no more."""


class Pulse:
    def __init__(self, embedded: bool) -> None:
        self.names: dict[str, str] = {}
        self.silent: frozenset[str] = frozenset()
        self._addresses: dict[str, tuple[str, int]] = {}
        self._misses: dict[str, int] = {}
        """Of the nodes that have ever answered. A firewall may hide the others."""
        self._closed, self._surveyed_at = threading.Event(), 0.0
        if not embedded:
            threading.Thread(target=lambda: asyncio.run(self._beat()), daemon=True).start()

    def watch(self, node: str) -> None:
        for each in ray.nodes() if node not in self.names else ():
            name, address = each["NodeManagerHostname"], each["NodeManagerAddress"]
            name = name if is_loopback(address) else f"{name} ({address})"
            taken = name in self.names.values()  # Several nodes may share a host.
            self.names.setdefault(each["NodeID"], f"{name} {each['NodeID'][:6]}" if taken else name)
            if each["Alive"] and each["Resources"].get("CPU"):
                self._addresses[each["NodeID"]] = address, each["NodeManagerPort"]

    async def _beat(self) -> None:
        while not self._closed.is_set():
            nodes = dict(self._addresses)
            await asyncio.gather(
                asyncio.sleep(BEAT_SECONDS), *map(self._greet, nodes, nodes.values())
            )
            self.silent = frozenset(k for k in nodes if self._misses.get(k, 0) >= MISSED_BEATS)

    async def _greet(self, node: str, address: tuple[str, int]) -> None:
        try:
            async with asyncio.timeout(BEAT_SECONDS):
                reader, writer = await asyncio.open_connection(*address)
                with contextlib.closing(writer):
                    writer.write(GREETING)
                    await reader.read(1)
            self._misses[node] = 0
        except OSError:
            if node in self._misses:
                self._misses[node] += 1

    def forget_the_dead(self, now: float) -> None:
        """Those that Ray has given up on never return."""
        if self.silent and now > self._surveyed_at + BEAT_SECONDS:
            self._surveyed_at = now
            for each in (each for each in ray.nodes() if not each["Alive"]):
                self._addresses.pop(each["NodeID"], None)

    def close(self) -> None:
        self._closed.set()
