"""A round's estimates together with their noise, which few samples must be made to show."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.probes import Reading, Tally
from protocol import Floats

PRIOR_SAMPLES = 8.0
"""How many samples the last round's noise counts for."""
INDEPENDENT = 12.0
"""The roughness of noise that is independent at every call."""
ROUNDING = np.finfo(float).eps


def ratio(top: Floats | float, bottom: Floats | float, otherwise: float = 0.0) -> Floats:
    """top / bottom where the bottom is positive."""
    positive = np.greater(bottom, 0)
    with np.errstate(over="ignore"):
        return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def noise_ceiling(variances: Floats) -> Floats:
    """What a sum of squared errors, along the last axis, rarely exceeds by chance.

    >>> [round(float(noise_ceiling(np.full(d, 1 / d))), 1) for d in (1, 10, 400)]
    [8.8, 2.8, 1.5]
    """
    spread = np.sqrt(2 * (variances**2).sum(axis=-1))
    return 1.3 * variances.sum(axis=-1) + 2.5 * spread + 4 * variances.max(axis=-1)


def _temper(own: Floats, freedom: Floats | float, prior: Floats | float) -> Floats:
    """A variance from few samples, drawn toward a prior as far as those samples allow."""
    plausible = own * (1 + 100 / np.maximum(freedom, 0.01) ** 2)
    prior = np.where(own > 0, np.minimum(prior, plausible), prior * np.where(freedom, 0.5, 1.0))
    return (freedom * own + PRIOR_SAMPLES * prior) / (freedom + PRIOR_SAMPLES)


@dataclass(frozen=True, eq=False)
class Sample:
    """What later rounds need of one. Matrices have a row an axis, and a column an output."""

    center: Floats
    radius: Floats
    offset: Floats
    count: Floats
    slopes: Floats
    slope_noise: Floats
    """The variance of one pair's slope."""
    bend_count: Floats
    bends: Floats
    roughness: Floats
    """var(bend) radius^2 / var(slope): near 0 for smooth samples, 4 for jumps, 12 if unseeded."""
    levels: Floats
    """At the center: the bias of probing around it is measured, and taken out."""
    level_noise: Floats
    """The variance of one pair's mean."""

    @classmethod
    def of(cls, reading: Reading, seeded: bool, before: "Sample | None") -> "Sample":
        slopes, bends, radius, offset = (
            reading.slopes,
            reading.bends,
            reading.radius,
            reading.offset,
        )
        share, freedom = slopes.count / slopes.count.sum(), slopes.freedom.sum()
        means = reading.levels.mean[slopes.count > 0]
        levels = means[0] + share[slopes.count > 0] @ (means - means[0])
        levels -= share * offset @ slopes.mean + share * (radius**2 - offset**2) / 2 @ bends.mean
        level_noise = ratio(reading.levels.squares.sum(axis=0), freedom)
        if before:
            level_noise = _temper(level_noise, freedom, before.level_noise)
        slope_noise = _slope_noise(slopes, radius[:, None], seeded, before)
        roughness = np.full(len(levels), INDEPENDENT)
        if seeded:
            expected = bends.freedom * radius**2 @ slope_noise
            own = np.minimum(ratio(radius**4 @ bends.squares, expected), 2 * INDEPENDENT)
            roughness = _temper(own, bends.freedom.sum(), before.roughness if before else 2.0)
        return cls(
            reading.center, radius, offset, slopes.count, slopes.mean, slope_noise,
            bends.count, bends.mean, roughness, levels, level_noise,
        )  # fmt: skip

    @property
    def bend_noise(self) -> Floats:
        """The variance of one second difference, with rounding, which no repeat would show."""
        radius = self.radius[:, None]
        rounding = (ROUNDING * self.levels / radius) ** 2 * np.maximum(self.bend_count, 1)[:, None]
        return (self.roughness * self.slope_noise + INDEPENDENT * rounding) / radius**2

    def slope_error(self, prices: Floats) -> Floats:
        """The variance of the Lagrangian's mean slope on each axis."""
        return ratio(self.slope_noise @ prices**2, self.count)


def _slope_noise(slopes: Tally, radius: Floats, seeded: bool, before: Sample | None) -> Floats:
    """Each axis borrows from the others and from the last round, as differences across the pair."""
    freedom, total = slopes.freedom[:, None], slopes.freedom.sum()
    squares = slopes.squares * radius**2
    prior = ratio(squares.sum(axis=0), total)
    if before:
        # A seeded difference's noise grows with the radius. Otherwise all axes have the same.
        old_radius = before.radius[:, None]
        old = before.slope_noise * old_radius**2 * (radius / old_radius) ** (1.5 * seeded)
        shape = seeded * old + 0.2 * old.mean(axis=0)
        weights = (slopes.freedom if total else np.ones(len(radius))) / (total or len(radius))
        prior = _temper(prior, total, weights @ old) * ratio(shape, weights @ shape, 1.0)
    return _temper(ratio(squares, freedom), freedom, prior) / radius**2
