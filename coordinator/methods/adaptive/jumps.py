"""Calls that pay a penalty, such as 1e9 for a design that breaks a rule, are read as failed.

No polynomial can follow a jump, but the search can steer along the edge of a failing region.
"""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Knowledge
from protocol import Floats, Ints


def threshold(known: Knowledge, costs: Floats, accepted: int, start: float) -> float:
    """The middle of a gap in the known calls' `costs`, or infinity.

    The gap is far wider than the range below it, which has the `accepted` call and the `start`'s
    cost. Three points lie together above it, which a steep rise would have spread.
    """
    keys, seeds = known.labels()
    _, point_of = np.unique(keys, return_inverse=True)
    least = np.full(point_of.max() + 1, np.nan)
    np.fmin.at(least, point_of, costs)
    level, least = least[point_of[accepted]], np.sort(least[~np.isnan(least)])
    tops = np.maximum(least[:-3], max(level, start))
    gaps = least[1:-2] - tops
    wide = (tops > least[0]) & (gaps > settings.CLEAR * (tops - least[0]))
    flat = least[3:] - least[1:-2] < settings.FAINT * gaps
    if not len(found := np.flatnonzero(wide & flat)):
        return np.inf
    most, calm = tops[found[0]] + gaps[found[0]] / 2, tops[found[0]] - least[0]
    # A loss that strikes anywhere is part of the mean, and its size may depend on the point.
    if known.seeded:
        penalty = _straddle(seeds, costs, most)
    else:
        penalty = not _straddle(keys, costs, most) or np.ptp(costs[costs > most]) < 2 * calm
    return most if penalty else np.inf


def _straddle(labels: Ints, costs: Floats, most: float) -> bool:
    """Whether calls that share a label lie on both sides."""
    return bool(np.isin(labels[costs > most], labels[costs <= most]).any())
