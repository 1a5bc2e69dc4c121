"""Run one Ray node in the foreground: python -m oracle_workers.cluster.node

It is `ray start` without usage reports or metadata look-ups, and it ends every process that
it started. Given a command after `--`, it runs that beside the node with RAY_ADDRESS set, and
lasts as long as the command does.
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import psutil

from oracle_workers.cluster import loopback
from protocol import OracleError, ZoslideError
from protocol.network import await_port, is_loopback

HEAD_WAIT_SECONDS = 120.0
"""How long a joining node waits for its head, which may have been started at the same moment."""
POLL_SECONDS = 0.2
"""How often to look whether the node, or the command beside it, has ended."""


def main() -> int:
    """Run the command line, and return the exit status."""
    arguments = _parse_arguments()
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # Or gRPC logs every head that shuts down.
    if arguments.probe:
        return 0 if _is_node_running() else 1
    try:
        return _run(arguments)
    except ZoslideError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--port", type=int, help="be the head, on this port")
    role.add_argument("--join", metavar="HOST:PORT", help="join this head")
    role.add_argument("--probe", action="store_true", help="succeed if a node runs here")
    parser.add_argument("--cpus", type=int, help="CPUs to offer; default: all")
    parser.add_argument(
        "--resource",
        type=resource,
        action="append",
        default=[],
        metavar="NAME=AMOUNT",
        help="offer this too, such as licence=2",
    )
    parser.add_argument(
        "--ip", default=os.environ.get("ZOSLIDE_NODE_IP"), help="this node's address"
    )
    parser.add_argument("--until", type=Path, metavar="FILE", help="leave once this file exists")
    parser.add_argument("command", nargs="*")
    return parser.parse_args()


def resource(text: str) -> tuple[str, float]:
    """Parse NAME=AMOUNT. If that fails, argparse shows this function's name in its error."""
    name, amount = text.split("=")
    return name, float(amount)


def _is_node_running() -> bool:
    """Return whether a Ray node's daemon is alive on this machine, or in this container."""
    for process in psutil.process_iter(["name", "status"]):
        if process.info["name"] == "raylet" and process.info["status"] != psutil.STATUS_ZOMBIE:
            return True
    return False


def _run(arguments: argparse.Namespace) -> int:
    """Run the node, and any command beside it. Returns the command's exit status, or else 0."""
    # This imports Ray, which is too slow for --probe and must come after GRPC_VERBOSITY is set.
    from oracle_workers.cluster.runtime import private_ray

    if not (os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")):
        raise OracleError("set RAY_AUTH_TOKEN to one long random secret on every node")
    ip = arguments.ip
    if arguments.join:
        head_host = _await_head(arguments.join)
        if not ip and is_loopback(head_host):
            ip = "127.0.0.1"

    with contextlib.ExitStack() as cleanup:
        with private_ray(cleanup, on_loopback=is_loopback(ip or "")) as private:
            node = loopback.start_node(
                folder=private.folder,
                ip=ip,
                port=arguments.port,
                head_address=arguments.join,
                cpus=arguments.cpus,
                resources=dict(arguments.resource),
            )
        cleanup.callback(node.stop)
        interrupted = _catch_stop_signals()
        print(f"The Ray node is ready at {node.head_address}", file=sys.stderr, flush=True)

        command = None
        if arguments.command:
            command = _start_command(arguments.command, node.head_address, cleanup)
        _wait_for_end(node, command, interrupted, arguments.until)
    return 0 if command is None else command.returncode


def _await_head(address: str) -> str:
    """Wait until the head at HOST:PORT takes connections, and return its host."""
    host, _, port = address.rpartition(":")
    if not port.isdecimal():
        raise OracleError(f"--join takes HOST:PORT, not {address!r}")
    await_port(host, int(port), HEAD_WAIT_SECONDS)
    return host


def _catch_stop_signals() -> threading.Event:
    """Return an event that SIGINT and SIGTERM set, in place of ending this process."""
    interrupted = threading.Event()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: interrupted.set())
    return interrupted


def _start_command(
    words: list[str], ray_address: str, cleanup: contextlib.ExitStack
) -> subprocess.Popen[bytes]:
    """Start the user's command beside the node. `cleanup` will terminate it and wait for it."""
    command = subprocess.Popen(words, env={**os.environ, "RAY_ADDRESS": ray_address})
    cleanup.callback(command.wait)
    cleanup.callback(command.terminate)
    return command


def _wait_for_end(
    node: loopback.LocalNode,
    command: subprocess.Popen[bytes] | None,
    interrupted: threading.Event,
    stop_file: Path | None,
) -> None:
    """Return when a signal comes, the stop file appears, or the command exits.

    Raises:
        OracleError: If the node's own processes end first.
    """
    while not interrupted.wait(POLL_SECONDS):
        if stop_file is not None and stop_file.exists():
            return
        if command is not None and command.poll() is not None:
            return
        if node.has_ended():
            raise OracleError("the Ray node has ended, as it does when its head is gone")


if __name__ == "__main__":
    sys.exit(main())
