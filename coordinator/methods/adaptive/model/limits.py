"""The fit, measured from where each constraint is aimed, and the way back to the outputs' units."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.fit import Fit
from coordinator.methods.adaptive.model.rows import SLOPE, WHITE
from coordinator.methods.adaptive.settings import LEAST_CHANCE
from coordinator.methods.arrays import ratio
from coordinator.methods.base import safety_margin
from protocol import Floats


class Model(Fit):
    """Once it is aimed, constraints hold where its `values` are at most 0.

    `natural` has the levels in the outputs' own units, and `gain` turns slopes into those.
    `flips` is the variance of a difference of two 0/1 samples.
    """

    def aim(
        self, validation: int | None = None, opposites: Sequence[tuple[int, int, float]] = ()
    ) -> None:
        """Set the limits: inside by a margin, if `validation` calls must then confirm them."""
        binary, constraint = self.binary, np.arange(len(self.binary)) > 0
        pairs = [(i, j) for i, j, gap in opposites if not gap]
        self.equalities = np.array(pairs, int).reshape(-1, 2)
        chance = special.expit(self.weights[-1][0])
        allowed = ratio(-self.low, self.span).clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        origin, margins = np.zeros(len(self.frame.scale)), np.zeros(len(binary))
        self.slopes = self.jacobian(origin)
        if self.fails_by_chance and ratio(*self.steepness[:, -1]) < 1:
            # Failures whose slope is within its error come anywhere, and no step would mend them.
            usual = chance[-1] + settings.FAILURE_LIMIT
            allowed[-1] = np.clip(usual, allowed[-1], 1 - LEAST_CHANCE)
        if validation:
            spread = np.sqrt(np.where(binary, allowed * (1 - allowed), self.variance))
            errors = self.level_errors * np.where(binary, chance * (1 - chance), spread > 0)
            margins[1:-1] = safety_margin(spread[1:-1], errors[1:-1], validation)
            for *rows, gap in opposites:  # The two margins must leave room between them.
                unit = self.span[rows[0]] if binary[rows[0]] else 1
                margins[rows] = margins[rows].clip(max=gap / 2 / unit)
        allowed = np.maximum(allowed - margins, settings.SMALL * allowed)
        self._limits = np.where(binary, special.logit(allowed), -margins) * constraint
        self.weights[-1][0] -= self._limits

        self.levels, at = self.values(origin), np.where(constraint, allowed, chance)
        self.bends, self.natural = self.diagonal(), self.in_units(self.levels)
        self.gain = np.where(binary, self.span * at * (1 - at), 1.0)
        bernoulli = (chance * (1 - chance)).clip(settings.SMALL / 3)
        self.noise[WHITE] = np.where(binary, self.live / bernoulli, self.noise[WHITE])
        self.flips = 2 * self.span**2 * bernoulli

    def blur(self, row: int, slopes: Floats, white: float) -> None:
        """Add to an output's variances what errors in the levels of others give it."""
        self.borne[row] = slopes.sum()
        self.slope_errors[:, row] = np.sqrt(self.slope_errors[:, row] ** 2 + slopes)
        self.noise[[WHITE, SLOPE], row] += white, slopes.mean()
        self.variance[row] += white
        self.most_variance[row] += white + slopes.sum()

    def in_units(self, values: Floats) -> Floats:
        """`values`, with log-odds turned back into the outputs' units."""
        chances = special.expit(values + self._limits) - special.expit(self._limits)
        return np.where(self.binary, self.span * chances, values)

    def gain_at(self, z: Floats) -> Floats:
        """The slope of `in_units`."""
        chances = special.expit(self.values(z) + self._limits)
        return np.where(self.binary, self.span * chances * (1 - chances), 1.0)

    def prices_in_units(self, prices: Floats) -> Floats:
        return prices * ratio(self.gain[0], self.gain, 1.0)

    def doubts(self, prices: Floats) -> Floats:
        """The error of each of the Lagrangian's slopes."""
        return np.sqrt(self.slope_errors**2 @ prices**2)

    def bend_doubts(self, prices: Floats) -> Floats:
        return np.sqrt(self.bend_errors**2 @ prices**2)

    def change_errors(self, z: Floats, origin: Floats | float = 0.0) -> Floats:
        """Of each output's change from `origin` to the point `z`, or to each of its rows."""
        tilts = (z - origin) ** 2 @ self.slope_errors**2
        bends = (z**2 - origin**2) ** 2 @ self.bend_errors**2 / 4
        wiggles = np.multiply.outer(((z - origin) ** 2).sum(axis=-1) ** 3, self.wiggle)
        return np.sqrt(tilts + bends + wiggles)

    @property
    def steepness(self) -> Floats:
        """The length of each output's slope, as far as it is known, and that of its error."""
        return np.linalg.norm([self.slopes, self.slope_errors], axis=1)

    @property
    def noisy(self) -> np.ndarray:
        return (self.variance > 0) | self.binary

    @property
    def broken(self) -> np.ndarray:
        """The outputs that are above their limits beyond doubt."""
        return self.levels > settings.SIGNIFICANT * self.level_errors

    @property
    def flat(self) -> bool:
        """Whether a constraint is broken, and has never changed."""
        return bool(((self.levels > 0) & (self.span == 0))[1:-1].any())
