"""The merit by which the points of a grid are compared: lower is better.

    merit = objective  +  multipliers @ tradable part of the limits  +  firm penalties @ the rest

What the continuous variables can still mend of a limit, or spend of its slack, is charged at its
multiplier. No small move mends the rest of a violation, so that is all but forbidden.
"""

from collections.abc import Sequence

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.indices import CONSTRAINTS_AND_FAILURE, OBJECTIVE
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS
from coordinator.methods.adaptive.step.bounds import StepBounds
from coordinator.methods.adaptive.step.proposed import ProposedStep
from protocol import Floats

SELECTION_MARGIN = 1.5
"""The standard errors by which a grid point must meet a limit. The best-looking one was lucky."""
FIRM_PENALTY_FACTOR = 1e3
"""The cost of a violation that cannot be mended, as a multiple of the balancing multiplier."""


class GridMerit:
    """The merit, under one model, of points around the incumbent."""

    def __init__(
        self,
        relaxed: ProposedStep,
        region: Region,
        point: Floats,
        bounds: StepBounds,
        known_outputs: Sequence[int],
    ) -> None:
        """Work out how far the continuous variables can move each limit.

        Args:
            relaxed: The step that ignores the grid. It supplies the model and the multipliers.
            region: The search space, which must have a lattice.
            point: The incumbent, with all its variables.
            bounds: How far the continuous variables may move.
            known_outputs: The outputs that only repeat the known constraints.
        """
        assert region.lattice
        model = relaxed.model
        self._model = model
        self._region = region
        self._point = point
        self._multipliers = relaxed.multipliers[CONSTRAINTS_AND_FAILURE]

        is_continuous = ~region.lattice.discrete[region.free]
        longest_moves = bounds.radius * bounds.frame.scale
        room_down = np.where(is_continuous, np.minimum(-bounds.lower, longest_moves), 0)
        room_up = np.where(is_continuous, np.minimum(bounds.upper, longest_moves), 0)

        is_significant = abs(model.slopes) > SIGNIFICANT_ERRORS * model.errors.slope
        slopes = (model.slopes * is_significant / model.frame.scale[:, None])[
            :, CONSTRAINTS_AND_FAILURE
        ]
        self._mendable = _greatest_fall(slopes, room_down, room_up)
        self._spendable = _greatest_fall(slopes, room_up, room_down)

        needs_margin = model.outputs.is_noisy & ~model.outputs.is_binary
        errors = np.where(needs_margin, model.errors.value, 0)[CONSTRAINTS_AND_FAILURE]
        self._margins = np.where(self._mendable == 0, SELECTION_MARGIN * errors, 0)
        self._firm_penalties = FIRM_PENALTY_FACTOR * relaxed.balancing_multipliers
        # The known constraints themselves decide on those outputs, and exactly.
        self._firm_penalties[np.array(known_outputs, int) - CONSTRAINTS_AND_FAILURE.start] = 0

        # By how much the continuous variables could mend each known constraint.
        self._known_room = np.empty(0)
        if region.known_constraints:
            _, known_slopes = region.known_constraints.linearize(point)
            self._known_room = abs(known_slopes[:, region.free]) @ np.maximum(room_down, room_up)

    def __call__(self, points: Floats, completed: bool) -> Floats:
        """The merit of each row of `points`. It is infinite if a known constraint must break.

        Args:
            points: Points with all their variables.
            completed: Whether their continuous variables have been solved for already. They then
                get no credit for slack.
        """
        z = self._model.frame.to_local((points - self._point)[:, self._region.free])
        values = self._model.values_at_each(z)
        limit_values = values[:, CONSTRAINTS_AND_FAILURE]
        tradable = limit_values.clip(0 if completed else -self._spendable, self._mendable)
        unmendable = (limit_values + self._margins - self._mendable).clip(0)
        trade_costs = tradable @ self._multipliers
        merits = values[:, OBJECTIVE] + trade_costs + unmendable @ self._firm_penalties

        if self._region.known_constraints:
            breaks_known = (
                self._region.known_constraints.violations(points) > self._known_room
            ).any(axis=1)
            merits[breaks_known] = np.inf
        return merits


def _greatest_fall(slopes: Floats, room_down: Floats, room_up: Floats) -> Floats:
    """How far each linear function can fall if each variable may move so far down or up.

    With the two rooms exchanged, it is how far each can rise.
    """
    by_variable = np.maximum(room_down[:, None] * slopes, -room_up[:, None] * slopes)
    return by_variable.sum(axis=0)
