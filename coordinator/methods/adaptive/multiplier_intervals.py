"""Intervals for the multipliers: the model's errors, carried through the optimality conditions.

At an optimum the Lagrangian's gradient g is 0, and so are the values c of the active limits. With
the Lagrangian's Hessian H, and the gradients A of all active constraints as columns, Newton's step
toward those conditions is

    [ H   A ] [ move                  ]       [ g ]
    [ A'  0 ] [ change in multipliers ]  =  - [ c ].

The inverse of that matrix thus says how each multiplier depends on g and c, whose errors are known.
Variables that a bound holds are left out.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.indices import FAILURE, OBJECTIVE
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model
from coordinator.methods.arrays import Bools, dense, ratio
from protocol import Floats

ON_BOUNDARY = 1e-4
"""A point this near a boundary, in units of the trust region's scale, is held by it."""
DOMAIN_TEST_MOVE = 0.1
"""The length, in those units, of the move that finds out whether the domain is in the way."""
LEAST_CURVATURE_SHARE = 0.1**3
"""The share of the Hessian's scale that is added to each eigenvalue, so that it can be inverted."""
LEAST_HESSIAN_SCALE = 1e-9
"""The least scale of the Hessian, as a share of the steepest constraint's gradient."""
NEARLY_ZERO = 1e-300
"""Is added to that scale, so that a model which is flat everywhere can be divided by it."""
SINGULAR_VALUE_CUTOFF = 1e-8
"""Constraints whose gradients are dependent to within this share count as one."""


@dataclass(frozen=True, eq=False)
class Expansion:
    """A model's n outputs at an answer, in model units and box coordinates."""

    x: Floats
    """The answer, with all its variables."""
    values: Floats
    """Shape (n,)."""
    slopes: Floats
    """Shape (d, n)."""
    slope_errors: Floats
    """Their standard errors, the biases included. Shape (d, n)."""
    slope_biases: Floats
    """The most by which each may be biased. Shape (d, n)."""
    hessian: Floats
    """The Lagrangian's. Shape (d, d)."""


def multiplier_intervals(
    model: Model, expansion: Expansion, weights: Floats, region: Region
) -> Floats:
    """An interval for each limit's multiplier, in model units, that always holds the given one.

    Args:
        model: The model.
        expansion: Its outputs at the answer.
        weights: The Lagrangian's weights there. Shape (n,).
        region: The search space.

    Returns:
        The two ends for each output, or zeros for one that is not active. Shape (n, 2).
    """
    intervals = np.zeros((len(weights), 2))
    is_active = _active_limits(model, expansion.values, weights)
    if not is_active.any():
        return intervals

    # From here on, variables are in units of the trust region's scale.
    scale = model.frame.scale
    is_loose = _is_off_bounds(region, expansion.x, scale)
    gradient = expansion.slopes @ weights
    known_normals = _active_known_normals(region, expansion.x, gradient, scale)
    normals = (np.hstack([expansion.slopes[:, is_active], known_normals]) * scale[:, None])[
        is_loose
    ]
    hessian = (expansion.hessian * np.outer(scale, scale))[np.ix_(is_loose, is_loose)]
    gradient_errors = (np.sqrt(expansion.slope_errors**2 @ weights**2) * scale)[is_loose]
    gradient_biases = (expansion.slope_biases @ weights * scale)[is_loose]
    sensitivities = _sensitivities(hessian, normals, is_active.sum(), gradient_errors)

    residuals = np.append((gradient * scale)[is_loose], expansion.values[is_active])
    residual_errors = np.append(gradient_errors, model.errors.value[is_active])
    estimates = weights[is_active] - sensitivities @ residuals
    errors = np.sqrt(sensitivities**2 @ residual_errors**2)
    # The biases may all lean one way, so they add up in full.
    biases = abs(sensitivities[:, : len(gradient_biases)]) @ gradient_biases
    margins = SIGNIFICANT_ERRORS * errors + biases
    lower_ends = np.minimum(estimates - margins, weights[is_active])
    upper_ends = np.maximum(estimates + margins, weights[is_active])
    intervals[is_active] = np.column_stack([lower_ends, upper_ends])
    return intervals


def _active_limits(model: Model, values: Floats, weights: Floats) -> Bools:
    """Which outputs are limits that bind, or may. Of an equality's two sides, one is enough."""
    is_active = (weights > 0) | (values > -SIGNIFICANT_ERRORS * model.errors.value)
    is_active[OBJECTIVE] = False
    is_active[FAILURE] &= model.outputs.is_varying_binary[FAILURE]
    for sides in model.equalities:
        is_active[sides[np.argmin(weights[sides])]] = False
    return is_active


def _is_off_bounds(region: Region, x: Floats, scale: Floats) -> Bools:
    """Which free variables no bound holds."""
    lower, upper = region.extent()
    distances = np.minimum(x - lower, upper - x)[region.free]
    return distances > ON_BOUNDARY * scale


def _active_known_normals(region: Region, x: Floats, gradient: Floats, scale: Floats) -> Floats:
    """The normals of the linear constraints and the domain that `x` lies against, as columns."""
    normals = np.empty((0, len(region.free)))
    if region.linear:
        rows = dense(region.linear.matrix)[:, region.free]
        values = region.linear.matrix @ x
        slacks = np.minimum(values - region.linear.lower, region.linear.upper - values)
        normals = rows[slacks <= ON_BOUNDARY * (abs(rows) @ scale)]
    if region.domain:
        # A short move downhill leaves the domain if it binds. The way back is then its normal.
        downhill = -ratio(gradient, np.linalg.norm(gradient / scale))
        outside = region.moved(x, downhill * DOMAIN_TEST_MOVE)
        normal = (outside - region.project_without_linear(outside))[region.free]
        binds = abs(normal / scale).max() > ON_BOUNDARY
        normals = np.vstack([normals, normal * binds])
    return normals.T


def _sensitivities(
    hessian: Floats, normals: Floats, limit_count: int, gradient_errors: Floats
) -> Floats:
    """The rows of the inverse of Newton's matrix that belong to the modelled limits.

    Args:
        hessian: H, over the k variables that no bound holds.
        normals: A, with the modelled limits first. Shape (k, constraints).
        limit_count: The number of those limits.
        gradient_errors: The standard errors of g. They help to set the scale of H.

    Returns:
        A row for each limit, with a column for each entry of g and then for each limit's value.
    """
    variable_count, constraint_count = normals.shape
    # Both blocks are scaled to about 1, so that one cutoff serves the whole matrix.
    lengths = np.linalg.norm(normals, axis=0)
    unit_normals = ratio(normals, lengths)
    eigenvalues, axes = np.linalg.eigh(hessian)
    hessian_scale = (
        abs(eigenvalues).max(initial=0)
        + np.linalg.norm(gradient_errors)
        + LEAST_HESSIAN_SCALE * lengths.max()
        + NEARLY_ZERO
    )
    unit_hessian = (axes * (abs(eigenvalues) / hessian_scale + LEAST_CURVATURE_SHARE)) @ axes.T

    corner = np.zeros((constraint_count, constraint_count))
    system = np.block([[unit_hessian, unit_normals], [unit_normals.T, corner]])
    inverse = np.linalg.pinv(system, SINGULAR_VALUE_CUTOFF, hermitian=True)
    end = variable_count + limit_count
    rows = inverse[variable_count:end, :end]

    limit_lengths = lengths[:limit_count]
    column_scales = np.append(np.ones(variable_count), ratio(hessian_scale, limit_lengths))
    return ratio(rows, limit_lengths[:, None]) * column_scales
