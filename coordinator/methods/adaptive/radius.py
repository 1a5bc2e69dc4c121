"""How much the trust region grows or shrinks in a round, and how far within it the probes go.

The growth is the next region's size over this one's. These rules decide it, and each overrides
those above it:

1. The ratio test, from the step's acceptance, its forecast's error and its length.
2. If a constraint swings too far across the probes, the region shrinks, and noise is ignored.
3. Otherwise it does not shrink while noise is what holds good steps back,
4. nor below the probes' best radius for the noise.
5. It does not shrink after a grid's step, which no smaller region could have shortened.
6. It grows if a broken constraint shows no way back, or changes too little across it.
"""

import numpy as np

from coordinator.methods.adaptive.archive import StepComparison
from coordinator.methods.adaptive.indices import (
    CONSTRAINTS,
    CONSTRAINTS_AND_FAILURE,
    FIRST_PROBE,
    GOAL_CONSTRAINTS,
    OBJECTIVE,
    PROPOSAL,
    Noise,
)
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model
from coordinator.methods.adaptive.model.walls import MAX_LOG_RISE
from coordinator.methods.adaptive.samples.stencils import stencil_center_calls
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.adaptive.step.sqp import DAMPING_PER_SLOPE_ERROR
from coordinator.methods.arrays import Bools, ratio
from coordinator.methods.ranges import Ranges
from protocol import Floats, QueryBatch

# The ratio test
GROWTH = 2.0
"""The growth after a good forecast. It is 4 after an exact one, and down to 1/4 on rejection."""
POOR_FORECAST = 0.8
"""A forecast that misses by more than this share of itself shrinks the region."""
GOOD_FORECAST = 0.4
"""One that misses by less may let it grow."""
FULL_STEP = 0.8
"""A step that spans this share of the region was held back by it."""

# Noise and swings
MAX_SWING = 0.4
"""A swing is how much a chance differs across the probes. With more, they straddle its rise."""
NOISE_GROWTH = 1.2
"""The growth while noise holds the steps back. It makes up for rejections by chance."""
STENCILS_TO_JUDGE_NOISE = 25
"""The stencils that must have been made before short steps are put down to noise."""
NEGLIGIBLE_SLOPE_ERROR = 0.1**2
"""Slope errors below this share of the curvature move the optimum too little to matter."""

# The probes
PROBE_WIDENING_ERROR = 0.64
"""A forecast that misses by this share widens the probes. One with half that narrows them."""
CURVATURE_MARGIN_PER_RADIUS = 3.0
"""Where forecasts keep missing, as at a cusp, this raises the curvature by about two errors."""


class RadiusRule:
    """Decides the trust region's growth, and the radius of the probes within it.

    Attributes:
        probe_radius: How far the probes go, as a share of the region.
        is_seeking_feasibility: Whether a constraint is broken and shows no slope back. Only wider
            probes can then find one.
    """

    def __init__(self) -> None:
        self.probe_radius = LEAST_PROBE_RADIUS
        self.is_seeking_feasibility = False
        self._least_probe_radius = LEAST_PROBE_RADIUS
        self._swing = 0.0

    @property
    def curvature_margin(self) -> float:
        """The standard errors by which a step raises the model's curvature.

        It grows while forecasts miss. The curvature is then off, and too little of it overshoots.
        """
        return CURVATURE_MARGIN_PER_RADIUS * (self._least_probe_radius - LEAST_PROBE_RADIUS)

    def record_round(self, batch: QueryBatch, values: Floats, ranges: Ranges) -> None:
        """Measure how far the constraints swung across a round's probes."""
        failed = np.isnan(values[:, OBJECTIVE])
        chance_gaps = _chance_gaps(batch, values, failed, ranges)
        # A constraint that rises by many times its size swings too, as an exponential does.
        log_rise = np.log1p(_relative_rise(batch, values, failed, ranges))
        self._swing = np.fmax.reduce(chance_gaps, initial=MAX_SWING * log_rise / MAX_LOG_RISE)

    def update(
        self, comparison: StepComparison | None, model: Model, multipliers: Floats, stencils: float
    ) -> float:
        """Set the next probes' radius, and return the next region's size over this one's.

        Args:
            comparison: How the last step fared, or None if the search has just begun.
            model: The new fit.
            multipliers: The Lagrangian's weights, with the objective's first.
            stencils: About how many whole stencils the search has made.
        """
        # The numbers are those of the rules at the top of this file.
        accepted = comparison.accepted if comparison else True
        forecast_error = comparison.forecast_error if comparison else 0.0
        growth = _ratio_test(comparison) if comparison else 1.0  # 1

        if accepted and self._swing > MAX_SWING:
            growth = min(growth, 1) * MAX_SWING / self._swing  # 2
            noise_radius = 0.0
        else:
            went_well = comparison is not None and accepted and forecast_error < GOOD_FORECAST
            if went_well and stencils > STENCILS_TO_JUDGE_NOISE:
                growth = max(growth, _growth_in_noise(model, multipliers))  # 3
            # This radius is a share of the present region, so it is also the growth that holds it.
            most_for_noise = GROWTH if accepted else GROWTH**-0.5
            noise_radius = min(_balanced_probe_radius(model, multipliers, stencils), most_for_noise)
            growth = max(growth, noise_radius)  # 4
        if comparison and comparison.took_grid_step:
            growth = max(growth, 1.0)  # 5

        self._adapt_least_probe_radius(forecast_error)
        self.is_seeking_feasibility = _shows_no_way_back(model) and self._swing < MAX_SWING
        if self.is_seeking_feasibility:
            self.probe_radius = 1.0
            growth = max(growth, GROWTH)  # 6
        else:
            self.probe_radius = max(noise_radius / growth, self._least_probe_radius)
        return max(growth, _growth_to_restore(model))  # 6

    def _adapt_least_probe_radius(self, forecast_error: float) -> None:
        """Where forecasts miss, as at a kink, the probes must reach as far as the steps do."""
        radius = self._least_probe_radius
        if forecast_error > PROBE_WIDENING_ERROR:
            radius *= GROWTH
        elif forecast_error < PROBE_WIDENING_ERROR / 2:
            radius *= GROWTH**-0.5
        self._least_probe_radius = float(np.clip(radius, LEAST_PROBE_RADIUS, 1))


