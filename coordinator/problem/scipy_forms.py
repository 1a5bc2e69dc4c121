# BRIDGE: the whole module.
from coordinator.problem.scipy_callback import as_callback
from coordinator.problem.scipy_constraints import split_constraints

__all__ = ["as_callback", "split_constraints"]
