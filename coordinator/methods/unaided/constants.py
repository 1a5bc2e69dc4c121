"""From the pilot's measurements to the scaled problem: its constants, and the options that set it.

Those options are the ones that every method takes: the scales, the multiplier bound, the radius
and the shifts. One that the user gave is always kept, and the later choices build on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.arrays import ratio
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.measurements import CONSTRAINTS, OBJECTIVE, Measurements
from coordinator.methods.unaided.options import OptionValues, rounded, rounded_list
from protocol import Floats

_STEP_OPTIONS = {
    "smoothness",
    "constraint_lipschitz",
    "stabilizer",
    "dual_scale",
    "step",
    "balance",
    "schedule",
}
_OPTIONS_RESCALED_BY = {
    "variable_scales": {"radius", "objective_radius", *_STEP_OPTIONS},
    "constraint_scales": {"multiplier_bound", "shifts", *_STEP_OPTIONS},
}
"""The options whose meaning each scale would change. If the user gives one, it is left out."""


@dataclass(frozen=True)
class DualConstants:
    """The constants of the scaled constraints. All are 0 if there are no constraints.

    Attributes:
        lipschitz: M_g, a bound on their slopes.
        likely_total: What their multipliers are likely to sum to.
        bound: R, the most that their multipliers may sum to.
        noise: The standard deviation that one estimate of their values adds to the Lagrangian.
    """

    lipschitz: float = 0.0
    likely_total: float = 0.0
    bound: float = 0.0
    noise: float = 0.0


@dataclass(frozen=True)
class ScaledConstants:
    """The constants of the problem whose variables and constraints are divided by their scales.

    Attributes:
        dimension: d, the number of free variables.
        distance: How far the optimum may lie from the pilot's answer.
        smoothness: The Lagrangian's largest curvature, with a margin.
        stiffness: Its mean curvature, plus the objective's slope over the distance. The second
            term keeps it positive for a linear problem.
        gradient_noise: The root mean square error of one pair's estimate of its gradient.
        dual: The constraints' constants.
    """

    dimension: int
    distance: float
    smoothness: float
    stiffness: float
    gradient_noise: float
    dual: DualConstants


@dataclass(frozen=True)
class _Constraints:
    """The constraints that the method keeps multipliers for, before they are scaled.

    Attributes:
        multipliers: The likely multiplier of each.
        slopes: The length of each one's gradient in the scaled variables.
        inequalities: m. A linear constraint counts once for each finite limit.
    """

    multipliers: Floats
    slopes: Floats
    inequalities: int


@dataclass(frozen=True)
class _PairNoise:
    """The two parts of the mean square error of one pair's estimate of the Lagrangian's gradient.

    Attributes:
        shared: The part that comes from the random direction, and from the seed that both calls
            share. It does not depend on the radius.
        unshared: The part that comes from each call's own noise, at a radius of 1.
    """

    shared: float
    unshared: float

    def at_radius(self, radius: float) -> float:
        """The root mean square error at this radius."""
        return math.sqrt(self.shared + self.unshared / radius**2)


def scale_problem(
    measured: Measurements, region: Region, given: OptionValues, is_affine: bool
) -> tuple[OptionValues, ScaledConstants]:
    """Choose the options that every method takes, and work out the constants that follow.

    Args:
        measured: What the pilot found.
        region: The task's region.
        given: The user's options.
        is_affine: Whether the method's constraints are the rows of the region's `linear`.

    Returns:
        The user's options together with the chosen ones, and the scaled problem's constants.
    """
    options = dict(given)
    dimension = len(region.free)
    lower, upper = region.extent()
    widths = upper[region.free] - lower[region.free]

    even_scales = _even_variable_scales(measured, widths)
    if region.domain is None and _may_choose("variable_scales", given):
        options.setdefault("variable_scales", rounded_list(even_scales))
    scales = np.array(options.get("variable_scales") or np.ones(dimension))

    weights = measured.likely_weights(scales)
    objective_slope = measured.steepness(scales)[OBJECTIVE]
    hessian = measured.largest_hessian(weights) * scales * scales[:, None]
    distance = float(measured.distance(scales))
    constraints = _constraints_of_method(measured, region, scales, is_affine)

    # The multipliers start equal. So each constraint is scaled to have a multiplier of about 1.
    as_steep_as_objective = ratio(objective_slope, constraints.slopes, 1.0)
    least_multipliers = settings.DISTANT_MULTIPLIER_SHARE * as_steep_as_objective
    first_multipliers = np.maximum(constraints.multipliers, least_multipliers)
    if len(first_multipliers) and _may_choose("constraint_scales", given):
        options.setdefault("constraint_scales", rounded_list(1 / first_multipliers))
    constraint_scales = np.array(
        options.get("constraint_scales") or np.ones(len(first_multipliers))
    )

    pair_noise = _pair_noise(measured, scales, weights, constraints)
    radius = options.setdefault("radius", _radius(measured, scales, pair_noise, widths))

    dual = DualConstants()
    if constraints.inequalities:
        dual = _dual_constants(
            constraints,
            constraint_scales,
            first_multipliers,
            objective_slope,
            given_bound=given.get("multiplier_bound"),
        )
        options["multiplier_bound"] = dual.bound
    if constraints.inequalities and not is_affine:
        bias = _smoothing_bias(measured, scales, radius)
        options.setdefault("shifts", rounded_list(bias / constraint_scales))
        dual = _with_noise_and_curvature(dual, measured, scales, constraints, constraint_scales)

    constants = ScaledConstants(
        dimension=dimension,
        distance=distance,
        smoothness=settings.CURVATURE_MARGIN * float(np.linalg.eigvalsh(hessian)[-1]),
        stiffness=float(np.trace(hessian) / dimension + objective_slope / distance),
        gradient_noise=pair_noise.at_radius(radius),
        dual=dual,
    )
    return options, constants


def _may_choose(scales_option: str, given: OptionValues) -> bool:
    """Whether these scales would leave the meaning of all the user's options as it is."""
    return _OPTIONS_RESCALED_BY[scales_option].isdisjoint(given)


