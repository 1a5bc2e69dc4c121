"""The coordinates in which the trust region is the cube [-1, 1]^d.

The method works in two systems of coordinates. *Box coordinates* are those of the search space, in
which bounds and points are given. *Local coordinates*, always written z, measure a move from some
center in units of the trust region. Models are fitted and evaluated in local coordinates.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from protocol import Floats

LEAST_PROBE_RADIUS = 0.25
"""The shortest probe, in local coordinates. Nearer ones have less bias, but show no curvature."""
LEAST_BASIS_WIDTH = 1e-4
"""The least singular value of a basis, which keeps a very thin region invertible."""


@dataclass(frozen=True, eq=False)
class Frame:
    """The size and shape of a trust region: `move = scale * (basis @ z)`."""

    scale: Floats
    """How far the region reaches along each free variable, in box coordinates. Shape (d,)."""
    basis: Floats | None
    """How the region is slanted: a (d, d) matrix whose rows have length 1 or nearly so. It is None
    for a region that always keeps to the axes."""
    grid_steps: Floats | float = 0.0
    """The step of each variable whose grid has more than two values, and 0 for the others."""

    @cached_property
    def inverse(self) -> Any:
        """The (d, d) matrix that turns a move into z. It is sparse if there is no basis."""
        if self.basis is None:
            return sparse.diags_array(1 / self.scale, format="csr")
        return np.linalg.inv(self.basis) / self.scale

    @cached_property
    def size(self) -> float:
        """The half-width of the cube that has the region's volume, in box coordinates."""
        log_volume = np.log(self.scale).sum()
        if self.basis is not None:
            log_volume += np.linalg.slogdet(self.basis).logabsdet
        return np.exp(log_volume / len(self.scale))

    @property
    def has_grid(self) -> bool:
        """Whether any variable lies on a grid of more than two values."""
        return bool(np.any(self.grid_steps))

    def to_local(self, moves: Any) -> Any:
        """Turn a move, or each row of a dense or sparse matrix of moves, into local coordinates."""
        return moves @ self.inverse.T

    def stretched(self, factors: Floats, axes: Floats | None) -> "Frame":
        """The region stretched by a factor along each of some directions. It has no grid steps.

        Args:
            factors: One for each direction. Shape (d,).
            axes: The directions, as orthonormal columns in local coordinates. None stands for the
                variables' own axes.
        """
        if self.basis is None or axes is None:
            return Frame(self.scale * factors, None)
        stretch = (axes * factors) @ axes.T
        basis = self.basis @ stretch
        row_lengths = np.linalg.norm(basis, axis=1)
        # Many bases span the same ellipsoid. The symmetric one turns the axes least.
        directions, widths, _ = np.linalg.svd(basis / row_lengths[:, None])
        symmetric_basis = (directions * widths.clip(LEAST_BASIS_WIDTH)) @ directions.T
        return Frame(self.scale * row_lengths, symmetric_basis)

    def squeezed_along(self, normals: Floats) -> "Frame":
        """The region shrunk along each row w of `normals`, by a factor of sqrt(1 + |w|^2).

        The rows are in local coordinates. Shape (rows, d).
        """
        if self.basis is None:
            return replace(self, scale=self.scale / np.sqrt(1 + (normals**2).sum(axis=0)))
        metric = np.eye(len(self.scale)) + normals.T @ normals
        eigenvalues, axes = np.linalg.eigh(metric)
        return self.stretched(eigenvalues.clip(1) ** -0.5, axes)

    def capped(self, max_scale: Floats) -> "Frame":
        """The region shrunk so that no variable moves beyond `max_scale`. It has no grid steps."""
        if self.basis is None:
            return Frame(np.minimum(self.scale, max_scale), None)
        # In units of `scale` the region's ellipsoid is u' M u <= 1, with M = (basis basis')^-1.
        # Adding to M's diagonal narrows it in the variables that reach too far.
        metric = np.linalg.inv(self.basis @ self.basis.T)
        excess = ((self.scale / max_scale) ** 2 - 1).clip(0)
        eigenvalues, axes = np.linalg.eigh(metric + np.diag(excess))
        upright = Frame(self.scale, np.eye(len(max_scale)))
        return upright.stretched(eigenvalues**-0.5, axes)
