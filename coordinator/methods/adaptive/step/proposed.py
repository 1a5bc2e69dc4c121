"""What the inner loop returns."""

from dataclasses import dataclass

from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.arrays import Bools
from protocol import Floats


@dataclass(frozen=True, eq=False)
class ProposedStep:
    """A move from the incumbent that the model recommends. Multipliers are in model units."""

    model: Model
    """The model on which the step was taken."""
    move: Floats
    """The move of the free variables, in box coordinates. Shape (d,)."""
    local_move: Floats
    """The same in the model's local coordinates."""
    region_share: float
    """The share of the trust region that the move spans."""
    multipliers: Floats
    """The weights of the Lagrangian: 1 for the objective, and then the `subproblem_multipliers`,
    capped so that a limit out of reach cannot drown the objective. Shape (n,)."""
    subproblem_multipliers: Floats
    """Each limit's multiplier in the last quadratic program. Shape (n - 1,)."""
    balancing_multipliers: Floats
    """The multipliers at which each limit would be as steep as the objective. They give the scale
    of a penalty, even for a limit that does not bind. Shape (n - 1,)."""
    linear_multipliers: Floats
    """The multipliers of the known linear constraints."""
    iterations: int
    """The iterations that the solver of the quadratic programs took."""
    is_coarse: Bools
    """Which variables have a grid whose steps span the region, so that their slopes no longer
    matter. Shape (d,)."""
    runners_up: Floats
    """The next best points of a grid, with all their variables, as rows. There may be none."""

    @property
    def forecast(self) -> Floats:
        """By how much the model expects each output to change, in natural units."""
        model = self.model
        return model.to_natural(model.values_at(self.local_move)) - model.natural_center_values