def _even_variable_scales(measured: Measurements, widths: Floats) -> Floats:
    """Scales in which the Lagrangian is about as stiff along every variable, shape (d,).

    They are the trust region's, stretched where the Lagrangian changes little across it. None
    exceeds the variable's width.
    """
    region_scale = measured.estimates.region_scale
    weights = measured.likely_weights(region_scale)
    change_by_curvature = measured.largest_hessian(weights).diagonal() * region_scale**2
    change_by_slope = measured.slope_sizes @ weights * region_scale
    change = change_by_curvature + change_by_slope
    stretch = np.sqrt(ratio(change.mean(), change, np.inf))
    return np.minimum(region_scale * stretch.clip(max=settings.MAX_SCALE_GROWTH), widths)


def _constraints_of_method(
    measured: Measurements, region: Region, scales: Floats, is_affine: bool
) -> _Constraints:
    """The rows of `linear` for sliding-affine, and the simulator's constraints for the others."""
    linear = region.linear
    if is_affine and linear is not None:
        scaled_rows = linear.matrix[:, region.free] * scales
        return _Constraints(
            multipliers=abs(measured.linear_multipliers),
            slopes=np.sqrt(scaled_rows.power(2).sum(axis=1)),
            inequalities=int(np.isfinite([linear.lower, linear.upper]).sum()),
        )
    multipliers = measured.likely_weights(scales)[CONSTRAINTS]
    slopes = measured.steepness(scales)[CONSTRAINTS]
    return _Constraints(multipliers, slopes, inequalities=len(multipliers))


def _pair_noise(
    measured: Measurements, scales: Floats, weights: Floats, constraints: _Constraints
) -> _PairNoise:
    """Predict the error of the two-point estimator during the run.

    Its mean square is d times that of a sample's gradient, plus d^2 / (2 gamma^2) times the
    variance that a pair's calls do not share.
    """
    estimates = measured.estimates
    dimension = len(scales)
    lagrangian_slope = np.linalg.norm(estimates.slopes @ measured.weights * scales)
    constraint_slope = np.linalg.norm(constraints.multipliers * constraints.slopes)
    lasting_slope = np.hypot(
        settings.LASTING_LAGRANGIAN_SLOPE * lagrangian_slope,
        settings.LASTING_CONSTRAINT_SLOPE * constraint_slope,
    )
    slope_variance = scales**2 @ estimates.slope_variance @ weights**2
    return _PairNoise(
        shared=dimension * (lasting_slope**2 + slope_variance),
        unshared=float(dimension**2 / 2 * estimates.white_variance @ weights**2),
    )


