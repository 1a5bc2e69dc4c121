"""Carry the learned variances over from one round's model to the next round's fit.

The variances change slowly, so a fit that starts from the last ones needs only a few sweeps.
"""

import numpy as np

from coordinator.methods.adaptive.indices import Noise
from coordinator.methods.adaptive.model.fit import OutputSummary
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.model.regression import Variances
from coordinator.methods.adaptive.model.rows import NOISE_DEGREES
from coordinator.methods.adaptive.model.terms import Terms
from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.arrays import Bools
from protocol import Floats

OUTGROWN_SLOPE_SHARE = 0.1**2
"""An output has outgrown a model that allowed for less than this share of its new changes."""
OUTGROWN_NOISE_SHARE = 0.1
"""It has also outgrown one whose noise was less than this share of its new variance, ..."""
OUTGROWN_VARIANCE_FACTOR = 2
"""... provided that the variance itself has grown by this factor since."""


def unlearned_variances(terms: list[Terms], output_count: int) -> list[Variances]:
    """For each block, variances that are all still to be learned."""
    return [
        Variances(
            priors=np.full((block_terms.kind_count, output_count), np.nan),
            noises=np.full((len(Noise), output_count), np.nan),
        )
        for block_terms in terms
    ]


def carried_variances(
    previous: Model, terms: list[Terms], frame: Frame, is_carried: Bools
) -> list[Variances]:
    """For each block, the previous model's variances in the units of a new frame.

    Args:
        previous: The last round's model.
        terms: The terms of each block of the new fit. If they have changed, nothing is carried.
        frame: The new frame.
        is_carried: The outputs whose variances still apply. The others' are left to be learned.
    """
    variances = unlearned_variances(terms, len(is_carried))
    old_counts = [block_terms.count for block_terms in previous.polynomial.terms]
    if old_counts != [block_terms.count for block_terms in terms]:
        return variances

    # In a frame that is larger by some factor, a coefficient of degree q is larger by its power q.
    zoom = frame.size / previous.frame.size
    for block_terms, new, old in zip(terms, variances, previous.fit.learned, strict=True):
        prior_factors = zoom ** (2 * block_terms.degrees[:, None])
        noise_factors = zoom ** (2 * NOISE_DEGREES[:, None])
        new.priors[:, is_carried] = old.priors[:, is_carried] * prior_factors
        new.noises[:, is_carried] = old.noises[:, is_carried] * noise_factors
    return variances


def variances_still_apply(
    previous: Model, outputs: OutputSummary, latest: SampledRound, restated: bool
) -> Bools:
    """Which outputs may start from the variances of the previous model.

    Those may not that have become 0/1 or ceased to be. Nor may those that were all but constant and
    now vary far more than that model allowed, because a variance near 0 never recovers. It would
    call the slopes beyond a plateau noise, or take the noise of a shortage for slopes.

    Args:
        previous: The last round's model.
        outputs: What the calls show now.
        latest: The round that was added since.
        restated: Whether the samples serve goals that are functions of statistics.
    """
    is_steeper = _is_far_steeper(previous, outputs, latest, restated)
    has_outgrown = is_steeper | _is_far_noisier(previous, outputs)
    same_kind = previous.outputs.is_binary == outputs.is_binary
    return same_kind & (outputs.is_binary | ~has_outgrown)


def _is_far_steeper(
    previous: Model, outputs: OutputSummary, latest: SampledRound, restated: bool
) -> Bools:
    """Which outputs have changed by far more than the previous model's slopes allowed."""
    steepest = np.hypot(previous.slopes, previous.errors.slope).max(axis=0)
    noise_in_differences = previous.noise[[Noise.WHITE, Noise.SEED_SLOPE, Noise.SEED_CURVATURE]]
    roughness = abs(previous.curvatures).max(axis=0) + np.sqrt(noise_in_differences.sum(axis=0))
    usual_changes = np.append(latest.median_differences(), 0)  # None for the chance of failure.
    usually_steeper = steepest + roughness < OUTGROWN_SLOPE_SHARE * usual_changes

    # On a grid, or in the tail of a distribution, one leap is enough to tell.
    leaps: Floats
    if previous.frame.has_grid:
        leaps = outputs.span
    elif restated:
        leaps = outputs.span - previous.outputs.span
    else:
        return usually_steeper
    return usually_steeper | (steepest < OUTGROWN_SLOPE_SHARE * leaps)


def _is_far_noisier(previous: Model, outputs: OutputSummary) -> Bools:
    """Which outputs vary from seed to seed by far more than the previous model allowed."""
    # The model's noise is a mean over the blocks, of which only the last sees the values.
    block_count = len(previous.polynomial.blocks)
    call_noise = block_count * (previous.noise[Noise.WHITE] + previous.noise[Noise.SEED_VALUE])
    most_expected = np.fmax(
        call_noise / OUTGROWN_NOISE_SHARE, OUTGROWN_VARIANCE_FACTOR * previous.outputs.variance
    )
    return outputs.variance > most_expected
