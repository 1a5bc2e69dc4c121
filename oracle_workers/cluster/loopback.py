"""Keep Ray from contacting any address that the user did not name.

Opting out of usage statistics and asking for 127.0.0.1 is not enough. Left to itself, Ray

- asks cloud metadata addresses which provider it runs on, before it reads the opt-out, unless
  `~/ray_bootstrap_config.yaml` exists. So its processes get a private HOME that holds that file.
- asks a metadata address whether the machine has TPUs, unless it is told their number.
- replaces 127.0.0.1 by an address that it finds by opening a socket toward a public resolver,
  unless it is told that it cannot form a cluster.

All that leans on Ray's internals is in this file, and it is why Ray's version is bounded. After any
change here, run `tests/system/test_deploy.py`, which traces a run's sockets.

Ray is imported only inside functions, so that the settings below can be applied before it is.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oracle_workers.environment import EnvironmentChanges, set_environment

if TYPE_CHECKING:
    from ray._private.node import Node

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Even with statistics off, a head would post a report to say that they are off.
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Under `uv run`, Ray would upload the working folder to the cluster.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # SIGTERM would print a stack dump.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
}
"""Environment variables that stop Ray from reporting, uploading or printing anything unasked."""

LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
"""The environment variable that makes Ray use 127.0.0.1. Despite its name, it works on Linux."""

REAL_HOME_VARIABLE = "ZOSLIDE_REAL_HOME"
"""Workers inherit Ray's private HOME. This variable holds the one that the simulator should see."""

OBJECT_STORE_BYTES = 2**29
"""The size of a node's object store. It holds only chunks in transit and the simulator's folder, so
Ray's default share of the machine's memory would be wasted."""

HEAD_OPTIONS: Mapping[str, Any] = {
    # By default a chunk's memory is freed a second late, by when a large round has filled more.
    "_system_config": {"free_objects_period_milliseconds": 0},
}
"""Ray's keyword arguments for a head node, in addition to `node_options`."""


def node_options(resources: Mapping[str, float] | None = None) -> dict[str, Any]:
    """Return Ray's keyword arguments for any node, which offers these custom `resources`."""
    return {
        "include_dashboard": False,
        # Without a number of TPUs, Ray would ask a metadata address for it.
        "resources": {"TPU": 0, **(resources or {})},
    }


def make_private_home(folder: Path) -> dict[str, str]:
    """Turn `folder` into a HOME in which Ray asks no metadata address.

    Returns:
        The environment variables for Ray's processes: that HOME, and all of `QUIET`.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        **QUIET,
        REAL_HOME_VARIABLE: os.path.expanduser("~"),
        "HOME": str(folder),
        # Ray renames its processes, which would overwrite the environment that shows their mark.
        "SPT_NOENV": "1",
    }


@contextlib.contextmanager
def ray_configured(variables: Mapping[str, str]) -> Iterator[EnvironmentChanges]:
    """Set environment variables for as long as it takes to start or join Ray.

    Ray copies some variables into constants when it is imported, which may have happened already.
    So those constants are set too. Both are put back afterwards.

    Args:
        variables: The variables to set. They must include `QUIET`, and may include `LOOPBACK`.

    Yields:
        The values that the variables had before.
    """
    from ray._private import ray_constants

    constants = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True}
    on_loopback = LOOPBACK.items() <= variables.items()
    if on_loopback:
        constants["ENABLE_RAY_CLUSTER"] = False

    # Reading them first makes this fail, and not go on unprotected, if Ray has renamed one.
    original_constants = {name: getattr(ray_constants, name) for name in constants}
    original_environment = set_environment(variables)
    vars(ray_constants).update(constants)
    forget_token()
    try:
        yield original_environment
    finally:
        vars(ray_constants).update(original_constants)
        set_environment(original_environment)


def usable_cpus() -> int:
    """Return how many CPUs this process may use. Ray's own count heeds cgroups but not affinity."""
    from ray._private.utils import get_num_cpus

    cpus = int(get_num_cpus(override_docker_cpu_warning=True, truncate=False))
    if hasattr(os, "sched_getaffinity"):
        cpus = min(cpus, len(os.sched_getaffinity(0)))
    return max(1, cpus)


class LocalNode:
    """The processes of a Ray node that `start_node` has started."""

    def __init__(self, node: "Node") -> None:
        self._node = node

    @property
    def head_address(self) -> str:
        """The HOST:PORT at which its cluster is joined."""
        return self._node.gcs_address

    def has_ended(self) -> bool:
        """Return whether it has lost one of the processes that it cannot work without."""
        return any(kind in ("raylet", "gcs_server") for kind, _ in self._node.dead_processes())

    def stop(self) -> None:
        """End its processes, letting them shut down in order."""
        self._node.kill_all_processes(check_alive=False, allow_graceful=True)


def start_node(
    *,
    folder: str,
    ip: str | None,
    port: int | None,
    head_address: str | None,
    cpus: int | None,
    resources: Mapping[str, float],
) -> LocalNode:
    """Start the processes of one Ray node. Call it inside `ray_configured`.

    This does what `ray start` does, which cannot be used since it refuses to join on loopback.

    Args:
        folder: The folder for the node's sockets and logs.
        ip: The node's own address. None lets Ray find it.
        port: The port to listen on, for a head.
        head_address: The HOST:PORT of the head to join. None makes this node the head.
        cpus: The CPUs to offer. None offers all that this process may use.
        resources: The custom resources to offer, by name.

    Returns:
        The running node, which the caller must stop.
    """
    from ray._private import services
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    if not ip:
        ip = services.get_node_ip_address(head_address)
    options = node_options(resources)
    if head_address:
        gcs_address = services.canonicalize_bootstrap_address(head_address)
    else:
        gcs_address = None
        options.update(HEAD_OPTIONS)

    parameters = RayParams(
        node_ip_address=ip,
        gcs_address=gcs_address,
        gcs_server_port=port,
        num_cpus=usable_cpus() if cpus is None else cpus,
        object_store_memory=OBJECT_STORE_BYTES,
        temp_dir=folder,
        no_monitor=True,
        **options,
    )
    node = Node(parameters, head=head_address is None, shutdown_at_exit=False, spawn_reaper=False)
    return LocalNode(node)


@contextlib.contextmanager
def node_warnings_silenced() -> Iterator[None]:
    """Stop Ray from printing its nodes' warnings, as it does even with `log_to_driver` off."""
    from ray._private import worker

    was_enabled = worker._worker_logs_enabled
    worker._worker_logs_enabled = False
    try:
        yield
    finally:
        worker._worker_logs_enabled = was_enabled


def forget_token() -> None:
    """Clear Ray's cached token, so that a later `ray.init` here finds its own cluster's."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()
