"""Whether a search may stop early, and whether much is left to gain when it ends.

`TrustRegionSearch.has_converged` applies the rule for stopping, and a run ends once that holds for
all its searches. A search that has converged is also taken to have settled.
"""

import enum
from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.archive import Archive
from coordinator.methods.adaptive.indices import (
    CONSTRAINTS,
    CONSTRAINTS_AND_FAILURE,
    OBJECTIVE,
    Noise,
)
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.step.sqp import DAMPING_PER_SLOPE_ERROR
from coordinator.methods.arrays import ratio
from protocol import Floats, Ints

# Stopping early
IDLE_ROUNDS_TO_STOP = 2
"""The rounds in a row whose step must be negligible. The second confirms the first."""
IDLE_MOVE = 1e-6
"""A move below this share of a variable's size is negligible."""
LEAST_SIZE_OF_SCALE = 0.1
"""A variable near 0 has this share of its length scale as its size."""
KNOWN_SLOPE_ERROR = 0.1
"""A slope is known once its error is below this share of the slope and the curvature."""
NEGLIGIBLE_NOISE_DIVISOR = 1e3
"""Noise is negligible below the curvature over this."""

# Having settled
SETTLED_SHARE = 0.007
"""What may be left to gain, as a share of what was gained. The estimate runs low, so it is < 1%."""
VISIBLE_DRIFT = 0.04
"""A late drift of this share of the whole way is movement, if it also gains beyond the noise."""
VAGUE_LOG_ODDS = 0.5
"""Log-odds with an error above this do not place a 0/1 constraint on one side of its limit."""
HIDDEN_DISTANCE_SHARE = 0.1
"""The optimum may lie this share of the whole way off, however small the region has become."""


class Shortfall(enum.Enum):
    """Why much may be left to gain."""

    STILL_MOVING = enum.auto()
    HIDDEN_BY_NOISE = enum.auto()


@dataclass(frozen=True)
class EstimationLosses:
    """What the model's errors are expected to cost the Lagrangian, in the model's units.

    Attributes:
        values: The cost of the errors in the constraints' values.
        slopes: The cost of the errors in the slopes.
    """

    values: float
    slopes: float


def estimation_losses(
    step: ProposedStep, least_slope_error: float = 0.0, reach: Floats | float = 1.0
) -> EstimationLosses:
    """What the model's errors cost.

    An error e in a constraint's value costs its multiplier times e. An error e in a slope, against
    a curvature c, costs e^2 / (2 c). Where little holds the point, it costs at most e reach / 2.

    Args:
        step: The step, with its model and multipliers.
        least_slope_error: A floor under the model's own errors of the Lagrangian's slopes.
        reach: How far each variable might move, in units of the trust region.
    """
    model = step.model
    multipliers = step.multipliers
    value_losses = model.errors.value * multipliers * model.outputs.is_noisy

    slope_errors = model.lagrangian_slope_errors(multipliers).clip(least_slope_error)
    slope_errors = np.where(step.is_coarse, 0, slope_errors)
    # Steep outputs that balance each other hold the point much as curvature does.
    held_by_slopes = abs(model.slopes) @ multipliers / DAMPING_PER_SLOPE_ERROR / reach
    curvatures = np.maximum(model.curvatures @ multipliers, 0) + held_by_slopes
    slope_loss = ratio(slope_errors**2, curvatures + slope_errors / reach).sum() / 2
    return EstimationLosses(
        float(np.linalg.norm(value_losses[CONSTRAINTS_AND_FAILURE])), float(slope_loss)
    )


def is_idle(step: ProposedStep, x: Floats, length_scale: Floats) -> bool:
    """Whether the step is negligible, and no noise is left that could change that.

    A search stops after `IDLE_ROUNDS_TO_STOP` such steps in a row.

    Args:
        step: The step from the incumbent.
        x: The incumbent's free variables.
        length_scale: The length on which each of them matters.
    """
    size = np.minimum(length_scale, np.abs(x) + LEAST_SIZE_OF_SCALE * length_scale)
    is_negligible = bool(np.all(abs(step.move) <= IDLE_MOVE * size))
    if not (is_negligible and _slopes_are_known(step)):
        return False
    outputs = step.model.outputs
    has_noisy_limit = ((outputs.variance > 0) | outputs.is_varying_binary)[
        CONSTRAINTS_AND_FAILURE
    ].any()
    if step.is_coarse.any() and has_noisy_limit:
        return False  # On a grid, a limit that does not bind may bar a better neighbour by chance.
    return not estimation_losses(step).values


