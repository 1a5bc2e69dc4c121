"""Convex sets, each able to project onto its intersection with a box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from protocol import Floats, ProblemError

Projector = Callable[[Floats], Floats]


def _bisect(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """The last value, going from `good` to `bad`, at which `holds` does."""
    for _ in range(64):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good


def intersect(x: Floats, first: Projector, second: Projector) -> Floats:
    """Project onto two convex sets by Dykstra's method. The result lies exactly in the second."""
    p = q = np.zeros_like(x)
    for _ in range(2000):
        y = first(x + p)
        p = x + p - y
        x, before = second(y + q), x
        q = y + q - x
        gap, size = np.linalg.norm(x - y), np.linalg.norm(x) + np.linalg.norm(p)
        if gap == 0 or gap + np.linalg.norm(x - before) <= 1e-11 * size:
            return x
    if gap > 1e-5 * max(np.linalg.norm(x), np.linalg.norm(y)):
        raise ProblemError("the domain, the bounds and the linear constraints have no common point")
    return x


@dataclass(frozen=True, eq=False)
class Ball:
    """The points within `radius` of `center`, which may be one number for every coordinate."""

    center: ArrayLike
    radius: float

    def check(self, lower: Floats, upper: Floats) -> None:
        center = np.asarray(self.center, float)
        if center.shape not in ((), lower.shape) or not np.isfinite(center).all():
            raise ProblemError(f"the ball's center must be {len(lower)} finite numbers")
        if not 0 < self.radius < np.inf:
            raise ProblemError(f"the ball's radius must be positive, not {self.radius}")
        if np.linalg.norm(np.clip(center, lower, upper) - center) > self.radius:
            raise ProblemError("the ball has no point within the bounds")

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return np.subtract(self.center, self.radius), np.add(self.center, self.radius)

    def project(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        center = np.asarray(self.center, float)

        def at(share: float) -> Floats:
            return np.clip(center + share * (x - center), lower, upper)

        def inside(point: Floats) -> bool:
            return bool(np.linalg.norm(point - center) <= self.radius)

        if inside(clipped := np.clip(x, lower, upper)):
            return clipped
        on_sphere = center + (x - center) * (self.radius / np.linalg.norm(x - center))
        if np.all((lower <= on_sphere) & (on_sphere <= upper)):
            return on_sphere
        return at(_bisect(lambda share: inside(at(share)), 0.0, 1.0))


@dataclass(frozen=True)
class Simplex:
    """The points with no negative coordinate that sum to `total`."""

    total: float = 1.0

    def check(self, lower: Floats, upper: Floats) -> None:
        if not 0 < self.total < np.inf:
            raise ProblemError(f"the simplex's total must be positive, not {self.total}")
        slack = 1e-12 * self.total
        if (
            upper.min() < 0
            or not np.maximum(lower, 0).sum() - slack <= self.total <= upper.sum() + slack
        ):
            raise ProblemError(f"no point within the bounds sums to {self.total:g}")

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return 0.0, self.total

    def project(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        lower, upper = np.maximum(lower, 0), np.minimum(upper, self.total)
        shift = _bisect(
            lambda shift: np.clip(x - shift, lower, upper).sum() <= self.total,
            (x - lower).max(),
            (x - upper).min(),
        )
        return np.clip(x - shift, lower, upper)


@dataclass(frozen=True)
class Projection:
    """A convex set given by the user's Euclidean projection onto it."""

    function: Callable[[Floats], ArrayLike]

    def check(self, lower: Floats, upper: Floats) -> None:
        """Nothing is known of the set until a point is projected."""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return -np.inf, np.inf

    def project(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        return intersect(x, self._call, lambda point: np.clip(point, lower, upper))

    def _call(self, x: Floats) -> Floats:
        returned = self.function(x.copy())
        point = np.asarray(returned)
        if point.shape != x.shape or point.dtype.kind not in "fi" or not np.isfinite(point).all():
            raise ProblemError(
                f"the domain's projection must return {len(x)} finite numbers, "
                f"not {returned!r:.200}"
            )
        return point.astype(float)


Domain = Ball | Simplex | Projection
