"""How far a step may go."""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.arrays import Bools
from protocol import Floats


@dataclass(frozen=True, eq=False)
class StepBounds:
    """The moves that lie both within the trust region and between `lower` and `upper`."""

    frame: Frame
    """The trust region for steps. Beside a bound it can be wider than the model's frame."""
    radius: float
    """The most that a move may span along any local coordinate of that frame."""
    lower: Floats
    """The least move of each free variable, in box coordinates."""
    upper: Floats
    """The greatest."""
    curvature_margin: float
    """The standard errors by which a step takes the curvature to be higher than it was fitted."""

    def share_spanned(self, move: Floats) -> float:
        """The share of the frame that a move spans. It is allowed up to `radius`."""
        return abs(self.frame.to_local(move)).max()

    def holding(self, held: Bools, move: Floats) -> "StepBounds":
        """The same bounds, but the `held` variables must make their part of this move."""
        lower = np.where(held, move, self.lower)
        upper = np.where(held, move, self.upper)
        return replace(self, lower=lower, upper=upper)
