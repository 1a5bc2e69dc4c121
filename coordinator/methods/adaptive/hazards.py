"""Find the calls that met a large loss or a failure that comes at random near an edge.

Calls on a shared seed mostly all meet such an event or all miss it, so the search sees the calm
slope alone and walks in. Only the calls of the whole run show its chance.
"""

from typing import NamedTuple

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Knowledge
from protocol import Floats


class Losses(NamedTuple):
    struck: np.ndarray
    size: float
    gain: float
    """What the other calls gained since the start."""
    spread: float
    """How much they differ, which is about what a move of that length in any direction costs."""


class Hazards:
    """Its arrays have an entry for each call that is known, but for repeats."""

    def __init__(
        self, known: Knowledge, rises: Floats, lowest: float, most: float, failing: bool
    ) -> None:
        """The calls' costs, their least and the threshold of a penalty, less the start's cost.

        Failures count only if calls are `failing` by chance.
        """
        keys, seeds = known.labels()
        order = np.lexsort((seeds, keys))
        fresh = (np.diff(keys[order]) != 0) | (np.diff(seeds[order]) != 0)
        self.rounds, self.calls = known.rounds, order[np.append(True, fresh)]
        keys, seeds, rises = keys[self.calls], seeds[self.calls], rises[self.calls]
        self.failed = np.isnan(rises) & failing
        first = np.flatnonzero((np.diff(keys) == 0) & np.isfinite(np.diff(rises)))
        self._pairs = np.column_stack([first, first + 1])
        """Calls at one point on two seeds."""
        _, self._star, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
        self.weights = 1 / sizes[self._star]  # Each seed counts once.
        self.losses = self._losses(rises, max(-lowest, 0), most)

    def _losses(self, rises: Floats, fall: float, most: float) -> Losses | None:
        """From each call's rise over the start. A jump beyond `most` was read as a penalty."""
        gain = max(-calm_level(rises), 0)
        if (struck := self._at_random(rises, fall, most < np.inf)).any():
            size = gain + np.average(rises[struck], weights=self.weights[struck])
        # So few seeds cannot show that a penalty is sure, unless its size says that it is a mark.
        elif self._star.max() < settings.FEW_SEEDS and most < settings.WIDE_BOX * gain:
            struck, size = rises > most, min(2 * most, settings.BLOWN_UP * gain)
        else:
            return None
        return Losses(struck, size, gain, settings.SIGNIFICANT * np.nanstd(rises[~struck]))

    def _at_random(self, rises: Floats, fall: float, plateau: bool) -> np.ndarray:
        """The calls with a loss beyond the usual noise and the objective's whole `fall` together.

        It must depend on the seed, or it is a wall, and on the point, or it is noise. Gaps of all
        sizes come from noise that grows with its output, or from a slope that the search can see.
        Such a loss must be far beyond those, and beyond the range of the quiet points too.
        """
        pairs, none = rises[self._pairs], np.zeros(len(rises), bool)
        if not len(pairs):
            return none
        gaps, least = np.ptp(pairs, axis=1), np.full(len(rises), np.inf)
        quiet = np.quantile(gaps, 1 / 4)
        usual = fall + settings.FREAK * quiet
        jump = gaps[pairs.min(axis=1) <= usual].max(initial=0)
        struck = rises > max(usual, settings.SMALL * jump)
        np.fmin.at(least, self._star, rises)
        local = (rises > settings.CLEAR * least[self._star])[struck].any() or struck.mean() > 1 / 2
        varies = len(np.unique(rises[rises <= usual])) > 1  # A bare count has no calm part to gain.
        apart = plateau or not ((gaps > settings.SMALL * jump) & (gaps < jump / 2)).any()
        level = pairs[(gaps <= quiet) & (pairs.max(axis=1) <= settings.SMALL * jump)]
        bar = usual if apart else settings.FREAK * max(usual, np.ptp(np.append(level, 0)))
        return struck if jump > bar and local and varies else none


def calm_level(values: Floats) -> float:
    """One that holds for these calls even if a loss struck most of them."""
    return np.nanquantile(values, settings.SMALL, method="lower")
