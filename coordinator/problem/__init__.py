"""What is to be solved: from arguments, from a file, and as the journal stores it."""

from coordinator.problem.problem import Problem

__all__ = ["Problem"]
