"""Logistic regression for a 0/1 output, by reweighted least squares."""

from dataclasses import replace

import numpy as np
from scipy import special

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.regression import Regression
from coordinator.methods.adaptive.model.rows import Data
from coordinator.methods.adaptive.settings import SUREST, WIDEST
from protocol import Floats


class OddsRegression(Regression):
    """The tally has each point's trials, and the share of them that gave 1."""

    def __init__(self, data: Data, learned: Floats) -> None:
        self._trials, self._shares, terms = data.tally.counts, data.tally.means[:, 0], data.terms
        once = replace(data.tally, counts=np.ones(len(self._trials)))
        super().__init__(replace(data, tally=once), learned, np.zeros(1), True)
        self._fitted = special.logit((self._trials * self._shares + 0.5) / (self._trials + 1))
        # Calls that all pass must not prove it flat, so the nearest probes set a least prior.
        moved = data.distances[data.distances > 1 / settings.WIDE_BOX]
        reach = min(1.0, np.quantile(moved, settings.SMALL)) if len(moved) else 1.0
        self._least = (settings.DECAY / reach**2) ** terms.degrees * terms.d / terms.sizes
        factor, self.size = 1.0 if self._cold else self.size**2, np.ones(1)
        self.prior, self.noise = self.prior * factor, self.noise * factor

    def _targets(self) -> tuple[Floats, Floats, float]:
        self.prior = np.maximum(self.prior, self._least)
        p = special.expit(self._fitted.clip(-SUREST, SUREST))
        y = self._fitted + ((self._shares - p) / (p * (1 - p))).clip(-2 * WIDEST, 2 * WIDEST)
        return y[:, None], 1 / (self._trials * p * (1 - p)), WIDEST**2