def _ratio_test(comparison: StepComparison) -> float:
    """Shrink after a poor forecast, and grow after a good one whose step was held back."""
    step_length = comparison.region_share
    if not comparison.accepted:
        return max(step_length, 1 / GROWTH) / GROWTH
    if comparison.forecast_error > POOR_FORECAST:
        return max(step_length, GROWTH**-0.5) / GROWTH
    if step_length > FULL_STEP:
        if comparison.is_exact:
            return GROWTH**2
        return GROWTH if comparison.forecast_error < GOOD_FORECAST else 1.0
    # The region closes in on a short step, but leaves room for what the stabilizer held back.
    return np.clip(DAMPING_PER_SLOPE_ERROR * step_length, 1 / GROWTH, 1)


def _balanced_probe_radius(model: Model, multipliers: Floats, stencils: float) -> float:
    """The radius r at which a probed slope's noise equals its bias.

    The noise's variance goes as 1 / r^2, and the square of a cubic term's bias as r^4.
    """
    noise = model.noise[Noise.WHITE] @ multipliers**2 / stencils
    bias = model.errors.slope_bias_variance @ multipliers**2
    return float(ratio(noise, bias, otherwise=1.0)) ** (1 / 6)


def _growth_in_noise(model: Model, multipliers: Floats) -> float:
    """The least growth while noise shortens the steps. Shrinking would drop useful calls."""
    slope_error = np.linalg.norm(model.lagrangian_slope_errors(multipliers))
    curvature = np.linalg.norm(model.curvatures @ multipliers)
    slope = np.linalg.norm(abs(model.slopes) @ multipliers)
    if not model.outputs.variance.any():
        return 0.0
    if curvature + slope <= DAMPING_PER_SLOPE_ERROR * slope_error:
        return 0.0  # All is noise, and shrinking ends the drift.
    # Any error beyond the noise of one call is misfit, which a smaller region would cure.
    noise_error = min(slope_error, np.sqrt(model.outputs.variance_bound @ multipliers**2))
    negligible = SIGNIFICANT_ERRORS * NEGLIGIBLE_SLOPE_ERROR * curvature
    return min(NOISE_GROWTH, float(ratio(noise_error, negligible, otherwise=np.inf)))


def _growth_to_restore(model: Model) -> float:
    """The least growth for a broken constraint to change across the region by its own error."""
    outputs = model.outputs
    needs_restoring = model.is_clearly_violated & outputs.is_noisy & ~outputs.is_binary
    needed = ratio(model.errors.value * needs_restoring, model.steepness_bound)
    return min(np.sqrt(GROWTH), needed[CONSTRAINTS_AND_FAILURE].max(initial=0))


def _shows_no_way_back(model: Model) -> bool:
    """Whether a broken constraint has never changed, or is 0/1 with a slope lost in its error."""
    slope_is_unclear = model.slope_norms < model.slope_error_norms
    unclear = model.outputs.is_binary & model.is_clearly_violated & slope_is_unclear
    return model.has_flat_violation or bool(unclear[CONSTRAINTS].any())


def _chance_gaps(batch: QueryBatch, values: Floats, failed: Bools, ranges: Ranges) -> Floats:
    """For each 0/1 constraint and for failure, how its chance differs between center and probes."""
    constraints = np.arange(values.shape[1])[GOAL_CONSTRAINTS]
    binary = constraints[ranges.two_valued[GOAL_CONSTRAINTS]]
    spans = (ranges.high - ranges.low)[binary]
    events = np.column_stack([values[:, binary] / spans, failed])
    at_center = _column_means(events[batch.center_of == PROPOSAL])
    at_probes = _column_means(events[batch.center_of >= FIRST_PROBE])
    return abs(at_center - at_probes)


def _relative_rise(batch: QueryBatch, values: Floats, failed: Bools, ranges: Ranges) -> float:
    """The most that any constraint rose at any probe, as a multiple of its usual size."""
    center_call = stencil_center_calls(batch)
    is_probe = batch.center_of >= FIRST_PROBE
    in_stencil = batch.seeds == batch.seeds[center_call]
    calls = is_probe & in_stencil & ~failed & ~failed[center_call]
    at_center = values[center_call[calls], GOAL_CONSTRAINTS]
    usual_size = np.maximum(abs(at_center), -ranges.low[GOAL_CONSTRAINTS])
    rises = ratio(values[calls, GOAL_CONSTRAINTS] - at_center, usual_size)
    by_probe = Tally.of(batch.center_of[calls], rises, len(batch.centers))
    return by_probe.means.max(initial=0)


def _column_means(rows: Floats) -> Floats:
    """The mean of each column's values that are not NaN, or NaN if it has none."""
    return ratio(np.nansum(rows, axis=0), np.isfinite(rows).sum(axis=0), otherwise=np.nan)
