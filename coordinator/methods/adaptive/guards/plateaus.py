"""Find the variables that show no effect, so that they can be probed ever wider.

A variable is still if no output changes when it moves alone. It is faint if its scale is only a
guess, at which its effect does not yet stand out from the noise and from the others' effects.
"""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.indices import (
    FIRST_PROBE,
    GOAL_CONSTRAINTS,
    MEASURED,
    OBJECTIVE,
    PROPOSAL,
    Noise,
)
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.samples.stencils import stencil_center_calls
from coordinator.methods.arrays import Bools, ratio
from protocol import Floats, QueryBatch

CLEAR_EFFECT = 4.0
"""The standard errors at which an effect is believed. Of many, some reach two by chance."""
FAIR_EFFECT_SHARE = 0.1
"""A variable's scale is large enough once its effect is this share of the largest at first."""
LEAST_EFFECT_GROWTH = 2.0
"""An effect that grows by less than this when its probe widens has levelled off."""


class Plateaus:
    """Tracks which variables matter. Each array has an entry for each free variable.

    Attributes:
        is_faint: Whether its scale is a guess, at which it had some effect but never a clear one.
        is_widened: Whether its probes are widened, since it is still or faint.
        calls_when_widened: How many calls had been made when it was last widened.
        is_lost_in_noise: Whether no model has yet told its effect from the noise.
    """

    def __init__(self, region: Region, scale_is_guess: Bools) -> None:
        dimension = len(region.free)
        self._free = region.free
        self._scale_is_guess = scale_is_guess
        self.is_faint = np.zeros(dimension, bool)
        self.is_widened = np.zeros(dimension, bool)
        self.calls_when_widened = np.zeros(dimension)
        self.is_lost_in_noise = np.ones(dimension, bool)
        # Known constraints may keep a variable from ever moving alone, so it is then not presumed.
        self._is_still = np.full(dimension, not region.known_constraints)
        self._objective_is_flat = True
        # Of the last round's calls that changed an output: which variable moved, and the changes.
        self._moved_alone = np.zeros((0, dimension), bool)
        self._effects = np.zeros((0, 1))
        self._first_largest_effects = np.zeros(1)
        self._best_effect_shares = np.zeros(dimension)

    @property
    def is_everywhere(self) -> bool:
        """Whether all probes are wide because no variable had any effect."""
        return bool((self.is_widened & ~self.is_faint).all())

    def record_round(
        self, batch: QueryBatch, simulated: Floats, goals: Floats, is_telling: Bools
    ) -> None:
        """See which variables changed an output when they moved alone.

        Args:
            batch: A round of the search.
            simulated: What the simulator gave in each call.
            goals: The goals' values in each call.
            is_telling: The variables whose probes were long enough to prove them still.
        """
        center_call = stencil_center_calls(batch)
        in_stencil = batch.seeds == batch.seeds[center_call]
        changed = in_stencil & (simulated != simulated[center_call]).any(axis=1)

        is_probe = in_stencil & (batch.center_of >= FIRST_PROBE)
        changed_objective = (goals[:, OBJECTIVE] != goals[center_call, OBJECTIVE])[is_probe]
        # A few wide probes that find a change do not end the plateau under the incumbent.
        plateau_ends = changed_objective.all() if self.is_everywhere else changed_objective.any()
        if plateau_ends:
            self._objective_is_flat = False
        # Limits with room lead nowhere. An objective that is always 0 asks for no more than them.
        is_feasible = (goals[center_call, GOAL_CONSTRAINTS] <= 0).all()
        if self._objective_is_flat and goals[:, OBJECTIVE].any() and is_feasible:
            changed[:] = False

        moved = batch.centers != batch.centers[PROPOSAL]
        moved_alone = moved[:, self._free] & (moved.sum(axis=1) == 1)[:, None]
        was_tried = moved_alone[np.unique(batch.center_of[in_stencil])].any(axis=0)
        had_effect = moved_alone[np.unique(batch.center_of[changed])].any(axis=0)
        self._is_still = (self._is_still | (was_tried & is_telling)) & ~had_effect
        self.is_faint |= had_effect & self._scale_is_guess

        calls = np.flatnonzero(changed & self.is_faint.any())
        self._moved_alone = moved_alone[batch.center_of[calls]]
        self._effects = abs(goals[calls] - goals[center_call[calls]])
        first_largest = self._first_largest_effects
        largest = np.fmax.reduce(self._effects, initial=0)
        self._first_largest_effects = np.where(first_largest > 0, first_largest, largest)

    def update(self, model: Model, calls_made: int) -> None:
        """Decide which variables to widen next, from the last round that was recorded."""
        self.is_lost_in_noise &= ~_has_clear_effect(model)
        shares = self._effect_shares(model)
        levelled_off = (shares > 0) & (shares < LEAST_EFFECT_GROWTH * self._best_effect_shares)
        has_found_its_scale = levelled_off | (shares >= FAIR_EFFECT_SHARE)
        self._best_effect_shares = np.maximum(self._best_effect_shares, shares)
        self._scale_is_guess = self._scale_is_guess & ~has_found_its_scale
        self.is_faint &= self._scale_is_guess
        self.is_widened = self._is_still | self.is_faint
        if model.outputs.is_binary[OBJECTIVE] and model.outputs.variance[OBJECTIVE]:
            self.is_widened[:] = False  # Most 0/1 calls are alike anyway, so they prove nothing.
        self.calls_when_widened = np.where(self.is_widened, calls_made, self.calls_when_widened)

    def _effect_shares(self, model: Model) -> Floats:
        """Each variable's largest clear effect, as a share of the largest that was first seen."""
        noise = np.sqrt(2 * model.noise[Noise.WHITE] * ~model.outputs.is_binary)[MEASURED]
        clear_effects = np.where(self._effects <= CLEAR_EFFECT * noise, 0, self._effects)
        share_by_call = ratio(clear_effects, self._first_largest_effects).max(axis=1)
        share_by_call = np.nan_to_num(share_by_call, nan=1)  # A failure is a full effect.
        return (self._moved_alone * share_by_call[:, None]).max(axis=0, initial=0)


def _has_clear_effect(model: Model) -> Bools:
    """The variables in which some output clearly slopes or curves."""
    to_variables = model.frame.inverse.T
    squared_slopes = (to_variables @ model.slopes) ** 2
    slope_variances = to_variables**2 @ model.errors.slope**2
    slopes_clearly = squared_slopes > CLEAR_EFFECT**2 * slope_variances
    curves_clearly = abs(model.curvatures) > CLEAR_EFFECT * model.errors.curvature
    return (slopes_clearly | curves_clearly).any(axis=1)
