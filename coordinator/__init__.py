"""zoslide: minimise a slow, noisy simulator's expected cost in few parallel rounds."""

from coordinator.api import evaluate, frontier, minimize, resume
from coordinator.geometry import Ball, Simplex
from coordinator.journal.export import export_calls, load_calls
from coordinator.optimizer import Optimizer
from coordinator.paper.planning import Plan, plan
from coordinator.results.intermediate import IntermediateResult
from coordinator.results.result import Result, Results
from protocol import (
    JournalError,
    OracleError,
    ProblemError,
    RunWarning,
    SimulatorError,
    ZoslideError,
)

__all__ = [
    "Ball",
    "IntermediateResult",
    "JournalError",
    "Optimizer",
    "OracleError",
    "Plan",
    "ProblemError",
    "Result",
    "Results",
    "RunWarning",
    "Simplex",
    "SimulatorError",
    "ZoslideError",
    "evaluate",
    "export_calls",
    "frontier",
    "load_calls",
    "minimize",
    "plan",
    "resume",
]
