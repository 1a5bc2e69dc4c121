"""From the pilot's survey to scales, a radius, and the constants of the scaled problem."""

import math
from typing import Any

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.arrays import ratio
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.survey import Survey, tidy
from protocol import Floats

Options = dict[str, Any]

_STEPS = {"smoothness", "constraint_lipschitz", "stabilizer", "dual_scale", "step", "balance"}
_RESCALED = {
    "variable_scales": {"radius", "objective_radius", "schedule", *_STEPS},
    "constraint_scales": {"multiplier_bound", "shifts", "schedule", *_STEPS},
}
"""The options whose meaning each scale would change. If the user gives one, it is left out."""


class Constants:
    """`options` are the user's, with the scales and what else every method takes.

    `affine` says that the method's constraints are the rows of the region's `linear`.
    """

    lipschitz = price = bound = 0.0

    def __init__(self, survey: Survey, region: Region, given: Options, affine: bool) -> None:
        self.options, self.dimension, self.affine = dict(given), len(region.free), affine
        lower, upper = np.array(region.extent())[:, region.free]
        x = self._scales("variable_scales", _even(survey, upper - lower), allowed=not region.domain)
        weights, steepness = survey.likely_prices(x), survey.steepness(x)
        hessian = survey.curvatures(weights)[1] * x * x[:, None]
        self.distance = float(np.linalg.norm(survey.way / x))
        self.smoothness = settings.CURVATURE_MARGIN * float(np.linalg.eigvalsh(hessian)[-1])
        self.stiffness = float(np.trace(hessian) / self.dimension + steepness[0] / self.distance)

        prices, slopes, sides = weights[1:], steepness[1:], len(weights) - 1
        if affine and (linear := region.linear):
            prices = abs(survey.linear_prices)
            slopes = np.sqrt((linear.matrix[:, region.free] * x).power(2).sum(axis=1))
            sides = int(np.isfinite([linear.lower, linear.upper]).sum())
        g = self._weigh(prices, slopes, steepness[0], sides)

        own = settings.OWN_SLOPE * np.linalg.norm(survey.slopes @ survey.prices * x)
        slope = np.hypot(own, settings.PULL * np.linalg.norm(prices * slopes))
        shared = self.dimension * (slope**2 + x**2 @ survey.slope_variance @ weights**2)
        white = self.dimension**2 / 2 * survey.white @ weights**2
        radius = self._radius(survey, x, float(ratio(white, shared)), (upper - lower) / x)
        self.gradient_noise = math.sqrt(shared + white / radius**2)
        self.level_noise = 0.0
        if sides and not affine:
            added = radius**2 / (2 * self.dimension + 4) * x**2 @ survey.bends[:, 1:].clip(0)
            self.options.setdefault("shifts", tidy(added / g))  # What smoothing adds (eq:shift).
            blur = settings.INNER_REACH * self.lipschitz * self.distance * self.price
            self.level_noise = math.sqrt(survey.variance[1:] @ prices**2 + self.dimension * blur**2)
            rise = np.linalg.norm(survey.bends[:, 1:] * (survey.way * x)[:, None], axis=0)
            self.lipschitz = float(((slopes + settings.RISE * rise) / g).max()) or self.lipschitz

    def _scales(self, name: str, estimate: Floats, allowed: bool = True) -> Floats:
        if allowed and len(estimate) and not _RESCALED[name] & {*self.options}:
            self.options.setdefault(name, tidy(estimate))
        return np.array(self.options.get(name) or np.ones(len(estimate)))

    def _weigh(self, prices: Floats, slopes: Floats, unit: float, sides: int) -> Floats:
        """Scale the constraints so that the multipliers, which start equal, start well."""
        likely = np.maximum(prices, settings.FAR * ratio(unit, slopes, 1.0))
        g = self._scales("constraint_scales", 1 / likely)
        if sides:
            self.lipschitz = float((slopes / g).max()) or unit
            self.price = float(max(prices @ g, (likely * g).max()))
            bound = max(settings.MULTIPLIER_MARGIN * self.price, (sides + 1) * (likely * g).mean())
            self.bound = self.options.setdefault("multiplier_bound", tidy(bound))
        return g

    def _radius(self, survey: Survey, x: Floats, even: float, widths: Floats) -> float:
        """At the root of `even`, the noise that a pair does not share equals that which it does."""
        probe = survey.probe * np.exp(np.log(survey.reach / x).mean())
        least = settings.UNSEEDED_RADIUS if survey.repeatable is False else settings.RADIUS
        if not survey.slopes[:, 1:].any(axis=0).all():  # A still constraint may be a 0/1 one.
            least = 1.0
        radius = np.clip(settings.QUIET * math.sqrt(even), least * probe, probe)
        return self.options.setdefault("radius", tidy(min(radius, widths.min() / 4)))

    def errors(self, calls: float) -> tuple[float, float]:
        """What the noise in the gradients, and in the levels, would cost with all the calls."""
        primal = self.gradient_noise * self.distance * math.sqrt(2 / calls)
        least = 1e-12 * self.stiffness * self.distance**2
        return max(primal, least), self.level_noise * math.sqrt(3 / calls)

    @property
    def balance(self) -> float:
        """The rho at which the two prox radii weigh the same."""
        return math.sqrt(self.price * self.bound) / self.distance or 1.0


def _even(survey: Survey, widths: Floats) -> Floats:
    """Scales in which the Lagrangian is about as stiff along every variable."""
    weights, reach = survey.likely_prices(survey.reach), survey.reach
    stiffness = survey.curvatures(weights)[1].diagonal() * reach**2
    stiffness = stiffness + np.hypot(survey.slopes, survey.doubts) @ weights * reach
    shape = np.sqrt(ratio(stiffness.mean(), stiffness, np.inf))
    return np.minimum(reach * shape.clip(max=settings.RESHAPE), widths)
