"""Convex sets that the answer may be confined to, beside its bounds.

Each has the same three methods. `check` refuses a set that makes no sense within the bounds,
`extent` gives a box around the set, and `project` gives the nearest point that lies both in the
set and within the bounds. Points and bounds have shape (d,).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coordinator.geometry.dykstra import project_on_intersection
from protocol import Floats, ProblemError

BISECTIONS = 64
"""More halvings than a float has bits, so that the interval shrinks to rounding."""

SUM_ROUNDING = 1e-12
"""The share of a simplex's total by which a sum of bounds may miss it through rounding."""


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within a Euclidean distance of a center.

    Attributes:
        center: One number for each variable, or one number for all of them.
        radius: The distance, which must be positive.
    """

    center: ArrayLike
    radius: float

    def check(self, lower: Floats, upper: Floats) -> None:
        """Raise a `ProblemError` if the ball is malformed, or has no point within the bounds."""
        center = np.asarray(self.center, float)
        if center.shape not in ((), lower.shape) or not np.isfinite(center).all():
            raise ProblemError(f"the ball's center must be {len(lower)} finite numbers")
        if not 0 < self.radius < np.inf:
            raise ProblemError(f"the ball's radius must be positive, not {self.radius}")
        nearest_within_bounds = np.clip(center, lower, upper)
        if np.linalg.norm(nearest_within_bounds - center) > self.radius:
            raise ProblemError("the ball has no point within the bounds")

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the lower and the upper corner of the smallest box around the ball."""
        return np.subtract(self.center, self.radius), np.add(self.center, self.radius)

    def project(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Return the nearest point to `x` that lies in the ball and within the bounds."""
        center = np.asarray(self.center, float)

        def is_in_ball(point: Floats) -> bool:
            return bool(np.linalg.norm(point - center) <= self.radius)

        def clipped_ray(share: float) -> Floats:
            return np.clip(center + share * (x - center), lower, upper)

        # A projection onto one of the two sets that lands in the other is the answer.
        clipped = np.clip(x, lower, upper)
        if is_in_ball(clipped):
            return clipped
        on_sphere = center + (x - center) * (self.radius / np.linalg.norm(x - center))
        if np.all((lower <= on_sphere) & (on_sphere <= upper)):
            return on_sphere

        # Both bind. With a multiplier m for the ball, the optimality conditions give
        # clip(center + (x - center) / (1 + m)), so one number is left to find.
        share = _bisect(lambda share: is_in_ball(clipped_ray(share)), true_at=0.0, false_at=1.0)
        return clipped_ray(share)


@dataclass(frozen=True)
class Simplex:
    """The points with no negative coordinate whose coordinates sum to a total.

    Attributes:
        total: The sum, which must be positive.
    """

    total: float = 1.0

    def check(self, lower: Floats, upper: Floats) -> None:
        """Raise a `ProblemError` if the total is not positive, or the bounds rule it out."""
        if not 0 < self.total < np.inf:
            raise ProblemError(f"the simplex's total must be positive, not {self.total}")
        slack = SUM_ROUNDING * self.total
        least_sum = np.maximum(lower, 0).sum() - slack
        if upper.min() < 0 or not least_sum <= self.total <= upper.sum() + slack:
            raise ProblemError(f"no point within the bounds sums to {self.total:g}")

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the least and the greatest value that any coordinate can take."""
        return 0.0, self.total

    def project(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Return the nearest point to `x` that lies on the simplex and within the bounds.

        It is clip(x - shift), where the shift is the multiplier of the sum. The sum falls as the
        shift grows, so the shift that meets the total is found by bisection.
        """
        lower = np.maximum(lower, 0)
        upper = np.minimum(upper, self.total)

        def is_within_total(shift: float) -> bool:
            return np.clip(x - shift, lower, upper).sum() <= self.total

        shift_to_lower = (x - lower).max()
        shift_to_upper = (x - upper).min()
        shift = _bisect(is_within_total, true_at=shift_to_lower, false_at=shift_to_upper)
        return np.clip(x - shift, lower, upper)


@dataclass(frozen=True)
class Projection:
    """A convex set that is known only by the user's function that projects onto it.

    Attributes:
        function: Gives the nearest point of the set, in the Euclidean norm.
    """

    function: Callable[[Floats], ArrayLike]

    def check(self, lower: Floats, upper: Floats) -> None:
        """Accept any bounds, since nothing is known of the set until a point is projected."""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the whole space, since no smaller box is known to hold the set."""
        return -np.inf, np.inf

    def project(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Return the nearest point to `x` that lies in the set and within the bounds."""

        def clip(point: Floats) -> Floats:
            return np.clip(point, lower, upper)

        return project_on_intersection(x, self._call_function, clip)

    def _call_function(self, x: Floats) -> Floats:
        """Call the user's function on a copy, which it may change, and check what it returns."""
        returned = self.function(x.copy())
        point = np.asarray(returned)
        is_numeric = point.dtype.kind in "fi"
        if point.shape != x.shape or not is_numeric or not np.isfinite(point).all():
            raise ProblemError(
                f"the domain's projection must return {len(x)} finite numbers, "
                f"not {returned!r:.200}"
            )
        return point.astype(float)


Domain = Ball | Simplex | Projection


def _bisect(condition: Callable[[float], bool], true_at: float, false_at: float) -> float:
    """Return the last value at which `condition` holds, on the way from one end to the other."""
    for _ in range(BISECTIONS):
        middle = (true_at + false_at) / 2
        if condition(middle):
            true_at = middle
        else:
            false_at = middle
    return true_at
