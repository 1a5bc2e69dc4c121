"""One polynomial for each output, fitted to all nearby calls.

The last output is the chance that a call fails. It and every 0/1 output are modelled as log-odds.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from coordinator.methods.adaptive import regression, settings
from coordinator.methods.adaptive.evidence import Tally, ratio
from coordinator.methods.adaptive.frame import Frame
from coordinator.methods.adaptive.knowledge import Knowledge
from coordinator.methods.adaptive.polynomial import Polynomial
from coordinator.methods.adaptive.regression import (
    MISFIT,
    SLOPE,
    WHITE,
    Data,
    LogitRegression,
    Regression,
)
from coordinator.methods.adaptive.rows import Points, Rows
from coordinator.methods.base import safety_margin
from protocol import Floats


class Model(Polynomial):
    """Its arrays have a column for each output. Constraints hold where `values` are at most 0.

    `levels`, `slopes` and `bends` are the values and derivatives at the center, and `natural` the
    levels in the outputs' own units. `wiggle` is the variance of what biases a probed slope.
    """

    def __init__(
        self, known: Knowledge, center: Floats, frame: Frame, before: "Model | None", prices: Floats
    ) -> None:
        d, n, points = len(center), len(prices), Points(known.rounds, center, frame)
        super().__init__(d, n, settings.TERMS_PER_CALL * known.budget, frame.gaps)
        self.frame, self.binary = frame, np.append(known.ranges.two_valued, True)
        self.variance = np.append(points.variance, 0)
        self.most_variance = np.append(points.most_variance, 0)
        self.borne = np.zeros(n)
        self.slope_errors, self.bend_errors = np.zeros((2, d, n))
        self.noise, (self.level_errors, self.wiggle) = (
            np.zeros((len(regression.NOISE_DEGREES), n)),
            np.zeros((2, n)),
        )
        # How many fits there is time for, as sweeps and as outputs with variances of their own.
        # With few terms, the time goes on the rows, which grow with the variables.
        size = max(len(self.terms[0].kind), settings.INNER_STEPS * self.terms[0].d)
        work = len(self.terms) * (size / settings.MOST_TERMS) ** 2
        self._effort, self._learned = int(np.clip(1 / (2 * work), 1, settings.INNER_STEPS)), []
        for b, terms in enumerate(self.terms):  # The last variances, in the new frame's units.
            degrees = np.append(terms.degrees, regression.NOISE_DEGREES)[:, None]
            self._learned.append(np.full((len(degrees), n), np.nan))
            if before and [len(t.kind) for t in before.terms] == [len(t.kind) for t in self.terms]:
                zoom, same = frame.size / before.frame.size, before._is_apt(self, known)
                self._learned[b][:, same] = before._learned[b][:, same] * zoom ** (2 * degrees)
        self._fit_plain(known, points, before._urgency(prices) if before else -np.arange(float(n)))
        self._fit_binary(known, points)

    def _is_apt(self, later: "Model", known: Knowledge) -> np.ndarray:
        """Whose variances may start the next fit. On a grid, or in a tail, an output can be all
        but still and then leap. Variances that allow it no slope would call that noise for good."""
        most = np.hypot(self.slopes, self.slope_errors).max(axis=0)
        span = np.append(known.ranges.high - known.ranges.low, 0)
        leap = span if np.any(self.frame.steps) else (span - self.span) * known.restated
        return (self.binary == later.binary) & (self.binary | (most >= settings.SMALL**2 * leap))

    def _urgency(self, prices: Floats) -> Floats:
        """Orders the outputs: the objective, those that bind, and those nearest their limits."""
        steepness = np.linalg.norm(self.slopes, axis=0)
        nearness = np.minimum(ratio(self.levels, steepness, -np.inf), 0)
        return np.append(np.inf, np.where(prices > 0, prices * steepness, nearness)[1:])

    def _fit_plain(self, known: Knowledge, points: Points, urgency: Floats) -> None:
        weights = sparse.block_diag([each.weights for each in known.rounds], "csr")
        rows = Rows(points, weights, pointwise=False)
        tally = Tally.joined([each.contrasts for each in known.rounds])
        base = tally.means[np.argmin(np.where(rows.level, rows.distances, np.inf))].copy()
        tally.means[rows.level] -= base
        self.weights[-1][0, :-1] = base * ~self.binary[:-1]
        ranked = np.argsort(-urgency[:-1], kind="stable")
        alone, carried = self._effort, np.zeros(1)
        for b, own, features, of_last in rows.by_block(self.terms):
            y = tally.means[own] - (carried if b + 1 == len(self.terms) else 0)
            order = ranked[(y.any(axis=0) & ~self.binary[:-1])[ranked]].tolist()
            for family in filter(None, [*([j] for j in order[:alone]), order[alone:]]):
                part = Tally(tally.counts[own], y[:, family], tally.scatter[np.ix_(own, family)])
                data = Data(self.terms[b], features, rows.shapes[own], rows.distances[own], part)
                start = self._learned[b][:, family], self.most_variance[family]
                self._take(Regression(data, *start, known.repeatable is not False), b, family)
            carried = carried + of_last @ self.weights[b][:, :-1] if len(of_last) else carried

    def _fit_binary(self, known: Knowledge, points: Points) -> None:
        tally, failed = points.tally, 1 - points.tally.counts / points.calls
        low = np.append(known.ranges.low, -settings.FAILURE_LIMIT - known.flaky)
        self.span = np.append(known.ranges.high - known.ranges.low, 1)
        self._allowed = ratio(-low, self.span).clip(1e-3, 1 - 1e-3)
        self.live = self.binary & np.append(self.binary[:-1], failed.any())
        self.weights[-1][0, -1] = 0 if self.live[-1] else -20
        if not self.live.any():
            return
        rows = Rows(points, sparse.eye_array(len(failed), format="csr"), pointwise=True)
        shares = np.column_stack([ratio(tally.means - low[:-1], self.span[:-1]).clip(0, 1), failed])
        for b, own, features, _ in rows.by_block(self.terms):
            for j in np.flatnonzero(self.live).tolist():
                trials = (tally.counts if j + 1 < len(low) else points.calls)[own].clip(1e-9)
                part = Tally(trials, shares[own, j, None], np.zeros((len(own), 1)))
                data = Data(self.terms[b], features, rows.shapes[own], rows.distances[own], part)
                decay = settings.ODDS_DECAY if j else settings.DECAY
                self._take(LogitRegression(data, self._learned[b][:, [j]], decay), b, [j])

    def _take(self, fit: Regression, b: int, family: list[int]) -> None:
        kind, block, blocks = self.terms[b].kind, self.blocks[b], len(self.blocks)
        odds, sweeps = self.binary[family[0]], min(settings.SWEEPS, self._effort)
        self._learned[b][:, family] = fit.fit(2 * settings.SWEEPS if odds else sweeps)
        fit.weights[0] *= b + 1 == blocks
        self.weights[b][:, family] += fit.weights
        self.level_errors[family] = fit.errors[0]
        self.slope_errors[block, family] = fit.errors[kind == 1]
        mixed = (fit.errors[kind == self.terms[b].mixed] ** 2).sum(axis=0) / self.terms[b].d
        self.bend_errors[block, family] = np.sqrt(4 * fit.errors[kind == 2] ** 2 + 2 * mixed)
        self.noise[:, family] += fit.noises / blocks
        # The model takes most cubic terms out of the slopes, but 0/1 samples hardly show them.
        left = settings.SIGNIFICANT if odds and family[0] else settings.SMALL
        self.wiggle[family] += (fit.prior[3] * fit.unit**2 * left + fit.noises[MISFIT]) / blocks

    def blur(self, row: int, slopes: Floats, white: float) -> None:
        """Add to an output's variances what errors in the levels of others give it."""
        self.borne[row] = slopes.sum()
        self.slope_errors[:, row] = np.sqrt(self.slope_errors[:, row] ** 2 + slopes)
        self.noise[[WHITE, SLOPE], row] += white, slopes.mean()
        self.variance[row] += white
        self.most_variance[row] += white + slopes.sum()

    def aim(self, validation: int | None, opposites: Sequence[tuple[int, int, float]]) -> None:
        """Set the limits: inside by a margin, if `validation` calls must then confirm them."""
        binary, origin = self.binary, np.zeros(len(self.frame.scale))
        self.equalities = np.array([(i, j) for i, j, gap in opposites if not gap], int).reshape(
            -1, 2
        )
        constraint = np.arange(len(binary)) > 0
        p, allowed, margins = special.expit(self.weights[-1][0]), self._allowed, 0.0 * binary
        if validation:
            spread = np.sqrt(np.where(binary, allowed * (1 - allowed), self.variance))
            errors = self.level_errors * np.where(binary, p * (1 - p), spread > 0)
            margins[1:-1] = safety_margin(spread[1:-1], errors[1:-1], validation)
            for *rows, gap in opposites:
                margins[rows] = margins[rows].clip(
                    max=gap / 2 / np.where(binary, self.span, 1)[rows[0]]
                )
        allowed = np.maximum(allowed - margins, settings.SMALL * allowed)
        self._limits = np.where(binary, special.logit(allowed), -margins) * constraint
        self.weights[-1][0] -= self._limits
        at = np.where(constraint, allowed, p)
        self.gain = np.where(binary, self.span * at * (1 - at), 1.0)
        plain, bernoulli = self.values(origin), (p * (1 - p)).clip(settings.SMALL / 3)
        self.natural = self.in_units(plain)
        self.noise[WHITE] = np.where(binary, self.live / bernoulli, self.noise[WHITE])
        self.flips = 2 * self.span**2 * bernoulli
        # Doubt about the log-odds raises a small chance (MacKay's probit approximation).
        # Steps heed only part of that, or a point where all calls pass could not be left.
        hedge = settings.SIGNIFICANT * (binary & constraint)
        blur = np.sqrt(1 + np.pi / 8 * self.level_errors**2)
        self.risks = plain + self.level_errors.clip(max=settings.SIGNIFICANT)
        self.weights[-1][0] += np.minimum(hedge * (blur - 1), -np.minimum(plain, 0) / 2)
        for block, terms, weights in zip(self.blocks, self.terms, self.weights, strict=True):
            weights[terms.kind == 2] += hedge * np.pi / 16 * self.slope_errors[block] ** 2 / blur
        self.levels, self.slopes = self.values(origin), self.jacobian(origin)
        self.bends = self.diagonal()

    def in_units(self, values: Floats) -> Floats:
        """`values`, with log-odds turned back into the outputs' units."""
        chances = special.expit(values + self._limits) - special.expit(self._limits)
        return np.where(self.binary, self.span * chances, values)

    def gain_at(self, z: Floats) -> Floats:
        """The slope of `in_units`."""
        chances = special.expit(self.values(z) + self._limits)
        return np.where(self.binary, self.span * chances * (1 - chances), 1.0)

    def doubts(self, prices: Floats) -> Floats:
        """The error of each of the Lagrangian's slopes."""
        return np.sqrt(self.slope_errors**2 @ prices**2)

    def prices_in_units(self, prices: Floats) -> Floats:
        return prices * ratio(self.gain[0], self.gain, 1.0)
