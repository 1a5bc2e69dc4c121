"""A variable that changes no output when it moves alone is probed ever wider.

So is one whose scale is only a guess, for as long as its effect is faint beside the others'.
"""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.evidence import CENTER, hubs_of
from protocol import Floats, QueryBatch


class Plateaus:
    """Its arrays have an entry for each free variable."""

    def __init__(self, region: Region, guessed: np.ndarray) -> None:
        self._free, self._guessed = region.free, guessed
        self.faint = np.zeros(len(region.free), bool)
        """Whether its scale is a guess, at which it has had some effect but never a clear one."""
        self.unseen = np.full(len(region.free), not region.rules)
        """Whether it changed no output when it last moved alone."""
        self.sought = np.zeros(len(region.free), bool)
        """Whether its probes have been widened for that."""
        self.blind = np.zeros(len(region.free))
        """How many calls had been made when it was last unseen."""

    def notice(self, batch: QueryBatch, values: Floats, telling: np.ndarray) -> None:
        """Only probes that are `telling` are long enough to prove a variable idle."""
        hubs, moved = hubs_of(batch), batch.centers != batch.centers[CENTER]
        alone = moved[:, self._free] & (moved.sum(axis=1) == 1)[:, None]
        starred = batch.seeds == batch.seeds[hubs]
        changed = starred & (values != values[hubs]).any(axis=1)
        tried, seen = (alone[np.unique(batch.center_of[k])].any(axis=0) for k in (starred, changed))
        if (seen & self._guessed).any():
            effects = np.nan_to_num(abs(values - values[hubs])[changed], nan=np.inf)
            clear = ((effects > 0) & (effects >= settings.SMALL * effects.max(axis=0))).any(axis=1)
            self._guessed = self._guessed & ~alone[batch.center_of[changed][clear]].any(axis=0)
        self.faint = (self.faint | seen) & self._guessed
        self.unseen = (self.unseen | tried & telling) & ~seen | self.faint

    def seek(self, calls: int, alike: bool) -> np.ndarray:
        """The variables to widen. If most calls are `alike` anyway, they prove nothing."""
        self.unseen = self.sought = self.unseen & (not alike)
        self.blind = np.where(self.unseen, calls, self.blind)
        return self.sought
