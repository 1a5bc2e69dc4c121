"""Convex quadratic programs, by PIQP's primal-dual interior-point method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from protocol import Floats

LARGE = 200
"""Past this many variables, a diagonal Hessian is solved faster as a sparse one."""


@dataclass(frozen=True)
class Solution:
    x: Floats
    multipliers: Floats
    """One for each row: positive at its upper end, negative at its lower."""
    iterations: int
    solved: bool


def solve_qp(
    hessian: Floats,
    gradient: Floats,
    rows: Floats,
    row_range: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
) -> Solution:
    """Minimise x'Hx / 2 + g'x with `rows @ x` and `x` each within their range."""
    low, high = row_range
    equal = low == high
    ranged = ~equal & (np.isfinite(low) | np.isfinite(high))
    on_diagonal = np.count_nonzero(hessian.diagonal())
    diagonal = len(hessian) > LARGE and np.count_nonzero(hessian != 0) == on_diagonal
    solver = piqp.SparseSolver() if diagonal else piqp.DenseSolver()
    matrix: Any = sparse.csc_matrix if diagonal else np.asfortranarray
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-10
    solver.settings.max_iter = 80
    solver.setup(
        sparse.diags(hessian.diagonal(), format="csc") if diagonal else matrix(hessian),
        gradient,
        matrix(rows[equal]),
        low[equal],
        matrix(rows[ranged]),
        low[ranged],
        high[ranged],
        *box,
    )
    status, result = solver.solve(), solver.result
    multipliers = np.zeros(len(rows))
    multipliers[equal], multipliers[ranged] = result.y, result.z_u - result.z_l
    close = status == piqp.PIQP_MAX_ITER_REACHED and result.info.primal_res < 1e-7
    solved = status == piqp.PIQP_SOLVED or close
    return Solution(np.clip(result.x, *box), multipliers, result.info.iter, solved)
