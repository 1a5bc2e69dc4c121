"""A variable that changes no output when it moves alone is probed ever wider.

So is one whose scale is only a guess, until its effect stands out from the noise and the others'.
"""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.model.evidence import ANCHOR, CENTER, hubs_of
from coordinator.methods.adaptive.model.rows import WHITE
from coordinator.methods.arrays import ratio
from protocol import Floats, QueryBatch


class Plateaus:
    """Its arrays have an entry for each free variable."""

    def __init__(self, region: Region, guessed: np.ndarray) -> None:
        self._free, self._guessed = region.free, guessed
        self.faint = np.zeros(len(region.free), bool)
        """Whether its scale is a guess, at which it has had some effect but never a clear one."""
        self._still = np.full(len(region.free), not region.rules)
        """Whether it changed no output when it last moved alone."""
        self.sought = np.zeros(len(region.free), bool)
        """Whether its probes have been widened for either reason."""
        self.blind = np.zeros(len(region.free))
        """How many calls had been made when it was last sought."""
        self.drowned = np.ones(len(region.free), bool)
        """Whether no model has yet told its effect from the noise."""
        self._usual, self._shares = np.zeros(1), np.zeros(len(region.free))
        self._level = True
        """Whether no probe has changed the objective, but for some of the wide ones."""

    @property
    def everywhere(self) -> bool:
        """Whether all probes are wide, since no variable had any effect."""
        return bool((self.sought & ~self.faint).all())

    def notice(
        self, batch: QueryBatch, samples: Floats, goals: Floats, telling: np.ndarray
    ) -> None:
        """Only probes that are `telling` are long enough to prove a variable idle."""
        hubs, moved = hubs_of(batch), batch.centers != batch.centers[CENTER]
        alone = moved[:, self._free] & (moved.sum(axis=1) == 1)[:, None]
        starred = batch.seeds == batch.seeds[hubs]
        changed = starred & (samples != samples[hubs]).any(axis=1)
        felt = (goals[:, 0] != goals[hubs, 0])[starred & (batch.center_of > ANCHOR)]
        self._level &= not (felt.all() if self.everywhere else felt.any())
        # Limits with room lead nowhere. An objective that is always 0 asks for no more than them.
        if self._level and goals[:, 0].any() and (goals[hubs, 1:] <= 0).all():
            changed[:] = False
        tried, seen = (alone[np.unique(batch.center_of[k])].any(axis=0) for k in (starred, changed))
        self._still = (self._still | tried & telling) & ~seen
        self.faint |= seen & self._guessed
        calls = np.flatnonzero(changed & self.faint.any())
        self._movers = alone[batch.center_of[calls]]
        self._effects = abs(goals[calls] - goals[hubs[calls]])

    def seek(self, model: Model, calls: int) -> np.ndarray:
        """The variables to widen."""
        self.drowned &= ~_has_effect(model)
        self._guessed = self._guessed & ~self._clear(model)
        self.faint &= self._guessed
        # Where most calls are alike anyway, they prove nothing.
        self.sought = (self._still | self.faint) & (not (model.binary[0] and model.variance[0]))
        self.blind = np.where(self.sought, calls, self.blind)
        return self.sought

    def _clear(self, model: Model) -> np.ndarray:
        """Those whose effect is fair beside the largest at first, or has stopped growing."""
        noise = np.sqrt(2 * model.noise[WHITE] * ~model.binary)[:-1]
        effects = np.where(self._effects <= settings.CLEAR * noise, 0, self._effects)
        largest = np.fmax.reduce(self._effects, initial=0)
        self._usual = np.where(self._usual > 0, self._usual, largest)
        by_call = np.nan_to_num(ratio(effects, self._usual).max(axis=1), nan=1)  # A failure is one.
        shares = (self._movers * by_call[:, None]).max(axis=0, initial=0)
        spent = (shares > 0) & (shares < settings.ZOOM * self._shares)
        self._shares = np.maximum(self._shares, shares)
        return spent | (shares >= settings.SMALL)


def _has_effect(model: Model) -> np.ndarray:
    """The variables in which some output clearly slopes or bends."""
    back = model.frame.inverse.T
    slopes = (back @ model.slopes) ** 2 > settings.CLEAR**2 * (back**2 @ model.slope_errors**2)
    return (slopes | (abs(model.bends) > settings.CLEAR * model.bend_errors)).any(axis=1)
