"""Find the calls that met a large loss or a failure that comes at random near an edge.

Calls on a shared seed mostly all meet such an event or all miss it, so the search sees the smooth
slope alone and walks in. Only the calls of the whole run show its chance. A call's rise is its
cost less the baseline cost at the first feasible point.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.arrays import Bools
from protocol import Floats, Ints

BASELINE_QUANTILE = 0.1
"""The quantile of some costs that holds no loss, even if one struck most of the calls."""
QUIET_GAP_QUANTILE = 0.25
"""The quantile of the gaps between a point's calls that shows the noise without any loss."""
OUTLIER_FACTOR = 15.0
"""Times what is usual, at which a loss stands out. In quiet gaps, that is seven deviations."""
LEAST_LOSS_SHARE = 0.1
"""A rise of this share of the largest jump counts as a loss too."""
LOCAL_LOSS_FACTOR = 4.0
"""A loss depends on the point if it is this many times the least rise on its own seed."""
FEW_SEEDS = 40
"""Fewer may all miss a penalty that strikes the answer one time in twenty."""
SURE_PENALTY_OVER_GAIN = 1e3
"""A penalty this many times the gain marks a bad design, and is taken not to be random."""
MAX_UNSURE_LOSS_OVER_GAIN = 10.0
"""The most that a penalty counts for, over the gain, while it may well not be random."""
SPREAD_DEVIATIONS = 2.0
"""The deviations of the unstruck calls that a move in an untried direction is taken to cost."""


@dataclass(frozen=True)
class Losses:
    """Large losses that come at random.

    Attributes:
        struck: The calls that met one.
        size: What one costs.
        gain: What the other calls gained since the first feasible point.
        spread: How much those differ, which is about what a move of that length costs.
    """

    struck: Bools
    size: float
    gain: float
    spread: float


@dataclass(frozen=True)
class Hazards:
    """The bad calls of a whole run. Each array has an entry for each call, but for repeats.

    Attributes:
        rounds: The stored rounds.
        calls: Each call's index among all the calls of those rounds.
        weights: Each call's share of its seed, so that every seed counts once.
        failed: The calls that failed, if failures come by chance.
        losses: The losses, if any come at random.
    """

    rounds: list[SampledRound]
    calls: Ints
    weights: Floats
    failed: Bools
    losses: Losses | None


def baseline_level(costs: Floats) -> float:
    """The level of these costs without a loss."""
    return np.nanquantile(costs, BASELINE_QUANTILE, method="lower")


def find_hazards(
    samples: SampleSet, rises: Floats, lowest_rise: float, penalty_rise: float, count_failures: bool
) -> Hazards:
    """Sort a run's calls into ordinary, struck and failed ones.

    Args:
        samples: The calls.
        rises: The rise of each.
        lowest_rise: The lowest in the whole run, whose early calls may no longer be stored.
        penalty_rise: The rise beyond which a call was read as a penalty, or infinity.
        count_failures: Whether calls have failed at points that work.
    """
    points = samples.call_point_keys()
    seeds = samples.call_seeds()
    order = np.lexsort((seeds, points))
    is_new = (np.diff(points[order]) != 0) | (np.diff(seeds[order]) != 0)
    calls = order[np.append(True, is_new)]
    rises = rises[calls]
    _, seed_of, calls_per_seed = np.unique(seeds[calls], return_inverse=True, return_counts=True)
    weights = 1 / calls_per_seed[seed_of]

    gain = max(-baseline_level(rises), 0)
    whole_fall = max(-lowest_rise, 0)
    struck = _struck_at_random(points[calls], seed_of, rises, whole_fall, penalty_rise < np.inf)
    losses = None
    if struck.any():
        size = gain + np.average(rises[struck], weights=weights[struck])
        losses = _losses(rises, struck, size, gain)
    elif seed_of.max() < FEW_SEEDS and penalty_rise < SURE_PENALTY_OVER_GAIN * gain:
        # So few seeds cannot show that a penalty is sure. Its threshold lies halfway up its jump.
        size = min(2 * penalty_rise, MAX_UNSURE_LOSS_OVER_GAIN * gain)
        losses = _losses(rises, rises > penalty_rise, size, gain)
    return Hazards(samples.rounds, calls, weights, np.isnan(rises) & count_failures, losses)


def _losses(rises: Floats, struck: Bools, size: float, gain: float) -> Losses:
    return Losses(struck, size, gain, SPREAD_DEVIATIONS * np.nanstd(rises[~struck]))


def _struck_at_random(
    points: Ints, seed_of: Ints, rises: Floats, whole_fall: float, has_penalty: bool
) -> Bools:
    """The calls with a loss beyond the usual noise and the objective's whole fall together.

    It must depend on the seed, or it is a wall, and on the point, or it is noise. The calls are
    sorted by their `points`.
    """
    none = np.zeros(len(rises), bool)
    first_of_pair = np.flatnonzero((np.diff(points) == 0) & np.isfinite(np.diff(rises)))
    if not len(first_of_pair):
        return none
    pairs = np.column_stack([rises[first_of_pair], rises[first_of_pair + 1]])
    gaps = np.ptp(pairs, axis=1)  # Between two seeds at one point.
    quiet_gap = np.quantile(gaps, QUIET_GAP_QUANTILE)
    usual_rise = whole_fall + OUTLIER_FACTOR * quiet_gap
    jump = gaps[pairs.min(axis=1) <= usual_rise].max(initial=0)
    least_loss = LEAST_LOSS_SHARE * jump
    struck = rises > max(usual_rise, least_loss)

    least_on_seed = np.full(len(rises), np.inf)
    np.fmin.at(least_on_seed, seed_of, rises)
    stands_out_on_seed = rises > LOCAL_LOSS_FACTOR * least_on_seed[seed_of]
    depends_on_point = stands_out_on_seed[struck].any() or struck.mean() > 1 / 2
    # A bare count of events has no smooth part to gain.
    has_smooth_part = len(np.unique(rises[rises <= usual_rise])) > 1

    least_jump = usual_rise
    if not has_penalty and ((gaps > least_loss) & (gaps < jump / 2)).any():
        # Gaps of all sizes come from noise that grows with its output, or from a slope that the
        # search can see. A loss must be far beyond those, and beyond the quiet points' range.
        quiet_rises = pairs[(gaps <= quiet_gap) & (pairs.max(axis=1) <= least_loss)]
        least_jump = OUTLIER_FACTOR * max(usual_rise, np.ptp(np.append(quiet_rises, 0)))
    return struck if jump > least_jump and depends_on_point and has_smooth_part else none
