"""Choose and open the backend that runs a problem's calls.

A backend is an implementation of `protocol.Oracle`. The rest of the coordinator knows only that
interface, and this is its one file that may import `oracle_workers`. So it also passes on the few
other things that the coordinator needs from there.

To add a backend:

1. Subclass `protocol.Oracle`, in `oracle_workers` if it runs the simulator itself.
2. Declare the setting that asks for it in `protocol.execution`.
3. Give it a member of `Backend`, a rule in `choose_backend` and a case in `open_oracle`.
4. Add it to the `oracle` fixture in `tests/oracle_workers/test_oracle_contract.py`.

Ray, FastAPI and the HTTP client are slow to import, so each is imported where it is first needed.
"""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING

from coordinator.problem import Problem
from oracle_workers.local import LocalOracle
from oracle_workers.scheduling.sizing import MESSAGE_SECONDS
from oracle_workers.scheduling.virtual import VirtualPool
from oracle_workers.server.options import ServerOptions
from oracle_workers.signals import default_signals_in_children
from oracle_workers.simulators.templates import Templates
from protocol import Execution, Goal, Oracle, ProblemError, SimulatorSpec
from protocol.simulator_kinds import TemplateProgramSpec, UMBridgeSpec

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


class Backend(Enum):
    """Where a run's calls are made."""

    HTTP = auto()
    """On a server, which has the simulator and workers of its own."""
    IN_PROCESS = auto()
    """In this process, on the calling thread or on a pool of threads."""
    RAY = auto()
    """On Ray actors, on this machine or on a cluster."""


def choose_backend(spec: SimulatorSpec, execution: Execution) -> Backend:
    """Return the backend that a simulator and the user's settings call for.

    Raises:
        ProblemError: If there is neither a simulator to run nor a server to ask.
    """
    if _oracle_url(spec, execution):
        return Backend.HTTP
    settings = spec.by_kind()
    if settings is None:
        raise ProblemError(
            "this run's simulator was a Python callable, which a journal does not store. "
            "Resume it from Python, passing the simulator, or through --oracle URL"
        )
    if execution.workers == 0:
        return Backend.IN_PROCESS
    # UM-Bridge servers do the work themselves, so they get actors only if the user asks.
    if isinstance(settings, UMBridgeSpec) and not execution.workers and not execution.address:
        return Backend.IN_PROCESS
    return Backend.RAY


def open_oracle(
    spec: SimulatorSpec,
    execution: Execution,
    run_id: str = "",
    shared: bool = False,
    logs: Path | None = None,
) -> Oracle:
    """Open an oracle for a simulator, on the backend that `choose_backend` picks.

    Args:
        spec: The simulator.
        execution: The user's settings for where and how calls run.
        run_id: The run's id, by which an HTTP oracle knows the rounds of a resumed run again.
        shared: Whether the oracle will serve several clients, and stand idle between their rounds.
        logs: A folder for what the simulator prints on Ray's workers. None keeps nothing.

    Returns:
        The oracle, which the caller must close.
    """
    match choose_backend(spec, execution):
        case Backend.HTTP:
            return _open_http(spec, execution, run_id)
        case Backend.IN_PROCESS:
            return LocalOracle(spec, execution, shared)
        case Backend.RAY:
            return _open_ray(spec, execution, shared, logs)


def _oracle_url(spec: SimulatorSpec, execution: Execution) -> str | None:
    """Return the HTTP oracle to use, if any. One given for this run overrides the problem's own."""
    return execution.oracle or spec.url


def _open_http(spec: SimulatorSpec, execution: Execution, run_id: str) -> Oracle:
    from coordinator.client import connect

    url = _oracle_url(spec, execution)
    assert url, "this backend is chosen only when there is a URL"
    return connect(url, spec, execution, run_id)


def _open_ray(spec: SimulatorSpec, execution: Execution, shared: bool, logs: Path | None) -> Oracle:
    from oracle_workers.cluster.pool import RayOracle

    settings = spec.by_kind()
    if isinstance(settings, TemplateProgramSpec):
        Templates(settings)  # This checks them, so that a mistake is refused before Ray starts.
    if logs is not None:
        logs.mkdir(exist_ok=True)
    return RayOracle(spec, execution, logs, shared)


def adopt_remote_goal(problem: Problem, execution: Execution) -> Problem:
    """Complete a problem from what its HTTP oracle says about itself, if it uses one.

    A problem that names no outputs takes the oracle's objective and limits. One whose goals hold
    names that may or may not be outputs learns from the oracle which of them are.
    """
    spec = problem.simulator
    is_complete = problem.names_outputs and spec.outputs
    if is_complete or not _oracle_url(spec, execution):
        return problem
    with open_oracle(spec, execution) as oracle:
        offered = oracle.info()

    if problem.names_outputs:
        if not offered.outputs:
            return problem
        outputs = problem.naming.among(offered.outputs)
        return replace(problem, simulator=replace(spec, outputs=outputs))

    if offered.goal is None:
        return problem
    goal = _with_own_limits(offered.goal, problem.goal)
    return replace(problem, goal=goal, simulator=replace(spec, outputs=offered.outputs))


def _with_own_limits(remote_goal: Goal, own_goal: Goal | None) -> Goal:
    """Return the oracle's goal, followed by any other limits that the problem states itself."""
    limits = list(remote_goal.limits)
    if own_goal is not None:
        limits += own_goal.limits
    distinct_limits = tuple(dict.fromkeys(limits))
    return replace(remote_goal, limits=distinct_limits)


def serve_oracle(problem: Problem, execution: Execution, options: ServerOptions) -> None:
    """Offer a problem's simulator over HTTP, until the process is told to stop."""
    from oracle_workers.server.app import serve
    from oracle_workers.server.served_problem import ServedProblem

    spec = problem.simulator
    # Clients are told the outputs before any call, so they cannot wait for a first answer.
    if spec.outputs == ():
        spec = replace(spec, outputs=problem.naming.likely())
    served_problem = ServedProblem(
        variables=spec.variables,
        start=problem.space.decode(problem.search_start),
        lower=problem.region.lower,
        upper=problem.region.upper,
        outputs=spec.outputs,
        goal=problem.goal,
        kinds=spec.kinds,
        objection=problem.objection,
    )
    # The port is bound first, so that one in use is reported before any worker is started.
    server = web_server("zoslide oracle", options)
    with open_oracle(spec, execution, shared=True) as oracle:
        serve(server, oracle, served_problem)


def web_server(title: str, options: ServerOptions) -> WebServer:
    """Return a bound server with the token, limits, health and metrics that both services have."""
    from oracle_workers.server.web import WebServer

    return WebServer(title, options)
