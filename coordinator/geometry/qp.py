"""Convex quadratic programs, solved by PIQP's primal-dual interior-point method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from protocol import Floats

SPARSE_ABOVE = 200
"""Past this many variables, a program with a diagonal Hessian is solved faster as a sparse one."""

TOLERANCE = 1e-10
"""On the residuals and the duality gap, both absolute and relative. An interior point only nears
its active constraints, and this brings it close enough to count as lying on them."""

MAX_ITERATIONS = 80
"""A program that can be solved takes far fewer, so this bounds the time lost on the others."""

ACCEPTABLE_INFEASIBILITY = 1e-7
"""A solve that runs out of iterations still counts if its primal residual is below this."""


@dataclass(frozen=True)
class QPSolution:
    """The outcome of a quadratic program in d variables with k rows.

    Attributes:
        x: The minimiser, shape (d,). It lies exactly within the box.
        multipliers: One for each row, shape (k,): positive where the row is held at its upper
            limit, and negative at its lower.
        iterations: How many interior-point iterations were taken.
        solved: False if the program is infeasible or the solver failed. `x` then means nothing.
    """

    x: Floats
    multipliers: Floats
    iterations: int
    solved: bool


def solve_qp(
    hessian: Floats,
    gradient: Floats,
    rows: Floats,
    row_range: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
) -> QPSolution:
    """Minimise x'Hx / 2 + g'x, with `rows @ x` and `x` each between their limits.

    Args:
        hessian: H, positive semidefinite, shape (d, d).
        gradient: g, shape (d,).
        rows: The matrix of the linear constraints, shape (k, d).
        row_range: The lower and the upper limits of the rows, each of shape (k,). They may be
            infinite, and equal limits make an equality.
        box: The lower and the upper bounds of x, each of shape (d,).
    """
    row_lower, row_upper = row_range
    is_equality = row_lower == row_upper
    is_inequality = ~is_equality & (np.isfinite(row_lower) | np.isfinite(row_upper))

    solver: Any
    as_matrix: Any
    if len(hessian) > SPARSE_ABOVE and _is_diagonal(hessian):
        solver = piqp.SparseSolver()
        as_matrix = sparse.csc_matrix
        solver_hessian = sparse.diags(hessian.diagonal(), format="csc")
    else:
        solver = piqp.DenseSolver()
        as_matrix = np.asfortranarray
        solver_hessian = as_matrix(hessian)

    _configure(solver.settings)
    solver.setup(
        solver_hessian,
        gradient,
        as_matrix(rows[is_equality]),
        row_lower[is_equality],
        as_matrix(rows[is_inequality]),
        row_lower[is_inequality],
        row_upper[is_inequality],
        *box,
    )
    del solver_hessian  # The solver has its own copy, and this one may be large.
    status = solver.solve()
    result = solver.result

    multipliers = np.zeros(len(rows))
    multipliers[is_equality] = result.y
    multipliers[is_inequality] = result.z_u - result.z_l
    if status == piqp.PIQP_MAX_ITER_REACHED:
        solved = result.info.primal_res < ACCEPTABLE_INFEASIBILITY
    else:
        solved = status == piqp.PIQP_SOLVED
    return QPSolution(np.clip(result.x, *box), multipliers, result.info.iter, solved)


def _is_diagonal(matrix: Floats) -> bool:
    return bool(np.count_nonzero(matrix != 0) == np.count_nonzero(matrix.diagonal()))


def _configure(settings: Any) -> None:
    """Set the stopping rules in a PIQP solver's settings."""
    settings.eps_abs = TOLERANCE
    settings.eps_rel = TOLERANCE
    settings.eps_duality_gap_abs = TOLERANCE
    settings.eps_duality_gap_rel = TOLERANCE
    settings.max_iter = MAX_ITERATIONS