def _radius(measured: Measurements, scales: Floats, noise: _PairNoise, widths: Floats) -> float:
    """The smoothing radius: a share of the pilot's probe radius, which grows with the noise."""
    estimates = measured.estimates
    mean_region_size = np.exp(np.log(estimates.region_scale / scales).mean())  # A geometric mean.
    probe_radius = estimates.probe_radius * mean_region_size

    has_slope = estimates.slopes[:, CONSTRAINTS].any(axis=0)
    if not has_slope.all():
        least_share = 1.0  # A constraint with no slope may be a 0/1 one, which small probes miss.
    elif measured.repeatable is False:
        least_share = settings.LEAST_UNSEEDED_RADIUS
    else:
        least_share = settings.LEAST_RADIUS

    equal_noise_radius = math.sqrt(float(ratio(noise.unshared, noise.shared)))
    wanted = settings.EQUAL_NOISE_RADIUS_SHARE * equal_noise_radius
    radius = np.clip(wanted, least_share * probe_radius, probe_radius)
    narrowest_side = (widths / scales).min()
    return rounded(min(radius, settings.MAX_RADIUS_SHARE_OF_BOX * narrowest_side))


def _smoothing_bias(measured: Measurements, scales: Floats, radius: float) -> Floats:
    """What smoothing adds to each constraint, which its shift takes off again (eq:shift).

    Over a ball of radius gamma, a quadratic gains gamma^2 / (2 d + 4) times its Hessian's trace.
    """
    dimension = len(scales)
    curvatures = measured.estimates.curvatures[:, CONSTRAINTS].clip(0)
    return radius**2 / (2 * dimension + 4) * scales**2 @ curvatures


def _dual_constants(
    constraints: _Constraints,
    constraint_scales: Floats,
    first_multipliers: Floats,
    objective_slope: float,
    given_bound: float | None,
) -> DualConstants:
    """The constants of the scaled constraints, as if they were affine and had no noise.

    Args:
        constraints: The constraints before scaling.
        constraint_scales: What each is divided by. Its multiplier is multiplied by the same.
        first_multipliers: Where their multipliers should start, before scaling.
        objective_slope: Stands in for the constraints' slope if they have none.
        given_bound: The user's `multiplier_bound`, if there is one.
    """
    lipschitz = float((constraints.slopes / constraint_scales).max())
    if lipschitz == 0:
        lipschitz = objective_slope

    scaled_first = first_multipliers * constraint_scales
    likely_total = float(max(constraints.multipliers @ constraint_scales, scaled_first.max()))
    if given_bound is not None:
        return DualConstants(lipschitz, likely_total, given_bound)

    # Each multiplier starts at R / (m + 1).
    bound_for_start = (constraints.inequalities + 1) * scaled_first.mean()
    bound = max(settings.MULTIPLIER_MARGIN * likely_total, bound_for_start)
    return DualConstants(lipschitz, likely_total, rounded(bound))


def _with_noise_and_curvature(
    dual: DualConstants,
    measured: Measurements,
    scales: Floats,
    constraints: _Constraints,
    constraint_scales: Floats,
) -> DualConstants:
    """Add what a simulator's constraints have and linear ones lack: noise, and rising slopes."""
    estimates = measured.estimates
    distance = float(measured.distance(scales))
    call_variance = estimates.variance[CONSTRAINTS] @ constraints.multipliers**2
    inner_change = settings.INNER_MOVE_SHARE * dual.lipschitz * distance * dual.likely_total
    noise = math.sqrt(call_variance + len(scales) * inner_change**2)

    curvatures = estimates.curvatures[:, CONSTRAINTS]
    rise = np.linalg.norm(curvatures * (measured.remaining * scales)[:, None], axis=0)
    slopes_ahead = constraints.slopes + settings.SLOPE_RISE_SHARE * rise
    lipschitz = float((slopes_ahead / constraint_scales).max())
    if lipschitz == 0:
        lipschitz = dual.lipschitz
    return DualConstants(lipschitz, dual.likely_total, dual.bound, noise)
