"""The set in which the answer must lie, and how to bring a point into it.

A `Region` joins bounds, a convex domain, linear constraints, known constraints and a grid. It
projects onto the first three, which are convex. `admission` deals with the other two.
"""

from coordinator.geometry.domains import Ball, Domain, Projection, Simplex
from coordinator.geometry.known_constraints import KnownConstraints
from coordinator.geometry.region import LinearConstraints, Region

__all__ = [
    "Ball",
    "Domain",
    "KnownConstraints",
    "LinearConstraints",
    "Projection",
    "Region",
    "Simplex",
]
