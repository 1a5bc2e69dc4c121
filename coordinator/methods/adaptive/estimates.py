"""The model's estimates in the variables' and the outputs' own units, for a pilot."""

import functools

import numpy as np
from scipy import linalg

from coordinator.methods.adaptive.indices import CONSTRAINTS, MEASURED, Noise
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.arrays import dense, ratio
from coordinator.methods.estimates import LocalEstimates
from protocol import Floats


def local_estimates(step: ProposedStep, probe_radius: float) -> LocalEstimates:
    """The estimates of the model that this step came from."""
    model = step.model
    units = model.natural_scale
    to_local = dense(model.frame.inverse)
    # Variances and curvatures pass from the region's axes to the variables through these squares.
    squares = to_local.T**2
    slope_variance = np.outer(squares.sum(axis=1), model.noise[Noise.SEED_SLOPE] * units**2)
    return LocalEstimates(
        values=model.natural_center_values[MEASURED],
        variance=model.outputs.variance[MEASURED],
        white_variance=(model.noise[Noise.WHITE] * units**2)[MEASURED],
        slopes=(to_local.T @ model.slopes * units)[:, MEASURED],
        slope_errors=(np.sqrt(squares @ model.errors.slope**2) * units)[:, MEASURED],
        slope_variance=slope_variance[:, MEASURED],
        curvatures=(squares @ model.curvatures * units)[:, MEASURED],
        hessian_bounds=functools.partial(_hessian_bounds, model, to_local),
        region_scale=model.frame.scale,
        probe_radius=probe_radius,
        next_move=step.move,
        restoring_move=_restoring_move(model, to_local),
    )


def _hessian_bounds(model: Model, to_local: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The least and the most that the Hessian of this weighted sum of the outputs may be."""
    weights = np.append(weights, 0) * model.natural_scale  # The chance of failure has no weight.
    hessian = linalg.block_diag(*model.hessian_blocks(np.zeros(len(to_local)), weights))
    errors = np.diag(model.lagrangian_curvature_errors(weights))
    # A chance curves by as much as the square of the slope of its log-odds.
    errors = errors + model.slopes * (weights * model.outputs.is_binary) @ model.slopes.T
    curvatures, axes = np.linalg.eigh(hessian)
    least = hessian - errors
    most = axes * abs(curvatures) @ axes.T + errors
    return to_local.T @ least @ to_local, to_local.T @ most @ to_local


def _restoring_move(model: Model, to_local: Floats) -> Floats:
    """For each variable, its longest move in the Newton steps that mend each broken constraint."""
    squared_slopes = (model.slopes**2 + model.errors.slope**2).sum(axis=0)
    local_moves = model.slopes * ratio(model.center_values.clip(0), squared_slopes)
    moves = np.linalg.solve(to_local, local_moves)
    return abs(moves[:, CONSTRAINTS]).max(axis=1, initial=0)
