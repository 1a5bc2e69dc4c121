"""Pool all rounds into one local model, each as far as its noise outweighs its distance."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.noise import Sample, noise_ceiling, ratio
from protocol import Floats

SLOPE_DOUBT = 0.7
"""The share of a slope's predicted change, from there to here, that may be wrong."""
LEVEL_DOUBT = 0.3
"""The same for the curvature term of a level."""


@dataclass(frozen=True)
class Model:
    """Every output near `center`. Matrices have a row for each axis, a column for each output."""

    center: Floats
    levels: Floats
    level_errors: Floats
    level_skew: Floats
    """What the levels may lack, since rounds that miss a rare event look more precise."""
    level_spread: Floats
    """The standard deviation of one call, with no favour to rounds that happened to be quiet."""
    slopes: Floats
    slope_errors: Floats
    slope_noise: Floats
    bends: Floats
    bend_errors: Floats
    lag: Floats
    """From where the slopes were measured, on average, to the center."""


def blend(variances: Floats, biases: Floats) -> Floats:
    """Weights along the first axis that minimise sum(w^2 variance) + sum(w bias)^2.

    >>> blend(np.array([1.0, 1.0, 1.0]), np.array([0.0, 0.0, 50.0])).round(3)
    array([0.5, 0.5, 0. ])
    """
    least = (variances + biases**2).min(axis=0)
    biases = np.minimum(ratio(biases, np.sqrt(least), 1e6) * (biases > 0), 1e6)
    variances = np.minimum(ratio(variances, least, 1e12) * (variances > 0), 1e12)
    weights = precisions = 1 / (variances + 1e-9 * (1 + biases**2))
    for _ in range(len(variances)):  # The weights fall linearly with the bias, to zero.
        used = np.where(weights > 0, precisions, 0.0)
        slope = (used * biases).sum(axis=0) / (1 + (used * biases**2).sum(axis=0))
        weights, before = used * np.maximum(0, 1 - slope * biases), weights
        if np.array_equal(weights > 0, before > 0):
            break
    return weights / weights.sum(axis=0)


def pool(samples: list[Sample], here: Sample, metric: Floats, prices: Floats) -> Model:
    """The model at the center of `here`, which is one of the samples."""
    weights = _round_weights(samples, here, metric, prices)
    used = [each for each, weight in zip(samples, weights, strict=True) if weight]

    def shares(counts: list[Floats], preference: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each round's weight on each axis, and what one sample's variance is multiplied by."""
        table = np.array(counts)
        found = preference * weights[weights > 0, None] * ratio(table, table.sum(axis=1)[:, None])
        found = ratio(found, found.sum(axis=0))
        return found, ratio(found**2, table)

    def total(field: str, factors: Floats) -> Floats:
        pairs = zip(factors, used, strict=True)
        return sum((factor[:, None] * getattr(each, field) for factor, each in pairs), np.zeros(1))

    # Rough noise swamps the second differences of a narrow radius.
    width = np.array([np.minimum(each.radius / here.radius, 1) for each in used])
    share, squared = shares(
        [each.bend_count for each in used], width ** (1 + here.roughness.max() / 4)
    )
    bends, bend_errors = total("bends", share), np.sqrt(total("bend_noise", squared))
    share, squared = shares([each.count for each in used])
    lag = (share * [here.center - each.center for each in used]).sum(axis=0)
    offset = (share * [each.offset for each in used]).sum(axis=0)
    sure = bends * np.maximum(0, 1 - ratio(2 * bend_errors, np.abs(bends), 1.0).clip(max=1) ** 2)
    slopes = total("slopes", share) + bends * lag[:, None] - sure * offset[:, None]
    return Model(
        here.center,
        *_levels(samples, here, slopes, bends),
        np.sqrt(np.mean([each.level_noise for each in used], axis=0)),
        slopes,
        np.sqrt(total("slope_noise", squared)),
        total("slope_noise", share),
        bends,
        bend_errors,
        lag,
    )


def _round_weights(samples: list[Sample], here: Sample, metric: Floats, prices: Floats) -> Floats:
    """Noise and distance are both counted in what they would cost the Lagrangian."""
    diagonal = np.diag(metric)
    steps = np.array([here.center - each.center for each in samples])
    pulls = steps @ metric
    wider = np.maximum([each.radius - here.radius for each in samples], 0)
    distances = np.maximum((pulls * steps).sum(axis=1), 0) + 0.02 * wider**2 @ diagonal
    # A round whose slopes differ from the latest by more than noise is further than it looks.
    slopes = np.array([each.slopes @ prices for each in samples])
    gaps = (here.slopes @ prices - slopes - pulls) * [
        (each.count > 0) & (here.count > 0) for each in samples
    ]
    errors = np.array([each.slope_error(prices) for each in samples]) + here.slope_error(prices)
    distances += np.maximum(0, gaps**2 @ (1 / diagonal) - noise_ceiling(errors / diagonal))
    # A round that happened to show little noise must not get all the weight.
    noise = np.array([each.slope_noise @ prices**2 for each in samples])
    noise = 0.75 * noise + 0.25 * here.slope_noise @ prices**2
    # An axis that is surely pressed against its bound gains nothing from pooling.
    at_bound = np.abs(here.offset) >= 0.999 * here.radius
    pressed = at_bound & (
        np.sign(here.offset) * (here.slopes @ prices) > 3 * np.sqrt(here.slope_error(prices))
    )
    noise = noise @ (~pressed / diagonal)
    frames = np.array([each.count.mean() for each in samples])
    return blend(noise / frames, SLOPE_DOUBT * np.sqrt(distances))


def _levels(
    samples: list[Sample], here: Sample, slopes: Floats, bends: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each output has weights of its own, so one that is free of noise stays exact."""
    carried = [_carry(each, here, slopes, bends) for each in samples]
    values, variances, biases = (np.array(column) for column in zip(*carried, strict=True))
    own = samples.index(here)
    gaps = values - values[own]
    biases = np.maximum(biases, np.abs(gaps) - 3 * np.sqrt(variances + variances[own]))
    weights = blend(variances, biases)
    shift = (weights * gaps).sum(axis=0)
    even = np.array([each.count.sum() for each in samples])[:, None] * (weights > 0)
    skew = np.maximum((even * gaps).sum(axis=0) / even.sum(axis=0) - shift, 0)
    return values[own] + shift, np.sqrt((weights**2 * variances).sum(axis=0)), skew


def _carry(
    there: Sample, here: Sample, slopes: Floats, bends: Floats
) -> tuple[Floats, Floats, Floats]:
    """A round's levels, carried here by the trapezoid rule, with their variance and likely bias."""
    step, pairs = here.center - there.center, there.count.sum()
    own = there.slopes - there.bends * there.offset[:, None]
    change = step * (there.count > 0) @ (slopes - own)
    lift = there.count / pairs * (there.radius**2 - there.offset**2) / 2
    variance = (
        (there.level_noise + here.level_noise) / (2 * pairs)
        + ratio(lift**2, there.bend_count) @ there.bend_noise
        + ratio(step**2, there.count) @ there.slope_noise / 4
    )
    bias = LEVEL_DOUBT * np.maximum(np.abs(change), step**2 @ np.abs(bends)) / 2
    return (
        there.levels + step @ slopes - change / 2,
        variance,
        bias + 1e-9 * np.abs(step) @ np.abs(slopes),
    )
