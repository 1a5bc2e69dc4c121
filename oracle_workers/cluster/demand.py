"""Decide how many workers to ask Ray for.

Asking for more than the cluster has room for is how it grows: an autoscaler starts nodes for the
actors that Ray cannot place.
"""

import math
from collections.abc import Mapping

import ray

from protocol import Execution, OracleError

SURVEY_INTERVAL_SECONDS = 3.0
"""How often the cluster's head is asked what resources there are, to notice nodes that join."""
DEFAULT_MAX_WORKERS = 100
"""Without `max_workers`, a cluster is not asked to grow past this. Nodes may cost money."""
BOOT_PATIENCE_FACTOR = 10
"""A cluster that may have to boot a node first is waited for this many times longer."""


class Demand:
    """The number of workers that a pool wants, from its settings, its rounds and the cluster.

    | Setting       | Workers wanted                                                          |
    |---------------|-------------------------------------------------------------------------|
    | `workers`     | That many                                                               |
    | `max_workers` | As many as the largest round can use, up to that. The pool is *elastic* |
    | Neither       | All that the cluster has room for, or more if a round can use them      |

    An embedded Ray cannot grow, so without `workers` it is just filled, up to `max_workers`.

    Args:
        execution: The user's settings.
        embedded: Whether Ray was started for this process alone.
        shared: Whether the pool belongs to a server, which may stand idle for long.

    Attributes:
        cpus_per_worker: The CPUs that each actor reserves from Ray.
        shrinks_when_idle: Whether workers are given back after `patience` seconds without a round.
    """

    def __init__(self, execution: Execution, embedded: bool, shared: bool) -> None:
        self._execution = execution
        self._embedded = embedded
        self.cpus_per_worker = _reserved_cpus(execution, embedded)
        # For counting how many workers fit, one that reserves no CPU is still given one.
        self._worker_resources = {
            "CPU": self.cpus_per_worker or 1,
            "GPU": execution.gpus_per_worker,
            **(execution.resources or {}),
        }
        self._is_elastic = bool(execution.max_workers) and not embedded and not execution.workers
        self.shrinks_when_idle = self._is_elastic and shared

        # What the rounds have asked for.
        self._useful_workers = 1
        self._last_used_at = -math.inf

        # What the latest survey of the cluster found.
        self._workers_that_fit = 0
        self._cluster_is_empty = False
        self._surveyed_at = -math.inf

    def record_load(self, calls: int, now: float) -> None:
        """Note that this many calls are waiting, or are about to be."""
        workers_needed = math.ceil(calls / self._execution.threads)
        self._useful_workers = max(self._useful_workers, workers_needed)
        self._last_used_at = now

    def wanted_workers(self, now: float) -> int:
        """Return how many actors the pool should have now, whether Ray can place them or not."""
        execution = self._execution
        if now - self._surveyed_at > SURVEY_INTERVAL_SECONDS:
            self._survey_cluster(now)
        if self.shrinks_when_idle and now - self._last_used_at > execution.patience:
            self._useful_workers = 1  # One stays, so that the server is ready.

        if execution.workers:
            wanted = execution.workers
        elif self._is_elastic:
            wanted = self._useful_workers
        elif self._embedded:
            wanted = max(self._workers_that_fit, 1)
        else:
            wanted = max(self._workers_that_fit, min(self._useful_workers, DEFAULT_MAX_WORKERS))
        if execution.max_workers:
            return min(wanted, execution.max_workers)
        return wanted

    def _survey_cluster(self, now: float) -> None:
        """Find how many workers the cluster could hold, going by its scarcest resource."""
        totals = ray.cluster_resources()
        room_by_resource = [
            totals.get(name, 0) / amount
            for name, amount in self._worker_resources.items()
            if amount
        ]
        self._workers_that_fit = int(min(room_by_resource))
        self._cluster_is_empty = not totals.get("CPU")
        self._surveyed_at = now

    @property
    def placement_patience(self) -> float:
        """The seconds to wait for Ray to place a first worker."""
        if self._is_elastic or self._cluster_is_empty:
            return self._execution.patience * BOOT_PATIENCE_FACTOR
        return self._execution.patience

    def placement_error(self) -> OracleError:
        """Return the error for a cluster that placed no worker, saying what it lacks."""
        needed = self._worker_resources | {"CPU": self.cpus_per_worker}
        available = ray.available_resources()
        free = {name: available.get(name, 0) for name in needed}
        return OracleError(
            f"the cluster could not place a worker in {self.placement_patience:g} s. "
            f"Each needs {_describe_resources(needed)}, and {_describe_resources(free)} are free. "
            "Lower cpus_per_worker, gpus_per_worker or resources, add nodes, or raise patience"
        )


def _reserved_cpus(execution: Execution, embedded: bool) -> float:
    """Return the CPUs that a worker reserves from Ray."""
    if execution.cpus_per_worker is not None:
        return execution.cpus_per_worker
    # An embedded Ray reserves none unless asked to, so that workers may outnumber the cores.
    return 0.0 if embedded else 1.0


def _describe_resources(amounts: Mapping[str, float]) -> str:
    """Put amounts of Ray resources into words.

    >>> _describe_resources({"CPU": 2.0, "licence": 1})
    '2 CPUs and 1 licence'
    """
    phrases = []
    for name, amount in amounts.items():
        unit = f"{name}s" if name.endswith("PU") else name
        phrases.append(f"{amount:g} {unit}")
    return " and ".join(phrases)
