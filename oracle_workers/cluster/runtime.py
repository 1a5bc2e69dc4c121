"""This process's connection to Ray, shared by its pools: embedded, joined or the caller's."""

import contextlib
import importlib.util
import logging
import os
import secrets
import shutil
import socket
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import ray

from oracle_workers.cluster import guardian, loopback
from protocol import Execution, OracleError
from protocol.network import await_port, is_loopback

LONGEST_TEMP_DIR = 20
"""Ray's socket paths grow from the temporary folder, and may hold 107 bytes."""


@dataclass
class Runtime:
    embedded: bool = False
    environment: dict[str, str | None] = field(default_factory=dict)
    """What a worker must restore, to see the environment that the caller has."""
    cleanup: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)
    users: int = 0


# Ray's processes die with the thread that started them, so one lasting thread starts and
# stops Ray. Off the main thread, Ray also leaves the caller's signal handlers alone.
_owner = ThreadPoolExecutor(1, thread_name_prefix="zoslide-ray")
_runtime = Runtime()


@contextlib.contextmanager
def connected(execution: Execution) -> Iterator[Runtime]:
    """Have Ray for the duration. The last user to leave stops what the first one started."""
    try:
        yield _owner.submit(_acquire, execution).result()
    finally:
        _owner.submit(_release).result()


def _acquire(execution: Execution) -> Runtime:
    _runtime.users += 1
    if not ray.is_initialized():
        address = execution.address or os.environ.get("RAY_ADDRESS") or "local"
        _runtime.embedded = address == "local"
        _runtime.cleanup.enter_context(loopback.silenced())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                _embed(execution) if _runtime.embedded else _join(address, execution.patience)
            except OracleError:
                raise
            except Exception as error:
                what = "start" if _runtime.embedded else f"be joined at {address}"
                raise OracleError(f"Ray could not {what}: {error}") from error
    elif execution.address not in (None, "auto", "local"):
        _refuse_another(str(execution.address))
    return _runtime


def _refuse_another(address: str) -> None:
    """A process has one Ray, so this one's calls could not go to the cluster that was named."""
    if "://" in address and ray.util.client.ray.is_connected():
        return  # The client does not tell its cluster's address.
    joined = ray.get_runtime_context().gcs_address
    (host, _, port), (its_host, _, its_port) = address.rpartition(":"), joined.rpartition(":")
    with contextlib.suppress(OSError):
        if port == its_port and (host == its_host or is_loopback(host)):
            return
        if port == its_port and socket.gethostbyname(host) == socket.gethostbyname(its_host):
            return
    raise OracleError(
        f"address is {address}, but this process has already joined Ray at {joined}. "
        "Leave address out, or call ray.shutdown() first"
    )


def _release() -> None:
    global _runtime
    _runtime.users -= 1
    if not _runtime.users:
        finished, _runtime = _runtime, Runtime()
        finished.cleanup.close()


@contextlib.contextmanager
def private_ray(
    cleanup: contextlib.ExitStack, on_loopback: bool, **more: str
) -> Iterator[tuple[str, dict[str, str | None]]]:
    """Start Ray processes inside this, and `cleanup` or a guardian will end them all.

    Yields their temporary folder, and the variables that they see changed with the old values.
    """
    parent = tempfile.gettempdir()
    folder = tempfile.mkdtemp(prefix="zo", dir=parent if len(parent) < LONGEST_TEMP_DIR else "/tmp")
    mark = guardian.new_mark()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    cleanup.callback(guardian.sweep, mark)
    changes = {
        **loopback.private_home(Path(folder)),
        **(loopback.LOOPBACK if on_loopback else {}),
        **more,
    }
    with loopback.ray_configured({**changes, mark: "1"}) as before:
        guardian.start(mark, worker=False, folder=folder)
        yield folder, {name: before[name] for name in changes}


def _embed(execution: Execution) -> None:
    _runtime.cleanup.callback(loopback.forget_token)
    with private_ray(_runtime.cleanup, True, RAY_AUTH_TOKEN=secrets.token_hex()) as (
        folder,
        before,
    ):
        _runtime.environment = before
        _runtime.cleanup.callback(ray.shutdown)
        ray.init(
            address="local",
            num_cpus=loopback.usable_cpus(),
            num_gpus=None if execution.gpus_per_worker else 0,
            object_store_memory=loopback.OBJECT_STORE_BYTES,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _node_ip_address="127.0.0.1",
            _temp_dir=folder,
            **loopback.NODE_OPTIONS,
            **loopback.HEAD_OPTIONS,
        )


def _join(address: str, patience: float) -> None:
    target = urlsplit(address if "://" in address else f"//{address}")
    host = target.hostname or ""
    if target.scheme == "ray" and not importlib.util.find_spec("grpc"):
        raise OracleError(
            f"{address} needs Ray's client: pip install 'ray[client]'. Or put an oracle on the "
            "cluster with zoslide serve-oracle"
        )
    if target.port:
        await_port(host, target.port, min(patience, 15))  # Ray would retry for many minutes.
    _runtime.cleanup.callback(ray.shutdown)
    changes = {**loopback.QUIET, **(loopback.LOOPBACK if is_loopback(host) else {})}
    with loopback.ray_configured(changes):
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
