"""How many workers to ask Ray for. An autoscaler starts nodes for those that it cannot place."""

import math

import ray

from protocol import Execution, OracleError

SURVEY_SECONDS = 3.0
"""Between looks at what the cluster has."""
USUAL_MOST = 100
"""Workers asked for beyond a cluster's size, without `max_workers`. Nodes may cost money."""
BOOT_FACTOR = 10
"""A cluster that may be starting nodes is waited for this many times longer."""


class Demand:
    def __init__(self, execution: Execution, embedded: bool, shared: bool) -> None:
        self._execution, self._embedded = execution, embedded
        # An embedded Ray reserves no cores unless asked to, so workers may outnumber them.
        given = execution.cpus_per_worker
        self.cpus = float(not embedded) if given is None else given
        self._claims = {"CPU": self.cpus or 1, "GPU": execution.gpus_per_worker}
        self._claims |= execution.resources or {}
        self._elastic = bool(execution.max_workers and not (embedded or execution.workers))
        self.shrinks = self._elastic and shared
        self._useful, self._used_at = 1, -math.inf
        self._room, self._surveyed_at, self._is_empty = 0, -math.inf, False

    def note(self, calls: int, now: float) -> None:
        """So many calls wait, or are about to."""
        self._useful = max(self._useful, math.ceil(calls / self._execution.threads))
        self._used_at = now

    def wanted(self, now: float) -> int:
        execution = self._execution
        if now - self._surveyed_at > SURVEY_SECONDS:
            have, self._surveyed_at = ray.cluster_resources(), now
            self._room = int(min(have.get(k, 0) / each for k, each in self._claims.items() if each))
            self._is_empty = not have.get("CPU")
        if self.shrinks and now - self._used_at > execution.patience:
            self._useful = 1  # One stays, so that the server is ready.
        if self._elastic:
            count = self._useful
        else:
            count = max(self._room, 1 if self._embedded else min(self._useful, USUAL_MOST))
        return int(min(execution.workers or count, execution.max_workers or math.inf))

    @property
    def patience(self) -> float:
        """Seconds to wait for a first worker to be placed."""
        return self._execution.patience * (BOOT_FACTOR if self._elastic or self._is_empty else 1)

    def unmet(self) -> OracleError:
        free, claims = ray.available_resources(), self._claims | {"CPU": self.cpus}
        needs, has = (
            " and ".join(f"{amounts.get(k, 0):g} {k}{'s' * k.endswith('PU')}" for k in claims)
            for amounts in (claims, free)
        )
        return OracleError(
            f"the cluster could not place a worker in {self.patience:g} s. Each needs {needs}, and "
            f"{has} are free. Lower cpus_per_worker, gpus_per_worker or resources, add nodes, or "
            "raise patience"
        )
