"""A problem's constants, and the quantities that the theorems derive from them."""

import math
from typing import Self

from pydantic import model_validator

from coordinator.tables import Count, NonNegative, Positive, Table, Whole


class Constants(Table):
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
    def _complete(self) -> Self:
        if self.constraints and not self.constraint_lipschitz:
            raise ValueError("constraints need a constraint_lipschitz")
        if self.constraints and not (self.multiplier_bound or self.slater_margin):
            raise ValueError("constraints need a multiplier_bound, or a slater_margin to derive it")
        if self.affine and not self.constraints:
            raise ValueError("affine needs the number of constraints, counting an equality twice")
        if self.objective_smoothness == 0 and (self.affine or not self.smoothness):
            raise ValueError("objective_smoothness must be positive here; any small bound will do")
        return self

    @property
    def target(self) -> float:
        """eps_s: half the accuracy is left for the bias of smoothing."""
        return self.accuracy / 2

    @property
    def bound(self) -> float:
        """R (eq:R)."""
        if self.multiplier_bound or not self.slater_margin:
            return self.multiplier_bound or 1.0
        return 1 + self.objective_lipschitz * self.diameter / self.slater_margin

    @property
    def dual_radius(self) -> float:
        """B (eq:radii)."""
        return self.bound**2 * math.log(self.constraints + 1)

    @property
    def kappa(self) -> float:
        return 1 + math.log(2 * max(1, self.constraints))

    def _radius(self, lipschitz: float, smoothness: float | None) -> float:
        """The largest radius whose bias is at most a quarter of the accuracy."""
        cap = self.max_radius or self.diameter
        if smoothness is None:
            return min(cap, self.accuracy / (4 * lipschitz))
        return min(cap, math.sqrt(self.accuracy / (2 * smoothness))) if smoothness else cap

    @property
    def _constraint_smoothness(self) -> float | None:
        return 0.0 if self.affine or not self.constraints else self.constraint_smoothness

    @property
    def radii(self) -> tuple[float, float]:
        """The objective's and the constraints' (cor:sliding-smooth, rem:two-radii)."""
        objective = self._radius(self.objective_lipschitz, self.objective_smoothness)
        if not self.constraints:
            return objective, objective
        lipschitz = self.constraint_lipschitz
        constraint = min(
            self._radius(lipschitz, None), self._radius(lipschitz, self._constraint_smoothness)
        )
        return (objective, constraint) if self.two_radii else (min(objective, constraint),) * 2

    def _smoothed(
        self, radius: float, lipschitz: float, smoothness: float | None
    ) -> tuple[float, float]:
        """The bias (eq:shift) and the smoothness (eq:HL) of a smoothed function."""
        if smoothness is None:
            return radius * lipschitz, math.sqrt(self.dimension) * lipschitz / radius
        return smoothness * radius**2 / 2, smoothness

    @property
    def objective(self) -> tuple[float, float]:
        return self._smoothed(self.radii[0], self.objective_lipschitz, self.objective_smoothness)

    @property
    def constraint(self) -> tuple[float, float]:
        return self._smoothed(self.radii[1], self.constraint_lipschitz, self._constraint_smoothness)

    @property
    def bias(self) -> float:
        return max(self.objective[0], self.constraint[0])

    @property
    def smoothness(self) -> float:
        """L = H, that of the Lagrangian."""
        return self.objective[1] + self.bound * self.constraint[1]

    @property
    def gradient_variance(self) -> float:
        """d M_R^2."""
        return (
            self.dimension
            * (self.objective_lipschitz + self.bound * self.constraint_lipschitz) ** 2
        )

    @property
    def level_variance(self) -> float:
        """sigma_h^2 (eq:sigmah)."""
        return 2 * self.level_noise**2 + 8 * (self.radii[1] * self.constraint_lipschitz) ** 2

    @property
    def dual_variance(self) -> float:
        """sigma_y^2 (eq:SigmaA)."""
        nu = min(4 * self.dimension, 92 * self.kappa)
        return (
            16
            * self.kappa
            * (self.level_variance + nu * (self.constraint_lipschitz * self.diameter) ** 2)
        )
