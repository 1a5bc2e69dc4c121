"""The model on which a step is taken: a fit, with each limit measured from where it is aimed.

Values come in two units. In *model units* a 0/1 output is in log-odds, and in *natural units* it is
the mean of the output's own values. For any other output the two are the same. In both, a limit is
met where its value is at most 0.

`multipliers` are the weights of the Lagrangian in model units, with the objective's 1 first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from coordinator.methods.adaptive.indices import CONSTRAINTS, FAILURE, OBJECTIVE, Noise
from coordinator.methods.adaptive.model.fit import FAILURE_LIMIT, Fit, FitErrors, OutputSummary
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.polynomial import Polynomial
from coordinator.methods.arrays import Bools, ratio
from coordinator.methods.outputs import safety_margin
from protocol import Floats, Ints

SIGNIFICANT_ERRORS = 2.0
"""The number of standard errors at which a difference is believed."""
LEAST_ALLOWED_CHANCE = 1e-3
"""A limit on a chance is kept this far from never and from always, which have no log-odds."""
LEAST_AIMED_SHARE = 0.1
"""A safety margin leaves at least this share of the chance that a limit allows."""
LEAST_BERNOULLI_VARIANCE = 0.1 / 3
"""The least variance of a 0/1 sample. An event that seems rare may only have been missed."""

Opposites = Sequence[tuple[int, int, float]]
"""Pairs of outputs that limit one quantity from both sides, with the gap between the limits."""


@dataclass(frozen=True, eq=False)
class Model:
    """The n outputs as functions of the local coordinates z. Make one with `build_model`."""

    fit: Fit
    polynomial: Polynomial
    """The fit's polynomial less the `thresholds`, in model units."""
    thresholds: Floats
    """The value of the fit at which each limit counts as just met. The objective's is 0."""
    equalities: Ints
    """The pairs of outputs that are the two sides of one equality. Shape (pairs, 2)."""
    slopes: Floats
    """The gradients at the center. Shape (d, n)."""
    curvatures: Floats
    """The second derivatives along the axes, at the center. Shape (d, n)."""
    natural_scale: Floats
    """Natural units per model unit: at its aim for a limit, and at the center for the objective."""
    noise: Floats
    """The fit's noise, with a 0/1 output's binomial noise as white. Shape (kinds of noise, n)."""
    binary_difference_variance: Floats
    """For a 0/1 output, the variance of a difference of two samples, in natural units."""

    @property
    def frame(self) -> Frame:
        """The frame that defines the local coordinates."""
        return self.fit.frame

    @property
    def outputs(self) -> OutputSummary:
        """What the calls show of each output without any model."""
        return self.fit.outputs

    @property
    def errors(self) -> FitErrors:
        """The standard errors at the center, in model units."""
        return self.fit.errors

    @cached_property
    def center_values(self) -> Floats:
        """The outputs at the center, in model units."""
        return self.values_at(np.zeros(len(self.slopes)))

    @cached_property
    def natural_center_values(self) -> Floats:
        """The outputs at the center, in natural units."""
        return self.to_natural(self.center_values)

    @cached_property
    def slope_norms(self) -> Floats:
        """The length of each output's gradient at the center."""
        return np.linalg.norm(self.slopes, axis=0)

    @cached_property
    def slope_error_norms(self) -> Floats:
        """The length of the standard errors of each output's gradient."""
        return np.linalg.norm(self.errors.slope, axis=0)

    @property
    def steepness_bound(self) -> Floats:
        """How steep each output may be: the root mean square length of its true gradient."""
        return np.hypot(self.slope_norms, self.slope_error_norms)

    @property
    def failure_slope_significance(self) -> float:
        """By how many of its standard errors the chance of failure slopes."""
        return _failure_slope_significance(self.slopes, self.errors)

    @property
    def is_clearly_violated(self) -> Bools:
        """Which outputs are significantly above 0 at the center. Ignore the objective's entry."""
        return self.center_values > SIGNIFICANT_ERRORS * self.errors.value

    @property
    def has_flat_violation(self) -> bool:
        """Whether some constraint is violated and has never changed, which shows no way back."""
        flat_and_violated = (self.center_values > 0) & (self.outputs.span == 0)
        return bool(flat_and_violated[CONSTRAINTS].any())

    def values_at(self, z: Floats) -> Floats:
        """The outputs at one point, in model units. Shape (n,)."""
        return self.polynomial.values_at(z)

    def values_at_each(self, points: Floats) -> Floats:
        """The outputs at each row of `points`, in model units. Shape (points, n)."""
        return self.polynomial.values_at_each(points)

    def jacobian(self, z: Floats) -> Floats:
        """The outputs' gradients at one point, as columns. Shape (d, n)."""
        return self.polynomial.jacobian(z)

    def hessian_blocks(self, z: Floats, multipliers: Floats) -> list[Floats]:
        """The diagonal blocks of the Lagrangian's Hessian at one point. The rest of it is 0."""
        return self.polynomial.hessian_blocks(z, multipliers)

    def to_natural(self, values: Floats) -> Floats:
        """Turn values of shape (..., n) from model units into natural units."""
        excess_chances = special.expit(values + self.thresholds) - special.expit(self.thresholds)
        return np.where(self.outputs.is_binary, self.outputs.span * excess_chances, values)

    def natural_scale_at(self, z: Floats) -> Floats:
        """Natural units per model unit at one point: the derivative of `to_natural` there."""
        return _natural_scale(self.outputs, special.expit(self.values_at(z) + self.thresholds))

    def natural_multipliers(self, multipliers: Floats) -> Floats:
        """Turn the Lagrangian's weights from model units into natural units."""
        return multipliers * ratio(self.natural_scale[OBJECTIVE], self.natural_scale, 1.0)

    def lagrangian_slope_errors(self, multipliers: Floats) -> Floats:
        """The standard error of each of the Lagrangian's slopes. Shape (d,)."""
        return np.sqrt(self.errors.slope**2 @ multipliers**2)

    def lagrangian_curvature_errors(self, multipliers: Floats) -> Floats:
        """The standard error of the Lagrangian's curvature along each axis. Shape (d,)."""
        return np.sqrt(self.errors.curvature**2 @ multipliers**2)

    def change_errors(self, z: Floats, origin: Floats | float = 0.0) -> Floats:
        """The standard error of each output's change from `origin` to `z`, or to each of its rows.

        The errors of the slopes, of the curvatures and of the cubic terms count as independent.
        """
        squared_moves = (z - origin) ** 2
        from_slopes = squared_moves @ self.errors.slope**2
        from_curvatures = (z**2 - origin**2) ** 2 @ self.errors.curvature**2 / 4
        sixth_powers = squared_moves.sum(axis=-1) ** 3
        from_cubics = np.multiply.outer(sixth_powers, self.errors.slope_bias_variance)
        return np.sqrt(from_slopes + from_curvatures + from_cubics)


