"""zoslide: minimise a slow, noisy simulator's expected cost in few parallel rounds."""

from coordinator.api import minimize, resume
from coordinator.geometry import Ball, Simplex
from coordinator.journal.export import export_calls, load_calls
from coordinator.paper.planning import Plan, plan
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
    "JournalError",
    "OracleError",
    "Plan",
    "ProblemError",
    "RunWarning",
    "Simplex",
    "SimulatorError",
    "ZoslideError",
    "export_calls",
    "load_calls",
    "minimize",
    "plan",
    "resume",
]
