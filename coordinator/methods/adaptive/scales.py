"""The lengths that a region gives its variables, before any output has been seen."""

from dataclasses import dataclass

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.step.grid import GRID_STRIDES
from coordinator.methods.arrays import Bools
from protocol import Floats

FIRST_SHARE_OF_BOX = 0.2
"""The first trust region, as a share of the box. A few steps then cross it."""
UNINFORMATIVE_WIDTH = 1e3
"""A box this many times the size of the start gives no scale, as with bounds of 1e10 around 1."""
FARTHEST_BOUND = 1e150
"""Stands in for a missing bound, so that a width and its square are finite."""


@dataclass(frozen=True)
class GridSteps:
    """The grid around a point. Each array has an entry for each free variable.

    Attributes:
        spacing: The step of the variable's grid there, or 0 if it is continuous.
        ordered_spacing: The same, but 0 for a grid of just two values, which has no curvature.
        least_scale: The smallest trust region that still lets the variable move.
    """

    spacing: Floats
    ordered_spacing: Floats
    least_scale: Floats


class Box:
    """The bounds of a region's free variables, with a finite stand-in for any that is missing."""

    def __init__(self, region: Region) -> None:
        self.free = region.free
        self._lattice = region.lattice
        bounds = np.array(region.extent())[:, region.free]
        self.lower, self.upper = bounds.clip(-FARTHEST_BOUND, FARTHEST_BOUND)
        self.width = self.upper - self.lower

    def room(self, point: Floats) -> Floats:
        """The distances from the point down to the bounds and up to them, shape (2, free)."""
        x = point[self.free]
        return np.array([x - self.lower, self.upper - x])

    def grid_at(self, point: Floats) -> GridSteps:
        """The steps of the grid at this point. On a log scale they differ from place to place."""
        if self._lattice:
            spacing = self._lattice.spacing(point)[self.free]
        else:
            spacing = np.zeros(len(self.free))
        return GridSteps(
            spacing=spacing,
            ordered_spacing=spacing * (self.width > spacing),
            least_scale=np.minimum(GRID_STRIDES * spacing, self.width),
        )

    def first_scale(
        self, point: Floats, uninformative_width: float = UNINFORMATIVE_WIDTH
    ) -> tuple[Floats, Bools]:
        """The first trust region's reach in each variable, and where that is only a guess.

        It is a share of the box. Where the box is too wide to tell, the point's size stands in.
        """
        size = np.maximum(abs(point[self.free]), 1)
        is_guess = self.width >= uninformative_width * size
        scale = np.where(is_guess, size, FIRST_SHARE_OF_BOX * self.width)
        return np.maximum(scale, self.grid_at(point).least_scale), is_guess
