"""Feasibility restoration: move a point until it meets a region's known constraints."""

from dataclasses import dataclass

import numpy as np

from coordinator.geometry.qp import QPSolution, solve_qp
from coordinator.geometry.region import Region
from protocol import Floats

MAX_NEWTON_STEPS = 40
"""Even on a constraint as steep as an exponential, each step sheds a factor of e."""

INTERIOR_MARGIN = 1e-8
"""How far inside an inequality to aim, in scaled variables, so that rounding does not undo it."""

NEGLIGIBLE_MOVE = INTERIOR_MARGIN**2
"""A scaled move this small is lost in rounding, so the iteration has stalled."""


@dataclass(frozen=True)
class _Linearization:
    """The k constraints `lower <= rows @ move <= upper` on a move from one point.

    Attributes:
        rows: Shape (k, d).
        lower: Shape (k,).
        upper: Shape (k,).
        wants_margin: A mask of the rows that stand for known inequalities, shape (k,).
    """

    rows: Floats
    lower: Floats
    upper: Floats
    wants_margin: np.ndarray


def restore_feasibility(region: Region, x: Floats, held: np.ndarray) -> Floats:
    """Move `x` towards the region's known constraints by Newton's method.

    Each step is the shortest move that meets the constraints' linearization, the linear
    constraints and the bounds. The grid is not heeded.

    Args:
        region: A region that has known constraints.
        x: The point to start from, shape (d,). It is not changed.
        held: A mask of the coordinates that must not move, shape (d,).

    Returns:
        The last point that was reached. It may still break a constraint.
    """
    constraints = region.known_constraints
    assert constraints is not None
    movable = ~(held | (region.lower == region.upper))
    if not movable.any():
        return x

    # A move is measured against the coordinate's own size, or its half range if that is less.
    half_range = region.upper / 2 - region.lower / 2
    scale = np.minimum(half_range, np.maximum(abs(x), 1))[movable]

    for _ in range(MAX_NEWTON_STEPS):
        values, jacobian = constraints.linearize(x)
        if not np.isfinite(values).all() or constraints.hold_at(x):
            break
        linearization = _linearization(region, x, values, jacobian, constraints.is_equality)
        box = ((region.lower - x)[movable] / scale, (region.upper - x)[movable] / scale)
        step = _shortest_move(linearization, movable, scale, box)
        if not step.solved or abs(step.x).max() < NEGLIGIBLE_MOVE:
            break
        x = x.copy()
        x[movable] += scale * step.x
        x = region.project_without_linear(x)
    return x


def _linearization(
    region: Region, x: Floats, values: Floats, jacobian: Floats, is_equality: np.ndarray
) -> _Linearization:
    """Join the known constraints' linearization at `x` with the region's linear constraints."""
    lower = np.where(is_equality, -values, -np.inf)
    upper = -values
    linear = region.linear
    if linear is None:
        return _Linearization(jacobian, lower, upper, wants_margin=~is_equality)

    linear_values = linear.matrix @ x
    return _Linearization(
        rows=np.vstack([jacobian, linear.matrix.toarray()]),
        lower=np.append(lower, linear.lower - linear_values),
        upper=np.append(upper, linear.upper - linear_values),
        wants_margin=np.append(~is_equality, np.zeros(len(linear_values), bool)),
    )


def _shortest_move(
    linearization: _Linearization, movable: np.ndarray, scale: Floats, box: tuple[Floats, Floats]
) -> QPSolution:
    """Solve for the shortest move of the `movable` coordinates, in units of their `scale`.

    Each row is normalised, so that its limits are distances. A row that no movable coordinate
    affects is left out.
    """
    rows = linearization.rows[:, movable] * scale
    norms = np.linalg.norm(rows, axis=1)
    is_affected = norms > 0
    norms = np.where(is_affected, norms, 1)
    unit_rows = (rows / norms[:, None])[is_affected]
    lower = (linearization.lower / norms)[is_affected]
    upper = (linearization.upper / norms)[is_affected]
    margins = np.where(linearization.wants_margin, INTERIOR_MARGIN, 0.0)[is_affected]

    hessian = np.eye(len(scale))
    gradient = np.zeros(len(scale))
    solution = solve_qp(hessian, gradient, unit_rows, (lower, upper - margins), box)
    if solution.solved:
        return solution
    # Some constraints leave no room inside them.
    return solve_qp(hessian, gradient, unit_rows, (lower, upper), box)
