"""This process's connection to Ray, which all of its pools share.

A process can have only one. It is one of three kinds:

- *embedded*: a private Ray on loopback, which the first pool starts and the last one stops.
- *joined*: a cluster at the user's address, which the first pool joins and the last one leaves.
- the caller's own, if `ray.init` was called before. It is left as it is.
"""

import contextlib
import importlib.util
import logging
import os
import secrets
import shutil
import socket
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import ray

from oracle_workers.cluster import guardian, loopback
from oracle_workers.environment import EnvironmentChanges
from protocol import Execution, OracleError
from protocol.network import await_port, is_loopback

EMBEDDED_ADDRESS = "local"
"""The address by which Ray is asked to start a new instance, and not to join one."""
TEMP_DIR_LENGTH_LIMIT = 20
"""A system temporary folder with a path this long is passed over for /tmp. Ray's socket paths are
built on it, and may hold only 107 bytes."""
MAX_JOIN_WAIT_SECONDS = 15
"""The longest wait for a cluster's port to open. Ray itself would retry for many minutes."""


@dataclass(frozen=True)
class Runtime:
    """What a pool needs to know about the Ray that it runs on.

    Attributes:
        embedded: Whether Ray was started by this process, for its own use.
        original_environment: The caller's values of the variables that were changed to start Ray.
            A worker restores them, so that the simulator sees the caller's environment.
    """

    embedded: bool = False
    original_environment: EnvironmentChanges = field(default_factory=dict)


class _SharedConnection:
    """Counts the users of the connection, opening it for the first and closing it for the last."""

    def __init__(self) -> None:
        self._users = 0
        self._runtime = Runtime()
        self._cleanup = contextlib.ExitStack()

    def acquire(self, execution: Execution) -> Runtime:
        """Add a user, and connect if need be. `release` must follow, even if this raises."""
        self._users += 1
        if not ray.is_initialized():
            self._runtime = _connect(execution, self._cleanup)
        elif execution.address not in (None, "auto", EMBEDDED_ADDRESS):
            _refuse_another_cluster(str(execution.address))
        return self._runtime

    def release(self) -> None:
        """Remove a user. After the last, undo whatever was done to connect."""
        self._users -= 1
        if self._users == 0:
            self._runtime = Runtime()
            self._cleanup.close()


_connection = _SharedConnection()

# Ray's processes die with the thread that started them, so one lasting thread starts and stops Ray.
# Off the main thread, Ray also leaves the caller's signal handlers alone.
_ray_thread = ThreadPoolExecutor(1, thread_name_prefix="zoslide-ray")


@contextlib.contextmanager
def connected(execution: Execution) -> Iterator[Runtime]:
    """Be connected to Ray for the duration of a `with` block. Blocks may nest and overlap.

    Raises:
        OracleError: If Ray cannot be started or joined, or if `execution.address` names another
            cluster than the one that this process is connected to.
    """
    try:
        yield _ray_thread.submit(_connection.acquire, execution).result()
    finally:
        _ray_thread.submit(_connection.release).result()


def _connect(execution: Execution, cleanup: contextlib.ExitStack) -> Runtime:
    """Start or join Ray, and push onto `cleanup` what undoes that."""
    address = execution.address or os.environ.get("RAY_ADDRESS") or EMBEDDED_ADDRESS
    embedded = address == EMBEDDED_ADDRESS
    cleanup.enter_context(loopback.node_warnings_silenced())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if embedded:
                return _start_embedded(execution, cleanup)
            return _join_cluster(address, execution.patience, cleanup)
        except OracleError:
            raise
        except Exception as error:
            action = "start" if embedded else f"be joined at {address}"
            raise OracleError(f"Ray could not {action}: {error}") from error


def _start_embedded(execution: Execution, cleanup: contextlib.ExitStack) -> Runtime:
    """Start a Ray on loopback, with a new token so that no other local user can reach it."""
    cleanup.callback(loopback.forget_token)
    token = {"RAY_AUTH_TOKEN": secrets.token_hex()}
    with private_ray(cleanup, on_loopback=True, extra_variables=token) as private:
        cleanup.callback(ray.shutdown)
        ray.init(
            address=EMBEDDED_ADDRESS,
            num_cpus=loopback.usable_cpus(),
            num_gpus=None if execution.gpus_per_worker else 0,  # None has Ray count them.
            object_store_memory=loopback.OBJECT_STORE_BYTES,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _node_ip_address="127.0.0.1",
            _temp_dir=private.folder,
            **loopback.node_options(),
            **loopback.HEAD_OPTIONS,
        )
    return Runtime(embedded=True, original_environment=private.original_environment)


