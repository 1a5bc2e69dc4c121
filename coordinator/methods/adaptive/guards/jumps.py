"""Find the cost above which calls have paid a penalty, such as 1e9 for breaking a rule.

No polynomial can follow a jump. But such calls can be read as failed, and the search can steer
along the edge of a failing region.
"""

import numpy as np

from coordinator.methods.adaptive.samples.sample_set import SampleSet
from protocol import Floats, Ints

GAP_OVER_RANGE = 4.0
"""A jump is a gap in the costs this many times as wide as the whole range below it."""
PENALISED_POINTS = 3
"""The points that must lie together above the gap. A steep rise would have spread them."""
TOGETHER_SHARE = 0.1**2
"""They lie together if they differ by less than this share of the gap."""


def jump_threshold(
    samples: SampleSet, costs: Floats, incumbent_call: int, baseline_cost: float
) -> float:
    """The middle of the lowest jump in the costs, or infinity if they show no penalty.

    Args:
        samples: The calls.
        costs: The objective at each of them.
        incumbent_call: The index of a call at the incumbent, which lies below any jump.
        baseline_cost: The cost at the first feasible point, which does too.
    """
    point_keys = samples.call_point_keys()
    _, point_of = np.unique(point_keys, return_inverse=True)
    least_by_point = np.full(point_of.max() + 1, np.nan)
    np.fmin.at(least_by_point, point_of, costs)
    surely_below = max(least_by_point[point_of[incumbent_call]], baseline_cost)
    ordered = np.sort(least_by_point[~np.isnan(least_by_point)])

    # A gap may follow any point that has enough others above it.
    below_gap = np.maximum(ordered[:-PENALISED_POINTS], surely_below)
    above_gap = ordered[1 : 1 - PENALISED_POINTS]
    gaps = above_gap - below_gap
    ranges_below = below_gap - ordered[0]
    is_wide = (ranges_below > 0) & (gaps > GAP_OVER_RANGE * ranges_below)
    is_level_above = ordered[PENALISED_POINTS:] - above_gap < TOGETHER_SHARE * gaps
    jumps = np.flatnonzero(is_wide & is_level_above)
    if not len(jumps):
        return np.inf
    lowest = jumps[0]
    threshold = below_gap[lowest] + gaps[lowest] / 2

    # A penalty depends on the point. A loss that strikes anywhere is part of the mean.
    if samples.assumes_repeatable:
        is_penalty = _straddles(samples.call_seeds(), costs, threshold)
    elif _straddles(point_keys, costs, threshold):
        is_penalty = np.ptp(costs[costs > threshold]) < 2 * ranges_below[lowest]
    else:
        is_penalty = True
    return threshold if is_penalty else np.inf


def _straddles(labels: Ints, costs: Floats, threshold: float) -> bool:
    """Whether calls that share a label lie on both sides of the threshold."""
    return bool(np.isin(labels[costs > threshold], labels[costs <= threshold]).any())
