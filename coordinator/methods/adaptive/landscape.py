"""What the model says around an answer: slopes, slices and multipliers, each with its error.

`Landscape` is this method's `Surrogate`, whose protocol gives the shapes and units of its members.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from coordinator.geometry import Region
from coordinator.methods.adaptive.blocks import MAX_BLOCK_SIZE
from coordinator.methods.adaptive.indices import (
    CONSTRAINTS,
    GOAL_CONSTRAINTS,
    MEASURED,
    OBJECTIVE,
)
from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS, Frame
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model, build_model
from coordinator.methods.adaptive.model.points import FAR_DISTANCE, locate_points
from coordinator.methods.adaptive.multiplier_intervals import Expansion, multiplier_intervals
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.adaptive.scales import Box
from coordinator.methods.arrays import ratio
from protocol import Floats, QueryBatch

HIDDEN_BIAS_ERRORS = 1.5
"""The standard errors of bias in a slope that a fit could fail to show."""
EXPLORED_DISTANCE = FAR_DISTANCE / 2
"""Calls within this local distance count as explored. Those further away hardly shape the fit."""
LEAST_FRAME_SCALE = 1e-50
"""The scale of a variable that no call has moved."""


class Landscape:
    """A model, seen from an answer.

    Attributes:
        free: The indices of the free variables.
        slopes: The measured outputs' slopes at the answer, per box coordinate, in the user's units.
        margins: The half-width of each slope's interval.
    """

    def __init__(
        self,
        model: Model,
        samples: SampleSet,
        center: Floats,
        x: Floats,
        region: Region,
        units: Floats | float = 1.0,
    ) -> None:
        """Expand the model at the answer.

        Args:
            model: The last model.
            samples: The calls that it was fitted to.
            center: The point around which it was fitted, with all its variables.
            x: The answer, with all its variables.
            region: The search space.
            units: The factor that turns each goal's multiplier into the units that the user stated.
        """
        self._model = model
        self._samples = samples
        self._center = center
        self._x = x
        self._region = region
        self._units = units
        self.free = region.free
        self._z = model.frame.to_local((x - center)[self.free])
        # Turns the variances of independent slopes from local into box coordinates.
        self._variances_to_box = (model.frame.inverse**2).T

        local_variances = model.errors.slope**2 + (model.errors.curvature * self._z[:, None]) ** 2
        local_biases = _slope_biases(model, samples.rounds[-1])
        # These three are in box coordinates and model units, with a column for all n outputs.
        self._slopes = model.frame.inverse.T @ model.jacobian(self._z)
        self._biases = np.sqrt(self._variances_to_box @ local_biases**2)
        self._errors = np.sqrt(self._variances_to_box @ local_variances + self._biases**2)

        to_user_units = model.natural_scale_at(self._z)[MEASURED] / units
        self.slopes = self._slopes[:, MEASURED] * to_user_units
        self.margins = SIGNIFICANT_ERRORS * self._errors[:, MEASURED] * to_user_units
        # What a multiplier of 1 in model units is in the user's, for each constraint.
        natural_units = model.natural_multipliers(np.ones(len(model.center_values)))
        self._multiplier_units = (natural_units[MEASURED] * units)[GOAL_CONSTRAINTS]

    def explored(self) -> Floats:
        """How far down and up each variable may move alone, and stay among the calls that count."""
        rounds = self._samples.rounds
        x = self._x[self.free]
        points = locate_points(rounds, x, self._model.frame)
        squared_distances = points.squared_distances
        is_near = squared_distances <= max(EXPLORED_DISTANCE**2, squared_distances.min())

        extremes = [0 * x]
        for index in np.unique(points.round_of[is_near]).tolist():
            offsets = rounds[index].offsets[is_near[points.round_of == index]].toarray()
            moves = offsets + rounds[index].center - x
            extremes += [moves.min(axis=0), moves.max(axis=0)]
        # In a slanted region, a variable that moves alone leaves the calls sooner than that.
        longest = np.sqrt(squared_distances[is_near].max() / self._variances_to_box.sum(axis=1))
        return np.clip([np.min(extremes, axis=0), np.max(extremes, axis=0)], -longest, longest)

    def spans(self, explored: Floats) -> Floats:
        """About how much each output changes over the `explored` moves."""
        widths = np.ptp(explored, axis=0)
        return (abs(self.slopes) * widths[:, None]).max(axis=0) / 2

    def changes(self, points: Floats) -> Floats:
        """Each output's change from the answer to each point, and the two ends of its interval."""
        model = self._model
        z = model.frame.to_local((points - self._center)[:, self.free])
        margins = SIGNIFICANT_ERRORS * model.change_errors(z, self._z)
        values = model.values_at_each(z) + np.multiply.outer([0, -1, 1], margins)
        changes = model.to_natural(values) - model.to_natural(model.values_at(self._z))
        return changes[..., MEASURED] / self._units

    def effects(self, multipliers: Floats) -> Floats:
        """What a tenth of each variable's range surely changes in the Lagrangian."""
        model = self._model
        weights = self._lagrangian_weights(multipliers)
        # The first trust region reaches a fifth of the range, or of what stands in for a huge one.
        first_scale, _ = Box(self._region).first_scale(self._x)
        moves = first_scale / 2
        sure_slopes = (abs(self._slopes) - SIGNIFICANT_ERRORS * self._errors).clip(0) @ weights
        curvatures = abs(self._hessian(weights).diagonal())
        curvature_errors = self._variances_to_box @ model.lagrangian_curvature_errors(weights)
        sure_curvatures = (curvatures - SIGNIFICANT_ERRORS * curvature_errors).clip(0)
        changes = sure_slopes * moves + sure_curvatures * moves**2 / 2
        return changes * model.natural_scale[OBJECTIVE]

    def multiplier_intervals(self, multipliers: Floats) -> Floats:
        """An interval around each constraint's multiplier, in the user's units."""
        weights = self._lagrangian_weights(multipliers)
        expansion = Expansion(
            x=self._x,
            values=self._model.values_at(self._z),
            slopes=self._slopes,
            slope_errors=self._errors,
            slope_biases=self._biases,
            hessian=self._hessian(weights),
        )
        intervals = multiplier_intervals(self._model, expansion, weights, self._region)
        return intervals[CONSTRAINTS] * self._multiplier_units[:, None]

    def refitted(self, rounds: Sequence[tuple[QueryBatch, Floats]], x: Floats) -> "Landscape":
        """A landscape in the same frame around `x`, of the other outputs that these rounds hold."""
        return fit_landscape(rounds, x, self._region, self._model.frame)

    def _lagrangian_weights(self, multipliers: Floats) -> Floats:
        """The user's multipliers in model units, between the objective's 1 and a 0 for failures."""
        return np.concatenate([[1], ratio(multipliers, self._multiplier_units), [0]])

    def _hessian(self, weights: Floats) -> Floats:
        """The Lagrangian's Hessian at the answer, in box coordinates."""
        to_local = self._model.frame.inverse
        local_hessian = linalg.block_diag(*self._model.hessian_blocks(self._z, weights))
        return to_local.T @ local_hessian @ to_local


