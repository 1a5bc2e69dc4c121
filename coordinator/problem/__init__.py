"""What is to be solved, and its translation from the user's terms into a method's.

A `Problem` comes from a file (`file`, with the tables of `schema`), from the arguments of
`minimize` (`arguments`), or from a journal (`record`). A method never sees it. It gets plain
coordinates (`space`), known constraints on them (`known_constraints`), and plain columns of numbers
(`goals`), which are computed from the user's expressions (`expression`, `tree`).
"""

from coordinator.problem.problem import Problem

__all__ = ["Problem"]
