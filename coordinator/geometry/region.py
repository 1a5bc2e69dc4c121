"""All that confines the variables, taken together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from coordinator.geometry.domains import Domain
from coordinator.geometry.dykstra import project_on_intersection
from coordinator.geometry.known_constraints import KnownConstraints
from coordinator.geometry.lattice import Lattice
from coordinator.geometry.qp import solve_qp
from protocol import Floats, ProblemError

LINEAR_ROUNDING = 1e-12
"""A linear constraint counts as met if it is missed by this share of the largest coordinate."""


@dataclass(frozen=True, eq=False)
class LinearConstraints:
    """The k constraints `lower <= matrix @ x <= upper` on a point of d variables.

    Attributes:
        matrix: Shape (k, d).
        lower: Shape (k,). It may hold -inf.
        upper: Shape (k,). It may hold inf.
        keep_feasible: A mask of the rows that no probe may break, shape (k,). The others bind
            only the iterates.
    """

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    keep_feasible: np.ndarray

    def violation(self, x: Floats) -> float:
        """Return the most by which `x` breaks any row, or 0 if it meets them all."""
        values = self.matrix @ x
        return float(np.max([self.lower - values, values - self.upper], initial=0.0))


@dataclass(frozen=True, eq=False)
class Region:
    """The set of points, each of d coordinates, in which the answer must lie.

    The bounds, the domain and the linear constraints make a convex set, onto which `project`
    projects. It heeds neither the known constraints nor the lattice: see `admission` for those.

    Attributes:
        lower: The lower bounds, shape (d,). They may be infinite.
        upper: The upper bounds, shape (d,). Equal bounds hold a coordinate fixed.
        domain: A ball, a simplex or another convex set, if there is one.
        linear: The linear constraints, if there are any.
        known_constraints: The constraints that no call may break, if there are any.
        lattice: The grid, if any coordinate is discrete.
    """

    lower: Floats
    upper: Floats
    domain: Domain | None = None
    linear: LinearConstraints | None = None
    known_constraints: KnownConstraints | None = None
    lattice: Lattice | None = None

    @cached_property
    def free(self) -> np.ndarray:
        """The indices of the coordinates that are not held fixed."""
        return np.flatnonzero(self.lower < self.upper)

    def moved(self, x: Floats, move: Floats) -> Floats:
        """Return a copy of `x` with `move`, which has an entry for each of `free`, added."""
        point = x.copy()
        point[self.free] += move
        return point

    def extent(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds, narrowed to the box around the domain."""
        if self.domain is None:
            return self.lower, self.upper
        domain_lower, domain_upper = self.domain.extent()
        lower = np.clip(domain_lower, self.lower, self.upper)
        upper = np.clip(domain_upper, self.lower, self.upper)
        return lower, upper

    def shrunk(self, radius: float) -> "Region":
        """Return the region from which probes `radius` away stay within these bounds.

        Raises:
            ProblemError: If no such point is left.
        """
        margin = np.where(self.lower < self.upper, radius, 0.0)
        lower = self.lower + margin
        upper = self.upper - margin
        if np.any(lower > upper):
            narrowest = (self.upper - self.lower)[self.free].min()
            raise ProblemError(
                f"radius {radius:g} does not fit the bounds; it may be at most {narrowest / 2:g}"
            )
        if self.domain is not None:
            self.domain.check(lower, upper)
        return replace(self, lower=lower, upper=upper)

    def project(self, x: Floats) -> Floats:
        """Return the nearest point to `x` that meets the bounds, the domain and `linear`.

        Raises:
            ProblemError: If they have no common point.
        """
        nearest = self.project_without_linear(x)
        if self.linear is None:
            return nearest
        if self.linear.violation(nearest) <= LINEAR_ROUNDING * np.abs(nearest).max():
            return nearest
        if self.domain is None:
            return self._project_on_polyhedron(x)
        return project_on_intersection(x, self._project_on_polyhedron, self.project_without_linear)

    def project_without_linear(self, x: Floats) -> Floats:
        """Return the nearest point to `x` that meets the bounds and the domain."""
        if self.domain is None:
            return np.clip(x, self.lower, self.upper)
        return self.domain.project(x, self.lower, self.upper)

    def _project_on_polyhedron(self, x: Floats) -> Floats:
        """Return the nearest point to `x` that meets the bounds and the linear constraints."""
        assert self.linear is not None
        # |y - x|^2 / 2 is y'y / 2 - x'y, plus a constant.
        solution = solve_qp(
            hessian=np.eye(len(x)),
            gradient=-x,
            rows=self.linear.matrix.toarray(),
            row_range=(self.linear.lower, self.linear.upper),
            box=(self.lower, self.upper),
        )
        if not solution.solved:
            raise ProblemError("no point within the bounds meets the linear constraints")
        return solution.x
