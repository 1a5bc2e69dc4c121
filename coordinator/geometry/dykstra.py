"""Project onto the intersection of two convex sets, given the projection onto each."""

from collections.abc import Callable

import numpy as np

from protocol import Floats, ProblemError

Projector = Callable[[Floats], Floats]
"""Gives the nearest point of a convex set, in the Euclidean norm."""

MAX_DYKSTRA_SWEEPS = 2000
"""Convergence is slow where the sets meet at a shallow angle, and never comes if they do not."""

CONVERGED = 1e-11
"""The iteration ends when its two points agree and stand still, to this share of their size."""

DISJOINT = 1e-5
"""If the two points still differ by this share of their size at the end, the sets do not meet."""


def project_on_intersection(x: Floats, first: Projector, second: Projector) -> Floats:
    """Return the nearest point to `x` that lies in both sets, by Dykstra's algorithm.

    It projects onto each set in turn. Before each projection it adds back what that set's last
    projection took away, which makes the limit the nearest common point and not just any one.
    The result lies exactly in the second set, and in the first to within a tolerance.

    Raises:
        ProblemError: If the sets have no common point.
    """
    in_second = x
    first_correction = np.zeros_like(x)
    second_correction = np.zeros_like(x)
    for _ in range(MAX_DYKSTRA_SWEEPS):
        previous = in_second
        in_first = first(previous + first_correction)
        first_correction = previous + first_correction - in_first
        in_second = second(in_first + second_correction)
        second_correction = in_first + second_correction - in_second

        gap = np.linalg.norm(in_second - in_first)
        size = np.linalg.norm(in_second) + np.linalg.norm(first_correction)
        if gap == 0 or gap + np.linalg.norm(in_second - previous) <= CONVERGED * size:
            return in_second

    if gap > DISJOINT * max(np.linalg.norm(in_second), np.linalg.norm(in_first)):
        raise ProblemError("the domain, the bounds and the linear constraints have no common point")
    return in_second
