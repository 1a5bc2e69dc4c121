"""The nodes of the connected Ray cluster."""

from dataclasses import dataclass

import ray


@dataclass(frozen=True)
class RayNode:
    """What Ray reports about one of its nodes.

    Attributes:
        node_id: Ray's id for it, in hexadecimal.
        hostname: The name of its machine, which several nodes may share.
        address: The IP address of its daemon, the raylet.
        port: The port on which that daemon listens.
        alive: False once Ray has given up on it. Such a node never returns.
        can_host_workers: Whether it is alive and offers any CPUs.
    """

    node_id: str
    hostname: str
    address: str
    port: int
    alive: bool
    can_host_workers: bool


def list_nodes() -> list[RayNode]:
    """Ask the cluster's head for every node that has ever joined it."""
    return [
        RayNode(
            node_id=record["NodeID"],
            hostname=record["NodeManagerHostname"],
            address=record["NodeManagerAddress"],
            port=record["NodeManagerPort"],
            alive=record["Alive"],
            can_host_workers=bool(record["Alive"] and record["Resources"].get("CPU")),
        )
        for record in ray.nodes()
    ]
