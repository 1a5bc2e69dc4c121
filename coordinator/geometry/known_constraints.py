"""Constraints on the variables alone, which can be evaluated without calling the simulator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocol import Floats

LARGEST_VIOLATION = 1e150
"""Violations are capped here, so that they stay finite when they are scaled and summed."""


@dataclass(frozen=True, eq=False)
class KnownConstraints:
    """A set of k constraints, each `value <= 0` or `value == 0`, on points of d coordinates.

    No call may break an inequality. An equality binds the answer, but probes may leave it.

    Attributes:
        names: What messages call each constraint.
        values: Gives the values, shape (n, k), at points of shape (n, d). Each point is taken
            exactly as the simulator would get it, and so on its grid.
        linearize: Gives the values, shape (k,), and their Jacobian, shape (k, d), at one point,
            which may lie between the points of a grid.
        tolerances: By how much each equality may miss 0, shape (k,). An inequality has 0.
    """

    names: list[str]
    values: Callable[[Floats], Floats]
    linearize: Callable[[Floats], tuple[Floats, Floats]]
    tolerances: Floats

    @property
    def is_equality(self) -> np.ndarray:
        """A mask of the equalities, shape (k,)."""
        return self.tolerances > 0

    def violations(self, points: Floats) -> Floats:
        """Return by how much each point breaks each constraint, shape (n, k), or 0 if it holds.

        A constraint that has no value at a point is broken there by as much as can be.
        """
        values = np.nan_to_num(self.values(points), nan=np.inf)
        values = values.clip(-LARGEST_VIOLATION, LARGEST_VIOLATION)
        excess = np.where(self.is_equality, abs(values) - self.tolerances, values)
        return excess.clip(0)

    def hold_at(self, point: Floats) -> bool:
        """Whether one point, shape (d,), meets them all."""
        return not self.violations(point[None]).any()