def build_model(fit: Fit, validation: int | None = None, opposites: Opposites = ()) -> Model:
    """Decide where each limit is aimed, and measure the fit from there.

    Args:
        fit: The fitted outputs.
        validation: The number of calls that must afterwards confirm the constraints. If it is
            given, each constraint is aimed inside its limit by a safety margin.
        opposites: The pairs of constraints that limit one quantity from both sides.
    """
    outputs = fit.outputs
    slopes = fit.polynomial.jacobian(np.zeros(len(fit.frame.scale)))
    # Chances are computed for all outputs alike, but mean something only for the 0/1 ones.
    center_chances = special.expit(fit.polynomial.constants)
    allowed_chances = _allowed_chances(fit, slopes, center_chances)
    margins = np.zeros(len(center_chances))
    if validation:
        margins = _safety_margins(fit, center_chances, allowed_chances, validation, opposites)
    aimed_chances = np.maximum(allowed_chances - margins, LEAST_AIMED_SHARE * allowed_chances)

    is_limit = np.arange(len(margins)) != OBJECTIVE
    thresholds = np.where(outputs.is_binary, special.logit(aimed_chances), -margins) * is_limit
    polynomial = fit.polynomial.lowered_by(thresholds)

    # A 0/1 sample has the variance p (1 - p), which in log-odds is 1 / (p (1 - p)).
    bernoulli_variances = (center_chances * (1 - center_chances)).clip(LEAST_BERNOULLI_VARIANCE)
    binomial_noise = outputs.is_varying_binary / bernoulli_variances
    noise = fit.noise.copy()
    noise[Noise.WHITE] = np.where(outputs.is_binary, binomial_noise, noise[Noise.WHITE])

    equalities = [(first, second) for first, second, gap in opposites if gap == 0]
    return Model(
        fit=fit,
        polynomial=polynomial,
        thresholds=thresholds,
        equalities=np.array(equalities, int).reshape(-1, 2),
        slopes=slopes,
        curvatures=polynomial.axis_curvatures(),
        natural_scale=_natural_scale(outputs, np.where(is_limit, aimed_chances, center_chances)),
        noise=noise,
        binary_difference_variance=2 * outputs.span**2 * bernoulli_variances,
    )


