"""What the model says around an answer: slopes, slices and prices, each with its error."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Frame, Knowledge, Model
from coordinator.methods.adaptive.model.rows import Points
from coordinator.methods.adaptive.trust import Trust
from coordinator.methods.arrays import dense, ratio
from coordinator.methods.ranges import Ranges
from protocol import Floats, QueryBatch

ON_EDGE = 1e-4
"""A variable this near its bound, in units of the trust region, is held by it."""


class Landscape:
    """Its arrays have a row for each free variable, and a column for each output."""

    def __init__(
        self, model: Model, known: Knowledge, center: Floats, x: Floats, region: Region,
        units: Floats | float = 1.0,
    ) -> None:  # fmt: skip
        """The model lies around `center`. `units` turns its prices into the user's."""
        self._model, self._known, self._center, self._x = model, known, center, x
        self.region, self.free, self.frame = region, region.free, model.frame
        self._units, self._squares = units, (self.frame.inverse**2).T
        self._z = z = self.frame.local((x - center)[self.free])
        self._slopes = self.frame.inverse.T @ model.jacobian(z)
        doubts = model.slope_errors**2 + (model.bend_errors * z[:, None]) ** 2
        # Probes read a chord. Its bias is taken to be that of 1 / x, as far as noise could hide it.
        square = np.mean((self.frame.local(known.rounds[-1].offsets) ** 2).sum(axis=1))
        chords = ratio(square * (model.bends**2).sum(axis=0), 4 * linalg.norm(model.slopes, axis=0))
        biases = np.minimum(chords, settings.HIDDEN * model.slope_errors)
        self._biases = np.sqrt(self._squares @ biases**2)
        self._errors = np.sqrt(self._squares @ doubts + self._biases**2)
        gain = model.gain_at(z)[:-1] / units
        self.slopes = self._slopes[:, :-1] * gain
        self.margins = settings.SIGNIFICANT * self._errors[:, :-1] * gain
        self._worth = model.prices_in_units(np.ones(len(model.levels)))[:-1] * units

    @classmethod
    def surveyed(
        cls, rounds: Sequence[tuple[QueryBatch, Floats]], x: Floats, region: Region,
        frame: Frame | None,
    ) -> "Landscape":  # fmt: skip
        """From calls that no search has modelled."""
        free, known = region.free, Knowledge(region.free)
        if frame is None:
            moves = np.vstack([batch.centers - x for batch, _ in rounds])[:, free]
            frame = Frame(np.sqrt(np.mean(moves**2, axis=0)) / settings.PROBE + 1e-50, None)
        known.ranges = Ranges(indicators=False)
        for batch, values in rounds:
            known.repeatable, known.budget = batch.repeatable, known.budget + batch.size
            known.add(batch, np.arange(batch.size), values)
        model = Model(known, x[free], frame)
        model.aim()
        return cls(model, known, x, x, region)

    def explored(self) -> Floats:
        """How far down and up each variable may move alone, and stay among the calls read."""
        rounds, x = self._known.rounds, self._x[self.free]
        points = Points(rounds, x, self.frame)
        near = points.far <= max(settings.FAR**2 / 4, points.far.min())
        found = [0 * x]
        for i in np.unique(points.round_of[near]).tolist():
            moves = rounds[i].offsets[near[points.round_of == i]].toarray() + rounds[i].center - x
            found += [moves.min(axis=0), moves.max(axis=0)]
        most = np.sqrt(points.far[near].max() / self._squares.sum(axis=1))
        return np.clip([np.min(found, axis=0), np.max(found, axis=0)], -most, most)

    def spans(self, explored: Floats) -> Floats:
        """About how much each output changes over that range."""
        return (abs(self.slopes) * np.ptp(explored, axis=0)[:, None]).max(axis=0) / 2

    def changes(self, points: Floats) -> Floats:
        """From the answer to each point: the estimate, and its interval's two ends."""
        model, z = self._model, self.frame.local((points - self._center)[:, self.free])
        margins = settings.SIGNIFICANT * model.change_errors(z, self._z)
        found = model.in_units(model.at(z) + np.multiply.outer([0, -1, 1], margins))
        return (found - model.in_units(model.values(self._z)))[..., :-1] / self._units

    def effects(self, multipliers: Floats) -> Floats:
        """What a tenth of each variable's range surely changes, with the limits at their prices."""
        prices = self._prices(multipliers)
        step = Trust(self.region, self._x).first / 2
        slopes = (abs(self._slopes) - settings.SIGNIFICANT * self._errors).clip(0) @ prices
        doubts = self._squares @ self._model.bend_doubts(prices)
        bends = (abs(self._curvature(prices).diagonal()) - settings.SIGNIFICANT * doubts).clip(0)
        return (slopes * step + bends * step**2 / 2) * self._model.gain[0]

    def _prices(self, multipliers: Floats) -> Floats:
        """In the model's units, with the objective's and that of failures."""
        return np.concatenate([[1], ratio(multipliers, self._worth[1:]), [0]])

    def _curvature(self, prices: Floats) -> Floats:
        bends = linalg.block_diag(*self._model.curvature(self._z, prices))
        return self.frame.inverse.T @ bends @ self.frame.inverse

    def price_intervals(self, multipliers: Floats) -> Floats:
        """Carry the errors of the slopes and the levels through the conditions for an optimum."""
        model, prices, scale = self._model, self._prices(multipliers), self.frame.scale
        levels = model.values(self._z)
        active = (prices > 0) | (levels > -settings.SIGNIFICANT * model.level_errors)
        active[0], active[-1] = False, active[-1] and model.live[-1]
        for pair in model.equalities:
            active[pair[np.argmin(prices[pair])]] = False
        found = np.zeros((len(prices), 2))
        if not active.any():
            return found[1:-1]
        x, pull = self._x[self.free], self._slopes @ prices
        low, high = np.array(self.region.extent())[:, self.free]
        loose = np.minimum(x - low, high - x) > ON_EDGE * scale
        sides = (np.hstack([self._slopes[:, active], self._walls(pull)]) * scale[:, None])[loose]
        lengths, d, k = np.linalg.norm(sides, axis=0), loose.sum(), active.sum()
        sides = ratio(sides, lengths)
        doubts = (np.sqrt(self._errors**2 @ prices**2) * scale)[loose]
        bends = (self._curvature(prices) * np.outer(scale, scale))[np.ix_(loose, loose)]
        values, axes = np.linalg.eigh(bends)
        unit = abs(values).max(initial=0) + np.linalg.norm(doubts) + 1e-9 * lengths.max() + 1e-300
        bends = axes * (abs(values) / unit + settings.SMALL**3) @ axes.T
        system = np.block([[bends, sides], [sides.T, np.zeros((len(lengths),) * 2)]])
        rows = np.linalg.pinv(system, 1e-8, hermitian=True)[d : d + k, : d + k]
        rows = ratio(rows, lengths[:k, None]) * np.append(np.ones(d), ratio(unit, lengths[:k]))
        middle = prices[active] - rows @ np.append((pull * scale)[loose], levels[active])
        error = np.sqrt(rows**2 @ np.append(doubts, model.level_errors[active]) ** 2)
        bias = abs(rows[:, :d]) @ (self._biases @ prices * scale)[loose]  # It may all lean one way.
        margin = settings.SIGNIFICANT * error + bias
        found[active, 0] = np.minimum(middle - margin, prices[active])
        found[active, 1] = np.maximum(middle + margin, prices[active])
        return found[1:-1] * self._worth[1:, None]

    def _walls(self, pull: Floats) -> Floats:
        """The normals of the linear constraints and the domain that the answer lies against."""
        region, x, scale = self.region, self._x, self.frame.scale
        found = np.empty((0, len(self.free)))
        if linear := region.linear:
            rows, values = dense(linear.matrix)[:, self.free], linear.matrix @ x
            gaps = np.minimum(values - linear.lower, linear.upper - values)
            found = rows[gaps <= ON_EDGE * (abs(rows) @ scale)]
        if region.domain:
            beyond = x.copy()
            beyond[self.free] -= ratio(pull, np.linalg.norm(pull / scale)) * settings.SMALL
            normal = (beyond - region.project_without_linear(beyond))[self.free]
            found = np.vstack([found, normal * (abs(normal / scale).max() > ON_EDGE)])
        return found.T