def _slopes_are_known(step: ProposedStep) -> bool:
    """Whether the Lagrangian's slopes have small errors, and its differences hardly any noise."""
    model = step.model
    multipliers = step.multipliers
    known_error = KNOWN_SLOPE_ERROR * (abs(model.curvatures) + abs(model.slopes)) @ multipliers
    is_known = model.lagrangian_slope_errors(multipliers) <= known_error

    unshared_variance = model.noise[Noise.WHITE] + model.noise[Noise.SEED_SLOPE]
    noise = np.sqrt(unshared_variance * (model.outputs.variance > 0) @ multipliers**2)
    is_quiet = noise <= abs(model.curvatures @ multipliers) / NEGLIGIBLE_NOISE_DIVISOR
    return all(is_known | step.is_coarse) and all(is_quiet)


def find_shortfall(
    archive: Archive, step: ProposedStep, free: Ints, length_scale: Floats, calls_made: int
) -> Shortfall | None:
    """Why much may be left to gain, or None if the search has settled.

    It has settled if what it lately gained and what noise may hide are together a small share of
    all that it gained, and the point has stopped drifting.

    Args:
        archive: The search's path.
        step: Its last step, whose forecast counts as the path's end.
        free: The free variables.
        length_scale: The length on which each of them matters.
        calls_made: The calls that the search has learned from.
    """
    window = min(len(archive.recent), len(archive.path) - 1)
    gains = _gains(archive, step, window)

    # After a steep fall even a large gain is a small share, so see whether the point still moves.
    path = np.array([entry.point for entry in archive.path])[:, free] / length_scale
    recent_drift, whole_way = np.linalg.norm(path[-1] - path[[-1 - window, 0]], axis=1)
    gains_clearly = gains.recent > SIGNIFICANT_ERRORS * gains.recent_error
    if gains_clearly and recent_drift > VISIBLE_DRIFT * whole_way:
        return Shortfall.STILL_MOVING
    if _binary_limit_is_in_doubt(step.model):
        return Shortfall.HIDDEN_BY_NOISE

    hidden = _hidden_gain(step, length_scale, whole_way, calls_made)
    if gains.recent + hidden <= SETTLED_SHARE * gains.total:
        return None
    return Shortfall.STILL_MOVING if gains.recent > hidden else Shortfall.HIDDEN_BY_NOISE


@dataclass(frozen=True)
class _Gains:
    """What a search gained, in the objective's units.

    Attributes:
        total: The objective's whole fall, and the worth of the violations that were mended.
        recent: The size of the Lagrangian's latest change, and the cost of any violation left.
        recent_error: The standard error of that change.
    """

    total: float
    recent: float
    recent_error: float


def _gains(archive: Archive, step: ProposedStep, window: int) -> _Gains:
    """The gains along the path and the last step. The last `window` rounds are the recent ones."""
    model = step.model
    multipliers = model.natural_multipliers(step.multipliers)
    changes = [entry.change for entry in archive.path]
    since_start = np.cumsum([*changes, step.forecast], axis=0)
    to_incumbent = since_start[-2]
    to_proposal = since_start[-1]
    violations = np.maximum(model.natural_center_values + since_start - to_incumbent, 0)[
        :, CONSTRAINTS_AND_FAILURE
    ]

    mended = (violations[0] - violations[-1]).clip(0)
    mended_worth = np.maximum(archive.penalties, multipliers[CONSTRAINTS_AND_FAILURE]) @ mended
    recent_change = to_proposal - since_start[-2 - window]
    recent_variances = np.array([entry.variance for entry in archive.path[-1 - window :]])
    return _Gains(
        total=max(-to_proposal[OBJECTIVE], 0) + mended_worth,
        recent=abs(recent_change @ multipliers)
        + multipliers[CONSTRAINTS_AND_FAILURE] @ violations[-1],
        recent_error=np.sqrt(recent_variances.sum(axis=0) @ multipliers**2),
    )


def _hidden_gain(
    step: ProposedStep, length_scale: Floats, whole_way: float, calls_made: int
) -> float:
    """What the noise may still hide, in the objective's units.

    A model that calls everything flat is surer than any calls could make it, and its region
    collapses. So the slopes' errors and the reach both get a floor.
    """
    model = step.model
    dimension = len(length_scale)
    white_variance = model.noise[Noise.WHITE] * ~model.outputs.is_binary
    slope_variance = (model.noise[Noise.SEED_SLOPE] + white_variance) @ step.multipliers**2
    least_error = SIGNIFICANT_ERRORS * np.sqrt(slope_variance * dimension / calls_made)
    distance = HIDDEN_DISTANCE_SHARE * whole_way / np.sqrt(dimension) * length_scale
    reach = (distance / model.frame.scale).clip(1)
    losses = estimation_losses(step, least_error, reach)
    return model.natural_scale[OBJECTIVE] * (losses.values + losses.slopes)


def _binary_limit_is_in_doubt(model: Model) -> bool:
    """Whether a 0/1 constraint may be broken, and is vague or has a step of a grid at stake."""
    may_be_broken = model.center_values + SIGNIFICANT_ERRORS * model.errors.value > 0
    matters = (model.errors.value > VAGUE_LOG_ODDS) | model.frame.has_grid
    return bool((model.outputs.is_binary & may_be_broken & matters)[CONSTRAINTS].any())
