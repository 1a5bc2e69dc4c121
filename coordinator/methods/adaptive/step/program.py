"""A quadratic program as the solver takes it."""

from dataclasses import dataclass

from coordinator.geometry.qp import QPSolution, solve_qp
from protocol import Floats


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimise x'Hx / 2 + g'x, with `rows @ x` and `x` itself each between their bounds."""

    hessian: Floats
    gradient: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    def solve(self) -> QPSolution:
        """The minimiser, with a multiplier for each row."""
        row_range = self.row_lower, self.row_upper
        return solve_qp(self.hessian, self.gradient, self.rows, row_range, (self.lower, self.upper))