def _allowed_chances(fit: Fit, slopes: Floats, center_chances: Floats) -> Floats:
    """The chance of its upper value at which each 0/1 output just meets its limit."""
    most = 1 - LEAST_ALLOWED_CHANCE
    allowed = ratio(-fit.outputs.lowest, fit.outputs.span).clip(LEAST_ALLOWED_CHANCE, most)
    if fit.fails_by_chance and _failure_slope_significance(slopes, fit.errors) < 1:
        # Failures whose slope is within its error come anywhere, and no step would mend them.
        above_usual = center_chances[FAILURE] + FAILURE_LIMIT
        allowed[FAILURE] = np.clip(above_usual, allowed[FAILURE], most)
    return allowed


def _safety_margins(
    fit: Fit, center_chances: Floats, allowed_chances: Floats, validation: int, opposites: Opposites
) -> Floats:
    """How far inside its limit to aim each constraint: in chance if it is 0/1, else in value."""
    outputs = fit.outputs
    bernoulli_variances = allowed_chances * (1 - allowed_chances)
    deviations = np.sqrt(np.where(outputs.is_binary, bernoulli_variances, outputs.variance))
    # An error in log-odds becomes one in the chance. An output without noise needs no margin.
    chance_per_log_odds = center_chances * (1 - center_chances)
    error_factors = np.where(outputs.is_binary, chance_per_log_odds, deviations > 0)
    errors = fit.errors.value * error_factors

    margins = np.zeros(len(errors))
    margins[CONSTRAINTS] = safety_margin(deviations[CONSTRAINTS], errors[CONSTRAINTS], validation)
    for first, second, gap in opposites:  # The two margins must leave room between them.
        unit = outputs.span[first] if outputs.is_binary[first] else 1
        margins[[first, second]] = margins[[first, second]].clip(max=gap / 2 / unit)
    return margins


def _natural_scale(outputs: OutputSummary, chances: Floats) -> Floats:
    """Natural units per model unit, where the 0/1 outputs have these chances."""
    return np.where(outputs.is_binary, outputs.span * chances * (1 - chances), 1.0)


def _failure_slope_significance(slopes: Floats, errors: FitErrors) -> float:
    """The length of the gradient of the chance of failure, over that of its standard errors."""
    slope_norms = np.linalg.norm(slopes, axis=0)
    error_norms = np.linalg.norm(errors.slope, axis=0)
    return float(ratio(slope_norms[FAILURE], error_norms[FAILURE]))
