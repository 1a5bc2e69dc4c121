"""Keep Ray on loopback. All that leans on Ray's internals is in this file.

Opting out of usage statistics is not enough: Ray asks cloud metadata addresses before it
reads the opt-out, unless `~/ray_bootstrap_config.yaml` exists, and it swaps 127.0.0.1 for
an address that it finds through a socket toward a public resolver.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` would upload the working folder
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # or SIGTERM would print a stack dump
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # On Linux too, this forces 127.0.0.1.

REAL_HOME = "ZOSLIDE_REAL_HOME"
"""Where a worker finds the HOME that its simulator should see."""
OBJECT_STORE_BYTES = 2**29
HEAD_OPTIONS: dict[str, Any] = {
    # By default a chunk's memory is freed a second late, by when a large round has filled more.
    "_system_config": {"free_objects_period_milliseconds": 0},
}
NODE_OPTIONS: dict[str, Any] = {
    "include_dashboard": False,
    "resources": {"TPU": 0},  # Looking for TPUs asks a metadata address.
}


def private_home(folder: Path) -> dict[str, str]:
    """The environment for Ray processes that report nothing and ask no metadata address."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        **QUIET,
        REAL_HOME: os.path.expanduser("~"),
        "HOME": str(folder),
        "SPT_NOENV": "1",  # Ray renames its processes; this keeps their environment readable.
    }


def set_environment(changes: Mapping[str, str | None]) -> dict[str, str | None]:
    """Apply `changes`, where None unsets, and return what would undo them."""
    before = {name: os.environ.get(name) for name in changes}
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    return before


@contextlib.contextmanager
def ray_configured(changes: Mapping[str, str]) -> Iterator[dict[str, str | None]]:
    """Apply `changes` while Ray starts, even if it was imported earlier. Yields the old values."""
    from ray._private import ray_constants

    flags = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True}
    if LOOPBACK.items() <= changes.items():
        flags["ENABLE_RAY_CLUSTER"] = False
    old_flags = {name: getattr(ray_constants, name) for name in flags}
    before = set_environment(changes)
    vars(ray_constants).update(flags)
    forget_token()
    try:
        yield before
    finally:
        vars(ray_constants).update(old_flags)
        set_environment(before)


def usable_cpus() -> int:
    """Ray's own count heeds cgroups, but not affinity."""
    from ray._private.utils import get_num_cpus

    counted = int(get_num_cpus(override_docker_cpu_warning=True, truncate=False))
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else counted
    return max(1, min(counted, allowed))


def start_node(
    folder: str,
    ip: str | None,
    port: int | None,
    head: str | None,
    cpus: int | None,
    resources: dict[str, float],
) -> Any:
    """A head on `port`, or a node that joins `head`, which `ray start` refuses on loopback."""
    from ray._private import services
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    parameters = RayParams(
        node_ip_address=ip or services.get_node_ip_address(head),
        gcs_address=head and services.canonicalize_bootstrap_address(head),
        gcs_server_port=port,
        num_cpus=usable_cpus() if cpus is None else cpus,
        object_store_memory=OBJECT_STORE_BYTES,
        temp_dir=folder,
        no_monitor=True,
        **NODE_OPTIONS | {"resources": NODE_OPTIONS["resources"] | resources},
        **({} if head else HEAD_OPTIONS),
    )
    return Node(parameters, head=head is None, shutdown_at_exit=False, spawn_reaper=False)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Ray prints its nodes' warnings on standard output, even with log_to_driver off."""
    from ray._private import worker

    before, worker._worker_logs_enabled = worker._worker_logs_enabled, False
    try:
        yield
    finally:
        worker._worker_logs_enabled = before


def forget_token() -> None:
    """Let a later `ray.init` in this process find its own cluster's token."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()
