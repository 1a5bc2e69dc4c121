"""Restate goals that are functions of statistics as plain outputs, afresh in each round.

A first model fits the columns' means. Each stored call then gets the goal's value under that model,
plus its own residuals through the goal's slopes. So a sum of squares keeps its curvature, as in
Gauss-Newton, and noise that cancels in a ratio still does.
"""

from typing import NamedTuple

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.goals.means import Means
from coordinator.methods.adaptive.goals.statistics import shares
from coordinator.methods.adaptive.model import Frame, Knowledge, Model
from coordinator.methods.adaptive.model.rows import WHITE
from coordinator.methods.aims import Aims, Composite
from coordinator.methods.arrays import ratio
from coordinator.methods.base import LARGEST
from coordinator.methods.ranges import Ranges
from protocol import Floats, Ints, QueryBatch


class _Round(NamedTuple):
    batch: QueryBatch
    calls: Ints
    values: Floats


class Composites(Means):
    units: Floats
    _cost, _sign = 0, 1.0

    def __init__(self, aims: Aims, known: Knowledge) -> None:
        super().__init__(aims, known)
        self.sampled, self._rounds = Knowledge(known.free), list[_Round]()
        self.sampled.ranges = Ranges(indicators=False)
        known.restated = self.sampled.restated = True
        self._model: Model | None = None
        self._doubts: dict[int, Floats] = {}
        self._counted: set[int] = set()
        """The limits on chances that use their indicator, since their values have ties."""
        self.units = np.ones(aims.rows or 0)

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        columns, known = self.sampled, self._known
        columns.repeatable, columns.budget = known.repeatable, known.budget
        columns.add(batch, calls, values[:, self.aims.rows :])
        self._rounds.append(_Round(batch, calls, values))
        del self._rounds[: -len(columns.rounds)]

    def censor(self, accepted: int, start: float | None) -> bool:
        if changed := super().censor(accepted, start):
            self._model = None
        return changed

    def costs(self) -> list[Floats]:
        return [self._sign * each.values[:, self._cost] for each in self._rounds]

    def restate(self, point: Floats, frame: Frame) -> bool:
        rounds, rows, x = self._rounds, self.aims.rows, point[self._known.free]
        counted = len(self._counted)
        self._model = model = Model(self.sampled, x, frame, self._model)
        model.aim()
        values = np.vstack([each.values for each in rounds])
        good = np.concatenate([each.good for each in self.sampled.rounds])
        points = np.vstack([each.batch.points_of(each.calls) for each in rounds])[good]
        seeds = np.concatenate([each.batch.seeds_of(each.calls) for each in rounds])[good]
        distinct, place = np.unique(np.vstack([point, points]), axis=0, return_inverse=True)
        z = frame.local(distinct[:, self._known.free] - x)
        far = ((z**2).sum(axis=1) / settings.NEAR**2 / (1 + settings.SMALL * len(x)))[place]
        _, seed_of, repeats = np.unique(seeds, return_inverse=True, return_counts=True)
        shared = repeats[seed_of] if self._known.seeded else 1
        # The point itself comes first, as a call that has no weight.
        weights, means = np.append(0, 1 / (1 + far[1:] ** 2) / shared), model.at(z)[place, :-1]
        by_seed = np.bincount(seed_of, weights[1:]) if np.ndim(shared) else weights
        self._seeds = by_seed.sum() ** 2 / (by_seed @ by_seed)
        columns = np.vstack([means[:1], values[good, rows:]])
        for each in self.aims.composites:
            found, density = self._outputs(each, distinct[place], means, columns - means, weights)
            if self._is_counted(each, values[good]):
                self.units[each.row] = density if each.chance == "quantile" else 1
            else:
                self.units[each.row] = 1 / density if each.chance == "prob" else 1
                values[good, each.row] = found[1:]
        ends = np.cumsum([len(each.calls) for each in rounds])[:-1]
        self._known.restate(self.sampled, np.split(values[:, :rows], ends))
        return len(self._counted) > counted

    def _is_counted(self, goal: Composite, values: Floats) -> bool:
        """Ties at the limit would bias a smoothed quantile. Until they show, it says far more."""
        gaps = values[:, goal.statistics[0].column]
        tied = (gaps == 0).any() or not (2 * gaps % 1).any()
        if goal.chance and tied and np.ptp(values[:, goal.row]):
            self._counted.add(goal.row)
        return goal.row in self._counted

    def _outputs(
        self, goal: Composite, points: Floats, means: Floats, residuals: Floats, weights: Floats
    ) -> tuple[Floats, float]:
        """The goal at each call, and the density at its quantile if it has one."""
        columns = [each.column - len(self.units) for each in goal.statistics]
        parts = [
            shares(each, means[:, j], residuals[:, j], weights, self._seeds)
            for each, j in zip(goal.statistics, columns, strict=True)
        ]
        guesses, corrections = (np.column_stack([part[k] for part in parts]) for k in (0, 1))
        values, slopes = goal.value(guesses, points), goal.slopes(guesses[0], points[0])
        if goal.row == 0:
            self._cost, self._sign = goal.statistics[0].column, np.sign(slopes[0])
        if not np.isfinite(values[0]):
            goal.refuse(guesses[0])
        values = np.where(np.isfinite(values), values, values[0] + (guesses - guesses[0]) @ slopes)

        # Where the goal is curved, an error in a mean's level is one in the goal's slopes.
        assert self._model
        errors, steep = self._model.level_errors[columns], self._model.slopes[:, columns]
        steep = steep * [each.kind not in ("std", "var") for each in goal.statistics]
        shifted = [goal.slopes(guesses[0] + each, points[0]) for each in np.diag(errors)]
        tilts = (np.array(shifted) - slopes) @ steep.T
        white = np.sqrt(self._model.noise[WHITE, columns])
        noisy = self._model.variance[columns] > 0
        self._doubts[goal.row] = np.array([noisy, ratio(white, errors) ** 2]) @ tilts**2
        return (values + corrections @ slopes).clip(-LARGEST, LARGEST), parts[0][2]

    def blur(self, model: Model) -> None:
        for row, (slopes, white) in self._doubts.items():
            if row not in self._counted:
                model.blur(row, slopes, white.mean() * settings.PROBE**2)
