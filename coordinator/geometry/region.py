"""Bounds, a domain and known linear constraints, taken together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from coordinator.geometry.domains import Domain, intersect
from coordinator.geometry.lattice import Lattice
from coordinator.geometry.qp import solve_qp
from coordinator.geometry.rules import Rules
from protocol import Floats, ProblemError


@dataclass(frozen=True, eq=False)
class Linear:
    """`lower <= matrix @ x <= upper`."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    firm: np.ndarray
    """The rows that no probe may break."""

    def violation(self, x: Floats) -> float:
        value = self.matrix @ x
        return float(np.max([self.lower - value, value - self.upper], initial=0.0))


@dataclass(frozen=True, eq=False)
class Region:
    lower: Floats
    upper: Floats
    domain: Domain | None = None
    linear: Linear | None = None
    rules: Rules | None = None
    lattice: Lattice | None = None
    """`project` heeds neither of these two. The functions of `admission` do."""

    @cached_property
    def free(self) -> np.ndarray:
        """The indices of the variables that are not held fixed."""
        return np.flatnonzero(self.lower < self.upper)

    def moved(self, x: Floats, move: Floats) -> Floats:
        """A new point, with `move` added to its free variables."""
        found = x.copy()
        found[self.free] += move
        return found

    def extent(self) -> tuple[Floats, Floats]:
        """The bounds, narrowed to the box around the domain."""
        if self.domain is None:
            return self.lower, self.upper
        low, high = self.domain.extent()
        return np.clip(low, self.lower, self.upper), np.clip(high, self.lower, self.upper)

    def shrunk(self, radius: float) -> "Region":
        """The region whose probes, `radius` away, stay within these bounds."""
        margin = np.where(self.lower < self.upper, radius, 0.0)
        lower, upper = self.lower + margin, self.upper - margin
        if np.any(lower > upper):
            narrowest = (self.upper - self.lower)[self.free].min()
            raise ProblemError(
                f"radius {radius:g} does not fit the bounds; it may be at most {narrowest / 2:g}"
            )
        if self.domain:
            self.domain.check(lower, upper)
        return replace(self, lower=lower, upper=upper)

    def project(self, x: Floats) -> Floats:
        near = self.project_without_linear(x)
        if self.linear is None or self.linear.violation(near) <= 1e-12 * np.abs(near).max():
            return near
        if self.domain is None:
            return self._project_on_polyhedron(x)
        return intersect(x, self._project_on_polyhedron, self.project_without_linear)

    def project_without_linear(self, x: Floats) -> Floats:
        if self.domain is None:
            return np.clip(x, self.lower, self.upper)
        return self.domain.project(x, self.lower, self.upper)

    def _project_on_polyhedron(self, x: Floats) -> Floats:
        assert self.linear
        found = solve_qp(
            np.eye(len(x)),
            -x,
            self.linear.matrix.toarray(),
            (self.linear.lower, self.linear.upper),
            (self.lower, self.upper),
        )
        if not found.solved:
            raise ProblemError("no point within the bounds meets the linear constraints")
        return found.x
