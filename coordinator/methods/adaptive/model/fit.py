"""Fit one polynomial for each output to all nearby calls.

The last output is the chance that a call fails. It and every 0/1 output are fitted as log-odds.
"""

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.evidence import Tally
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.knowledge import Knowledge
from coordinator.methods.adaptive.model.odds import OddsRegression
from coordinator.methods.adaptive.model.polynomial import Polynomial
from coordinator.methods.adaptive.model.regression import Regression
from coordinator.methods.adaptive.model.rows import (
    BEND,
    LEVEL,
    MISFIT,
    POWERS,
    SLOPE,
    WHITE,
    Points,
    Rows,
)
from coordinator.methods.arrays import ratio
from protocol import Floats

NEVER = -20
"""The log-odds of a failure while none has been seen."""


class Fit(Polynomial):
    """Its arrays have a column for each output.

    `variance` is that of calls at one point, and `noise` has a row for each kind of it. `wiggle` is
    the variance of what biases a probed slope. `live` marks the 0/1 outputs that have varied.
    `borne` is the part of the slopes' variance that comes from the levels of other outputs.
    `walls` are those of `Points`, and it is `walled` if the objective soared at any point.
    """

    levels: Floats
    slopes: Floats
    bends: Floats
    """The values and derivatives at the center, once it is aimed."""

    def __init__(
        self, known: Knowledge, center: Floats, frame: Frame, before: "Fit | None" = None,
        prices: Floats | float = 0.0,
    ) -> None:  # fmt: skip
        """It starts from the variances of the fit `before`, whose step had these `prices`."""
        d, n, points = len(center), len(known.ranges.low) + 1, Points(known.rounds, center, frame)
        super().__init__(d, n, settings.TERMS_PER_CALL * known.budget, frame.gaps)
        self.frame, self.binary = frame, np.append(known.ranges.two_valued, True)
        self.live = np.append(known.ranges.two_valued, (points.tally.counts < points.calls).any())
        self.low = np.append(known.ranges.low, -settings.FAILURE_LIMIT - known.flaky)
        self.fails_by_chance = known.fails_by_chance
        self.span = np.append(known.ranges.high - known.ranges.low, 1)
        self.variance = np.append(points.variance, 0)
        self.most_variance = np.append(points.most_variance, 0)
        self.level_errors, self.wiggle, self.borne = np.zeros((3, n))
        self.slope_errors, self.bend_errors = np.zeros((2, d, n))
        self.noise = np.zeros((len(POWERS), n))

        # With few terms, the time goes on the rows, which grow with the variables.
        size = max(len(self.terms[0].kind), settings.MOST_FITS * self.terms[0].d)
        work = 2 * len(self.terms) * (size / settings.MOST_TERMS) ** 2
        self._effort = int(np.clip(1 / work, 1, settings.MOST_FITS))
        self._learned = [np.full((len(t.sizes) + len(self.noise), n), np.nan) for t in self.terms]
        self.walls, self.walled = points.walls, len(points.walls) > 0 or points.beyond.any()
        if before:
            self._inherit(before, known)
        self._fit_plain(known, points, before._by_urgency(prices) if before else np.arange(n - 1))
        self.weights[-1][0, -1] = 0 if self.live[-1] else NEVER
        if self.live.any():
            self._fit_odds(known, points)

    def _inherit(self, before: "Fit", known: Knowledge) -> None:
        """Take the last variances, in this frame's units."""
        if [len(t.kind) for t in before.terms] != [len(t.kind) for t in self.terms]:
            return
        apt = (before.binary == self.binary) & (self.binary | ~self._outgrew(before, known))
        zoom = self.frame.size / before.frame.size
        for terms, new, old in zip(self.terms, self._learned, before._learned, strict=True):
            degrees = np.append(terms.degrees, POWERS)[:, None]
            new[:, apt] = old[:, apt] * zoom ** (2 * degrees)

    def _outgrew(self, before: "Fit", known: Knowledge) -> np.ndarray:
        """The outputs that were all but still, and now vary far more than that fit allowed.

        A variance near 0 never recovers. It would call the slopes beyond a plateau noise, or take
        the noise of a shortage for slopes. On a grid, or in a tail, one leap is enough to tell.
        """
        steepest = np.hypot(before.slopes, before.slope_errors).max(axis=0)
        grown = (self.span - before.span) * known.restated
        leap = self.span if np.any(before.frame.steps) else grown
        rough = abs(before.bends).max(axis=0) + np.sqrt(before.noise[[WHITE, SLOPE, BEND]].sum(0))
        gaps = np.append(known.rounds[-1].usual_gaps(), 0)
        steeper = (steepest < settings.FAINT * leap) | (steepest + rough < settings.FAINT * gaps)
        noise = len(self.blocks) * (before.noise[WHITE] + before.noise[LEVEL])  # One has levels.
        noisier = self.variance > np.fmax(noise / settings.SMALL, 2 * before.variance)
        return steeper | noisier

    def _by_urgency(self, prices: Floats | float) -> np.ndarray:
        """The objective, then the outputs that bind, then those nearest their limits."""
        steepness = np.linalg.norm(self.slopes, axis=0)
        nearness = np.minimum(ratio(self.levels, steepness, -np.inf), 0)
        urgency = np.where(prices > 0, prices * steepness, nearness)
        return np.argsort(-np.append(np.inf, urgency[1:-1]), kind="stable")

    def _fit_plain(self, known: Knowledge, points: Points, order: np.ndarray) -> None:
        """The first outputs in `order` get variances of their own, and the rest share theirs."""
        weights = sparse.block_diag([each.weights for each in known.rounds], "csr")
        rows, plain = Rows(points, weights, pointwise=False), ~self.binary[:-1]
        tally = Tally.joined([each.contrasts for each in known.rounds])
        base = tally.means[np.argmin(np.where(rows.level, rows.distances, np.inf))].copy()
        tally.means[rows.level] -= base
        self.weights[-1][0, :-1] = base * plain
        usual = np.max([abs(base), -self.low[:-1], np.sqrt(self.variance[:-1])], axis=0)
        most = np.where(plain, settings.BLOWN_UP * usual, np.inf)
        rows.drop_outside(np.any(((tally.means > most) | (tally.means < -most))[:, 1:], axis=1))
        explained = np.zeros(1)  # Of the last block's rows, by the other blocks.
        for b, own, features, of_last in rows.by_block(self.terms):
            y = tally.means[own] - (explained if b + 1 == len(self.terms) else 0)
            wanted = order[(y.any(axis=0) & plain)[order]].tolist()
            families = [*([j] for j in wanted[: self._effort]), wanted[self._effort :]]
            for family in filter(None, families):
                part = Tally(tally.counts[own], y[:, family], tally.scatter[np.ix_(own, family)])
                data = rows.data(self.terms[b], own, features, part)
                learned = self._learned[b][:, family]
                fit = Regression(data, learned, self.most_variance[family], known.seeded)
                self._take(fit, min(settings.SWEEPS, 1 + self._effort // 2), b, family)
            if len(of_last):
                explained = explained + of_last @ self.weights[b][:, :-1]

    def _fit_odds(self, known: Knowledge, points: Points) -> None:
        tally = points.tally
        rows = Rows(points, sparse.eye_array(len(tally.counts), format="csr"), pointwise=True)
        shares = ratio(tally.means - known.ranges.low, self.span[:-1]).clip(0, 1)
        shares = np.column_stack([shares, 1 - tally.counts / points.calls])
        for b, own, features, _ in rows.by_block(self.terms):
            for j in np.flatnonzero(self.live).tolist():
                trials = (tally.counts if j + 1 < len(self.live) else points.calls)[own].clip(1e-9)
                part = Tally(trials, shares[own, j, None], np.zeros((len(own), 1)))
                data = rows.data(self.terms[b], own, features, part)
                fit = OddsRegression(data, self._learned[b][:, [j]])
                self._take(fit, 2 * settings.SWEEPS, b, [j])

    def _take(self, fit: Regression, sweeps: int, b: int, family: list[int]) -> None:
        terms, block, blocks = self.terms[b], self.blocks[b], len(self.blocks)
        self._learned[b][:, family] = fit.fit(sweeps)
        fit.weights[0] *= b + 1 == blocks
        self.weights[b][:, family] += fit.weights
        self.level_errors[family] = fit.errors[0]
        self.slope_errors[block, family] = fit.errors[terms.kind == 1]
        mixed = (fit.errors[terms.kind == terms.mixed] ** 2).sum(axis=0) / terms.d
        self.bend_errors[block, family] = np.sqrt(4 * fit.errors[terms.kind == 2] ** 2 + 2 * mixed)
        self.noise[:, family] += fit.noises / blocks
        # The fit takes most cubic terms out of the slopes, but a 0/1 limit hardly shows them.
        left = settings.SIGNIFICANT if family[0] and self.binary[family[0]] else settings.SMALL
        self.wiggle[family] += (fit.prior[3] * fit.unit**2 * left + fit.noises[MISFIT]) / blocks
