"""The one place where the coordinator reaches into `oracle_workers`.

Ray and FastAPI are imported only by the runs that need them.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from coordinator.problem import Problem
from oracle_workers.local import LocalOracle
from oracle_workers.scheduling.sizing import MESSAGE_SECONDS
from oracle_workers.scheduling.virtual import VirtualPool
from oracle_workers.server.options import ServerOptions
from oracle_workers.signals import default_signals_in_children
from oracle_workers.simulators.templates import Templates
from protocol import Execution, Oracle, ProblemError, SimulatorSpec

if TYPE_CHECKING:
    from oracle_workers.server.web import WebServer

__all__ = [
    "MESSAGE_SECONDS",
    "ServerOptions",
    "VirtualPool",
    "WebServer",
    "adopt_remote_goal",
    "default_signals_in_children",
    "open_oracle",
    "serve_oracle",
    "web_server",
]


def open_oracle(
    spec: SimulatorSpec,
    execution: Execution,
    run_id: str = "",
    shared: bool = False,
    logs: Path | None = None,
) -> Oracle:
    """`logs` is a folder for what the simulator prints on workers."""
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

    if spec.protocol == "template":  # A mistake is refused before Ray is paid for.
        Templates(spec)
    if logs:
        logs.mkdir(exist_ok=True)
    return RayOracle(spec, execution, logs, shared)


def adopt_remote_goal(problem: Problem, execution: Execution) -> Problem:
    """A problem that names no outputs takes the objective and limits of its HTTP oracle.

    One whose outputs are in doubt learns them from it.
    """
    spec, goal = problem.simulator, problem.goal
    if (problem.names_outputs and spec.outputs) or not (execution.oracle or spec.url):
        return problem
    with open_oracle(spec, execution) as oracle:
        info = oracle.info()
    if problem.names_outputs and info.outputs:
        return replace(problem, simulator=replace(spec, outputs=problem.naming.among(info.outputs)))
    if problem.names_outputs or info.goal is None:
        return problem
    limits = dict.fromkeys([*info.goal.limits, *(goal.limits if goal else ())])
    goal = replace(info.goal, limits=tuple(limits))
    return replace(problem, goal=goal, simulator=replace(spec, outputs=info.outputs))


def serve_oracle(problem: Problem, execution: Execution, options: ServerOptions) -> None:
    from oracle_workers.server.app import Offer, serve

    spec, region = problem.simulator, problem.region
    if spec.outputs == ():  # Clients are told them before any call.
        spec = replace(spec, outputs=problem.naming.likely())
    offer = Offer(
        spec.variables, problem.space.decode(problem.search_start), region.lower, region.upper,
        spec.outputs, problem.goal, spec.kinds, problem.objection,
    )  # fmt: skip
    server = web_server("zoslide oracle", options)
    with open_oracle(spec, execution, shared=True) as oracle:
        serve(server, oracle, offer)


def web_server(title: str, options: ServerOptions) -> WebServer:
    """A bound server with the token, limits, health and metrics that both services have."""
    from oracle_workers.server.web import WebServer

    return WebServer(title, options)