def _join_cluster(address: str, patience: float, cleanup: contextlib.ExitStack) -> Runtime:
    """Join the cluster at HOST:PORT, at a ray:// URL, or wherever Ray finds one for "auto"."""
    target = urlsplit(address if "://" in address else f"//{address}")
    host = target.hostname or ""
    if target.scheme == "ray" and not importlib.util.find_spec("grpc"):
        raise OracleError(
            f"{address} needs Ray's client: pip install 'ray[client]'. Or put an oracle on the "
            "cluster with zoslide serve-oracle"
        )
    if target.port:
        await_port(host, target.port, min(patience, MAX_JOIN_WAIT_SECONDS))

    variables = dict(loopback.QUIET)
    if is_loopback(host):
        variables.update(loopback.LOOPBACK)
    cleanup.callback(ray.shutdown)
    with loopback.ray_configured(variables):
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    return Runtime(embedded=False)


def _refuse_another_cluster(address: str) -> None:
    """Raise an error unless `address` is the cluster that this process is connected to."""
    if "://" in address and ray.util.client.ray.is_connected():
        return  # Ray's client does not tell its cluster's address, so there is no way to check.
    joined_address = ray.get_runtime_context().gcs_address
    if not _is_same_cluster(address, joined_address):
        raise OracleError(
            f"address is {address}, but this process has already joined Ray at {joined_address}. "
            "Leave address out, or call ray.shutdown() first"
        )


def _is_same_cluster(address: str, joined_address: str) -> bool:
    """Return whether two addresses of the form HOST:PORT lead to the same head."""
    host, _, port = address.rpartition(":")
    joined_host, _, joined_port = joined_address.rpartition(":")
    if port != joined_port:
        return False
    # A head on this machine may report its outside address, and be named by its loopback one.
    if host == joined_host or is_loopback(host):
        return True
    try:
        return socket.gethostbyname(host) == socket.gethostbyname(joined_host)
    except OSError:
        return False


@dataclass(frozen=True)
class PrivateRay:
    """The surroundings in which `private_ray` has Ray's processes start.

    Attributes:
        folder: Their temporary folder, which is also their HOME.
        original_environment: The caller's values of the variables that they see changed.
    """

    folder: str
    original_environment: EnvironmentChanges


@contextlib.contextmanager
def private_ray(
    cleanup: contextlib.ExitStack,
    on_loopback: bool,
    extra_variables: Mapping[str, str] | None = None,
) -> Iterator[PrivateRay]:
    """Give a `with` block in which to start Ray's processes, so that they are quiet and all end.

    The processes outlast the block. They are killed, and their folder is removed, when `cleanup`
    closes. If this process is killed before that, a guardian does the same.

    Args:
        cleanup: The stack that is closed when Ray is no longer needed.
        on_loopback: Whether Ray must use 127.0.0.1 alone.
        extra_variables: Further environment variables for Ray's processes.
    """
    folder = _make_short_temp_dir()
    mark = guardian.new_mark()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    cleanup.callback(guardian.kill_marked, mark)

    variables = loopback.make_private_home(Path(folder))
    if on_loopback:
        variables.update(loopback.LOOPBACK)
    if extra_variables:
        variables.update(extra_variables)

    with loopback.ray_configured({**variables, mark: "1"}) as original:
        guardian.start(mark, is_worker=False, folder=folder)
        # The mark is left out of what workers restore, so that their children carry it too.
        original_environment = {name: original[name] for name in variables}
        yield PrivateRay(folder, original_environment)


def _make_short_temp_dir() -> str:
    parent = tempfile.gettempdir()
    if len(parent) >= TEMP_DIR_LENGTH_LIMIT:
        parent = "/tmp"
    return tempfile.mkdtemp(prefix="zo", dir=parent)
