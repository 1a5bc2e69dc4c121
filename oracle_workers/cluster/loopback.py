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

NODE_OPTIONS: dict[str, Any] = {
    "include_dashboard": False,
    "resources": {"TPU": 0},  # Looking for TPUs asks a metadata address.
}


def private_node_environment(folder: Path) -> dict[str, str]:
    """The environment for Ray processes that bind and contact loopback alone."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        **QUIET,
        **LOOPBACK,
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
    from ray._raylet import AuthenticationTokenLoader

    flags = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
    if LOOPBACK.items() <= changes.items():
        flags["ENABLE_RAY_CLUSTER"] = False
    old_flags = {name: getattr(ray_constants, name) for name in flags}
    before = set_environment(changes)
    vars(ray_constants).update(flags)
    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield before
    finally:
        vars(ray_constants).update(old_flags)
        set_environment(before)


def forget_token() -> None:
    """Let a later `ray.init` in this process find its own cluster's token."""
    from ray._raylet import AuthenticationTokenLoader

    AuthenticationTokenLoader.instance().reset_cache()
