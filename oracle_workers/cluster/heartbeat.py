"""Notice within seconds that a node is cut off or frozen. Ray itself takes about 45 s.

A worker that is in a long call could not answer a probe, so the node's own daemon is probed.
"""

import asyncio
import contextlib
import threading

from oracle_workers.cluster.topology import RayNode, list_nodes
from protocol.network import is_loopback

PROBE_INTERVAL_SECONDS = 1.5
"""The time between probes, and the wait for an answer. It leaves time to resend a lost packet."""
MAX_MISSED_PROBES = 3
"""A node is silent after missing this many probes in a row. They are counted and not timed, since
this process may itself have been suspended."""
DEAD_NODE_CHECK_SECONDS = 1.5
"""While some node is silent, Ray is asked this often whether it has given up on it."""
HTTP2_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
"""Every gRPC server answers this. Connecting would not be test enough, since the kernel accepts
connections on behalf of a frozen process."""
SHORT_ID_LENGTH = 6
"""The characters of a node's id that are shown to tell it from another on the same machine."""


class HeartbeatMonitor:
    """Probes the cluster's nodes from a thread of its own, and keeps a name for each.

    Args:
        embedded: Whether Ray's only node is on this machine, so that nothing needs probing.

    Attributes:
        node_names: A name for the user, by node id.
        silent_nodes: The ids of the nodes that have stopped answering. The set is replaced and
            never changed, so any thread may read it.
    """

    def __init__(self, embedded: bool) -> None:
        self.node_names: dict[str, str] = {}
        self.silent_nodes: frozenset[str] = frozenset()
        self._probed_nodes: dict[str, RayNode] = {}
        # Only nodes that have ever answered have a count. A firewall may be hiding the others.
        self._missed_probes: dict[str, int] = {}
        self._closed = threading.Event()
        self._checked_for_dead_at = 0.0
        if not embedded:
            threading.Thread(target=self._run, daemon=True).start()

    def watch(self, node_id: str) -> None:
        """Start watching a node if it is new, along with any others that have joined."""
        if node_id in self.node_names:
            return
        for node in list_nodes():
            if node.node_id not in self.node_names:
                self.node_names[node.node_id] = self._unique_name(node)
            if node.can_host_workers:
                self._probed_nodes[node.node_id] = node

    def _unique_name(self, node: RayNode) -> str:
        name = node.hostname
        if not is_loopback(node.address):
            name += f" ({node.address})"
        if name in self.node_names.values():  # Several nodes may share a machine.
            name += f" {node.node_id[:SHORT_ID_LENGTH]}"
        return name

    def forget_dead_nodes(self, now: float) -> None:
        """Stop probing the nodes that Ray has given up on, since they never return."""
        if not self.silent_nodes or now <= self._checked_for_dead_at + DEAD_NODE_CHECK_SECONDS:
            return
        self._checked_for_dead_at = now
        for node in list_nodes():
            if not node.alive:
                self._probed_nodes.pop(node.node_id, None)

    def close(self) -> None:
        """Stop probing, once the probes that are under way have ended."""
        self._closed.set()

    def _run(self) -> None:
        asyncio.run(self._probe_until_closed())

    async def _probe_until_closed(self) -> None:
        while not self._closed.is_set():
            nodes = dict(self._probed_nodes)  # A copy, since another thread adds to it.
            probes = [self._probe(node) for node in nodes.values()]
            await asyncio.gather(asyncio.sleep(PROBE_INTERVAL_SECONDS), *probes)
            self.silent_nodes = frozenset(filter(self._is_silent, nodes))

    def _is_silent(self, node_id: str) -> bool:
        return self._missed_probes.get(node_id, 0) >= MAX_MISSED_PROBES

    async def _probe(self, node: RayNode) -> None:
        """Try for one byte from a node's daemon, and update its count of missed probes."""
        try:
            async with asyncio.timeout(PROBE_INTERVAL_SECONDS):
                reader, writer = await asyncio.open_connection(node.address, node.port)
                with contextlib.closing(writer):
                    writer.write(HTTP2_PREFACE)
                    await reader.read(1)
            self._missed_probes[node.node_id] = 0
        except OSError:  # This includes TimeoutError.
            if node.node_id in self._missed_probes:
                self._missed_probes[node.node_id] += 1
