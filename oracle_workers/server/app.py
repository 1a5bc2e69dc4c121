"""Serve an oracle over HTTP."""

import sys
import threading

from oracle_workers.server.metrics import OracleMetrics
from oracle_workers.server.rounds import RoundStore
from oracle_workers.server.routes import OracleRoutes
from oracle_workers.server.served_problem import ServedProblem
from oracle_workers.server.web import WebServer
from protocol import Oracle, ZoslideError

__all__ = ["ServedProblem", "serve"]


def serve(server: WebServer, oracle: Oracle, problem: ServedProblem) -> None:
    """Add the oracle's routes to a server, and run it until it is stopped.

    Health checks are answered at once, while the workers are still starting. A line on standard
    error says when they are ready.

    Raises:
        ZoslideError: If the workers cannot start or cannot build the simulator. That stops the
            server.
    """
    store = RoundStore()
    metrics = OracleMetrics(
        server.metrics, server.round_seconds, oracle.capacity, store.count_under_way
    )
    OracleRoutes(oracle, problem, server.options, store, metrics).add_to(server.app)
    server.is_ready = lambda: oracle.capacity() > 0
    startup_errors: list[ZoslideError] = []

    def await_workers() -> None:
        try:
            oracle.info()
        except ZoslideError as error:
            startup_errors.append(error)
            server.stop()
        else:
            print(f"The oracle is ready at {server.url}", file=sys.stderr, flush=True)

    threading.Thread(target=await_workers, daemon=True).start()
    server.run()
    if startup_errors:
        raise startup_errors[0]
