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

from protocol import OracleError, ZoslideError
from protocol.network import await_port, is_loopback

HEAD_SECONDS = 120.0


def resource(text: str) -> tuple[str, float]:
    name, amount = text.split("=")
    return name, float(amount)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--port", type=int, help="be the head, on this port")
    role.add_argument("--join", metavar="HOST:PORT", help="join this head")
    role.add_argument("--probe", action="store_true", help="succeed if a node runs here")
    parser.add_argument("--cpus", type=int, help="CPUs to offer; default: all")
    parser.add_argument(
        "--resource", type=resource, action="append", default=[], metavar="NAME=AMOUNT",
        help="offer this too, such as licence=2",
    )  # fmt: skip
    parser.add_argument(
        "--ip", default=os.environ.get("ZOSLIDE_NODE_IP"), help="this node's address"
    )
    parser.add_argument("--until", type=Path, metavar="FILE", help="leave once this file exists")
    parser.add_argument("command", nargs="*")
    return parser.parse_args()


def _run(arguments: argparse.Namespace) -> int:
    from oracle_workers.cluster import loopback
    from oracle_workers.cluster.runtime import private_ray

    if not (os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")):
        raise OracleError("set RAY_AUTH_TOKEN to one long random secret on every node")
    stop, ip = threading.Event(), arguments.ip
    if arguments.join:
        host, _, port = arguments.join.rpartition(":")
        if not port.isdecimal():
            raise OracleError(f"--join takes HOST:PORT, not {arguments.join!r}")
        await_port(host, int(port), HEAD_SECONDS)
        ip = ip or ("127.0.0.1" if is_loopback(host) else None)
    with contextlib.ExitStack() as cleanup:
        with private_ray(cleanup, on_loopback=is_loopback(ip or "")) as (folder, _):
            node = loopback.start_node(
                folder, ip, arguments.port, arguments.join, arguments.cpus, dict(arguments.resource)
            )
        cleanup.callback(node.kill_all_processes, check_alive=False, allow_graceful=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        print(f"The Ray node is ready at {node.gcs_address}", file=sys.stderr, flush=True)
        child = None
        if arguments.command:
            child = subprocess.Popen(
                arguments.command, env={**os.environ, "RAY_ADDRESS": node.gcs_address}
            )
            cleanup.callback(child.wait)
            cleanup.callback(child.terminate)
        while not (stop.wait(0.2) or (arguments.until and arguments.until.exists())):
            if child and child.poll() is not None:
                return child.returncode
            if any(kind in ("raylet", "gcs_server") for kind, _ in node.dead_processes()):
                raise OracleError("the Ray node has ended, as it does when its head is gone")
    return child.returncode if child else 0


def main() -> int:
    arguments = _arguments()
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # Or it would log every head that shuts down.
    if arguments.probe:
        found = [each.info for each in psutil.process_iter(["name", "status"])]
        return not any(p["name"] == "raylet" and p["status"] != psutil.STATUS_ZOMBIE for p in found)
    try:
        return _run(arguments)
    except ZoslideError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