def fit_surrogate(
    rounds: Sequence[tuple[QueryBatch, Floats]], x: Floats, region: Region
) -> Landscape | None:
    """A landscape around `x` from another method's calls, or None if none can be fitted.

    Such calls move all variables at once, which a model of several blocks cannot read.
    """
    if len(region.free) > MAX_BLOCK_SIZE or not rounds:
        return None
    return fit_landscape(rounds, x, region, frame=None)


def fit_landscape(
    rounds: Sequence[tuple[QueryBatch, Floats]], x: Floats, region: Region, frame: Frame | None
) -> Landscape:
    """Fit a landscape to calls that no search has modelled.

    Args:
        rounds: Each batch, with the outputs of all its calls.
        x: The answer, with all its variables.
        region: The search space.
        frame: The frame to fit in. With None, it is one in which the batches' centers are probes.
    """
    if frame is None:
        moves = np.vstack([batch.centers - x for batch, _ in rounds])[:, region.free]
        usual_moves = np.sqrt(np.mean(moves**2, axis=0))
        frame = Frame(usual_moves / LEAST_PROBE_RADIUS + LEAST_FRAME_SCALE, None)

    samples = SampleSet(region.free, detect_binary=False)
    for batch, values in rounds:
        samples.record_repeatable(batch.repeatable)
        samples.add(batch, np.arange(batch.size), values)
    fit = fit_outputs(samples, x[region.free], frame, budget=samples.call_count)
    return Landscape(build_model(fit), samples, x, x, region)


def _slope_biases(model: Model, latest: SampledRound) -> Floats:
    """How far each slope may be off because probes read a chord, in local coordinates.

    The bias is taken to be that of 1 / x, whose third derivative is 1.5 curvature^2 / slope. Over a
    probe of length h that gives h^2 curvature^2 / (4 slope). It counts only as far as the noise
    could have hidden it from the fit.
    """
    squared_probe_length = np.mean((model.frame.to_local(latest.offsets) ** 2).sum(axis=1))
    squared_curvatures = (model.curvatures**2).sum(axis=0)
    biases = ratio(squared_probe_length * squared_curvatures, 4 * model.slope_norms)
    return np.minimum(biases, HIDDEN_BIAS_ERRORS * model.errors.slope)
