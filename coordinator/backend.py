"""The one place where the coordinator reaches into `oracle_workers`.

Ray and FastAPI are imported only by the runs that need them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from coordinator.problem import Problem
from oracle_workers.local import LocalOracle
from oracle_workers.scheduling.sizing import MESSAGE_SECONDS
from oracle_workers.scheduling.virtual import VirtualPool
from oracle_workers.server.options import ServerOptions
from protocol import Execution, Oracle, ProblemError, SimulatorSpec

if TYPE_CHECKING:
    from oracle_workers.server.web import WebServer

__all__ = [
    "MESSAGE_SECONDS",
    "ServerOptions",
    "VirtualPool",
    "WebServer",
    "adopt_remote_goal",
    "open_oracle",
    "serve_oracle",
    "web_server",
]


def open_oracle(
    spec: SimulatorSpec, execution: Execution, run_id: str = "", shared: bool = False
) -> Oracle:
    if url := execution.oracle or spec.url:
        from coordinator.client import connect

        return connect(url, spec, execution, run_id)
    if not (spec.python or spec.command or spec.umbridge):
        raise ProblemError(
            "this run's simulator was a Python callable, which a journal does not store. "
            "Resume it from Python, passing the simulator, or through --oracle URL"
        )
    # UM-Bridge servers do the work themselves, so by default they get no actors.
    if execution.workers == 0 or (spec.umbridge and not (execution.workers or execution.address)):
        return LocalOracle(spec, execution, shared)
    from oracle_workers.cluster.pool import RayOracle

    return RayOracle(spec, execution)


def adopt_remote_goal(problem: Problem, execution: Execution) -> Problem:
    """A problem that names no outputs takes the objective and limits of its HTTP oracle."""
    if problem.goal or not (execution.oracle or problem.simulator.url):
        return problem
    with open_oracle(problem.simulator, execution) as oracle:
        info = oracle.info()
    if info.goal is None:
        return problem
    return replace(
        problem, goal=info.goal, simulator=replace(problem.simulator, outputs=info.outputs)
    )


def serve_oracle(problem: Problem, execution: Execution, options: ServerOptions) -> None:
    from oracle_workers.server.app import Offer, serve

    spec, region = problem.simulator, problem.region
    offer = Offer(
        spec.variables, problem.start, region.lower, region.upper, spec.outputs, problem.goal
    )
    server = web_server("zoslide oracle", options)
    with open_oracle(spec, execution, shared=True) as oracle:
        serve(server, oracle, offer)


def web_server(title: str, options: ServerOptions) -> WebServer:
    """A bound server with the token, limits, health and metrics that both services have."""
    from oracle_workers.server.web import WebServer

    return WebServer(title, options)
