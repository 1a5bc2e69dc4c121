"""A problem's constants, and the quantities that the theorems derive from them."""

import math
from dataclasses import dataclass
from typing import Self

from pydantic import model_validator

from coordinator.number_types import Count, NonNegative, Positive, Whole
from coordinator.tables import Table


@dataclass(frozen=True)
class SmoothedFunction:
    """What smoothing makes of the objective, or of the constraints.

    Attributes:
        bias: The most by which it raises the function (eq:shift).
        smoothness: The Lipschitz constant of the smoothed function's gradient.
    """

    bias: float
    smoothness: float


class ProblemConstants(Table):
    """The arguments of `plan`, which describes them, once they are checked.

    The numbers in the formulas below are the paper's, from the equations that are cited.
    """

    accuracy: Positive
    dimension: Count
    diameter: Positive
    objective_lipschitz: Positive
    constraints: Whole = 0
    constraint_lipschitz: NonNegative = 0.0
    level_noise: NonNegative = 0.0
    multiplier_bound: Positive | None = None
    slater_margin: Positive | None = None
    objective_smoothness: NonNegative | None = None
    constraint_smoothness: NonNegative | None = None
    strong_convexity: Positive | None = None
    max_radius: Positive | None = None
    affine: bool = False
    two_radii: bool = False

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.constraints and not self.constraint_lipschitz:
            raise ValueError("constraints need a constraint_lipschitz")
        if self.constraints and not (self.multiplier_bound or self.slater_margin):
            raise ValueError("constraints need a multiplier_bound, or a slater_margin to derive it")
        if self.affine and not self.constraints:
            raise ValueError("affine needs the number of constraints, counting an equality twice")
        # The methods divide by L, and for sliding-affine that is the objective's alone.
        if self.objective_smoothness == 0 and (self.affine or self.lagrangian_smoothness == 0):
            raise ValueError("objective_smoothness must be positive here; any small bound will do")
        return self

    @property
    def smoothed_accuracy(self) -> float:
        """eps_s, the target for the smoothed problem. The other half is left for the bias."""
        return self.accuracy / 2

    # The multipliers

    @property
    def dual_bound(self) -> float:
        """R, the most that the multipliers may sum to (eq:R)."""
        if self.multiplier_bound is not None:
            return self.multiplier_bound
        if self.slater_margin is not None:
            return 1 + self.objective_lipschitz * self.diameter / self.slater_margin
        return 1.0  # There are no constraints, so any value will do.

    @property
    def dual_prox_radius(self) -> float:
        """B, the furthest entropic distance from the first multipliers (eq:radii)."""
        return self.dual_bound**2 * math.log(self.constraints + 1)

    @property
    def kappa(self) -> float:
        """1 + log(2 m), the factor that noise gains from a maximum over m constraints."""
        return 1 + math.log(2 * max(1, self.constraints))

    # Smoothing

    @property
    def objective_radius(self) -> float:
        """gamma_0. Without `two_radii` it equals the constraints' radius (rem:two-radii)."""
        if self.constraints and not self.two_radii:
            return min(self._largest_objective_radius(), self._largest_constraint_radius())
        return self._largest_objective_radius()

    @property
    def constraint_radius(self) -> float:
        """gamma."""
        if self.constraints and self.two_radii:
            return self._largest_constraint_radius()
        return self.objective_radius

    @property
    def radii_differ(self) -> bool:
        """Whether the objective needs pairs of its own, beside those for the constraints."""
        return self.objective_radius != self.constraint_radius

    def _largest_objective_radius(self) -> float:
        return self._largest_radius(self.objective_lipschitz, self.objective_smoothness)

    def _largest_constraint_radius(self) -> float:
        """Even smooth constraints keep gamma <= eps / (4 M_g), as in cor:sliding-smooth."""
        as_nonsmooth = self._largest_radius(self.constraint_lipschitz, None)
        as_given = self._largest_radius(self.constraint_lipschitz, self._constraint_smoothness())
        return min(as_nonsmooth, as_given)

    def _largest_radius(self, lipschitz: float, smoothness: float | None) -> float:
        """The largest radius at which a function's bias is at most a quarter of the accuracy."""
        cap = self.max_radius or self.diameter
        if smoothness is None:
            return min(cap, self.accuracy / (4 * lipschitz))
        if smoothness == 0:
            return cap
        return min(cap, math.sqrt(self.accuracy / (2 * smoothness)))

    def _constraint_smoothness(self) -> float | None:
        """L_g, or None if the constraints are nonsmooth."""
        if self.affine or not self.constraints:
            return 0.0
        return self.constraint_smoothness

    @property
    def smoothed_objective(self) -> SmoothedFunction:
        """b_0 and L_{0,gamma}."""
        return self._smoothed(
            self.objective_radius, self.objective_lipschitz, self.objective_smoothness
        )

    @property
    def smoothed_constraints(self) -> SmoothedFunction:
        """b_i and L_{g,gamma}."""
        return self._smoothed(
            self.constraint_radius, self.constraint_lipschitz, self._constraint_smoothness()
        )

    def _smoothed(
        self, radius: float, lipschitz: float, smoothness: float | None
    ) -> SmoothedFunction:
        """Smooth a function over a ball. Its `smoothness` is None if it is nonsmooth."""
        if smoothness is None:
            return SmoothedFunction(
                bias=radius * lipschitz, smoothness=math.sqrt(self.dimension) * lipschitz / radius
            )
        return SmoothedFunction(bias=smoothness * radius**2 / 2, smoothness=smoothness)

    @property
    def bias(self) -> float:
        """The most that smoothing adds to the gap or to the violation."""
        return max(self.smoothed_objective.bias, self.smoothed_constraints.bias)

    @property
    def lagrangian_smoothness(self) -> float:
        """H = L_{0,gamma} + R L_{g,gamma} (eq:HL). The plans use it as L."""
        objective = self.smoothed_objective.smoothness
        constraints = self.smoothed_constraints.smoothness
        return objective + self.dual_bound * constraints

    # Noise

    @property
    def gradient_variance(self) -> float:
        """d M_R^2, which bounds the mean square of one pair's estimate of the gradient."""
        m_r = self.objective_lipschitz + self.dual_bound * self.constraint_lipschitz
        return self.dimension * m_r**2

    @property
    def level_variance(self) -> float:
        """sigma_h^2, the mean square error of one single's constraint values (eq:sigmah)."""
        change_over_radius = self.constraint_radius * self.constraint_lipschitz
        return 2 * self.level_noise**2 + 8 * change_over_radius**2

    @property
    def dual_variance(self) -> float:
        """sigma_y^2, the noise of a dual step with a batch of one (eq:SigmaA)."""
        nu = min(4 * self.dimension, 92 * self.kappa)
        linearization_variance = nu * (self.constraint_lipschitz * self.diameter) ** 2
        return 16 * self.kappa * (self.level_variance + linearization_variance)
