"""Compare each proposal with the accepted point on shared seeds, and remember the best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.evidence import ratio
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.regression import BEND, SLOPE, WHITE
from protocol import Floats


@dataclass(frozen=True)
class Verdict:
    accepted: bool
    used: float
    error: float
    """By how much the model's forecast missed, beyond the noise, as a share of it."""
    exact: bool
    """Whether it was close, with little noise to hide a miss."""
    stepped: bool
    """Whether it took a step of a grid, which a smaller region would not have shortened."""


class Entry(NamedTuple):
    """The accepted point after a round, and how the outputs changed on the way there."""

    point: Floats
    change: Floats
    variance: Floats
    accepted: bool


class Ledger:
    def __init__(self, start: Floats, outputs: int, feasible: bool) -> None:
        self.point = self._best = start
        self.entries = [Entry(start, np.zeros(outputs), np.zeros(outputs), True)]
        self._sure = self._origin = start if feasible else None
        self._indicators = 0
        self.penalties = np.zeros(outputs - 1)
        self._debt, self._doubt = np.zeros((2, outputs))

    def judge(self, proposal: Floats, differences: Floats, plan: Plan, lowest: Floats) -> Verdict:
        """`differences` has a row for each shared seed: the proposal less the accepted point."""
        levels, forecast = plan.model.natural, plan.forecast
        seen = np.ma.masked_invalid(differences)
        change, variance = seen.mean(axis=0).filled(0), _variance(seen, plan)
        self.penalties = _penalties(plan)
        miss, noise = np.abs(change - forecast), settings.SIGNIFICANT * np.sqrt(variance)
        at_stake = (levels + np.maximum(change, forecast) + miss)[1:] > 0
        weights = np.append(1, self.penalties * at_stake)
        size, works = weights @ np.abs(forecast), seen[:, 0].count() or not change[-1] > 0
        excess = weights @ (miss - noise).clip(0)
        error = ratio(excess, size + settings.SIGNIFICANT * weights @ noise)
        exact = weights @ np.maximum(miss, np.sqrt(variance)) < settings.SMALL * size

        # Where a constraint blows up its price falls, so a cap stops the climb: it may be broken by
        # as much as at the start, or as it has ever been met by.
        if len(self.entries) == 1:
            self._first = levels
        least, cap = seen.min(axis=0).filled(0), np.maximum(-np.append(lowest, 0), self._first)
        wild = ((least > 0) & (levels + least > cap) & ~plan.model.binary)[1:].any()

        # Small losses add up, so they are also counted from the best point.
        if self._best is self.point:
            doubts = settings.SIGNIFICANT * plan.model.level_errors
            self._at_best = levels * (plan.model.levels > doubts)
        # A few 0/1 differences may miss what the model saw at the best point.
        seen_there = plan.model.binary & (self._at_best > 0) & (np.arange(len(levels)) > 0)
        self._debt = np.where(
            seen_there, np.minimum(self._debt, levels - self._at_best), self._debt
        )
        debt, doubt = self._debt + change, self._doubt + variance
        at_best, slack = levels - self._debt, max(0, 2 * self._loss(levels, forecast))
        accepted = bool(works and not wild and self._loss(levels, change - noise) <= slack)
        lost = self._loss(at_best, debt - settings.SIGNIFICANT * np.sqrt(doubt)) > 0
        if accepted and lost and self._best is not self.point:
            accepted, self.point, change = False, self._best, -self._debt
        elif accepted:
            self.point, self._debt, self._doubt = proposal, debt, doubt
            self._best = proposal if self._loss(at_best, debt) <= 0 else self._best
        else:
            change = 0 * change
        if self._best is self.point:
            self._debt, self._doubt = np.zeros((2, len(change)))
        self.entries.append(Entry(self.point, change, variance, accepted))
        return Verdict(accepted, plan.used, float(error), exact, any(plan.z * plan.coarse))

    @property
    def recent(self) -> list[Entry]:
        return self.entries[-max(1, int(settings.LATELY * (len(self.entries) + 1))) :]

    def answer(self, proposal: Floats, plan: Plan, tried: bool) -> Floats:
        """The untried proposal, if the last were good. Beside a cliff, the last likely to pass."""
        model = plan.model
        # Until a test first failed it seemed constant, and so vouched for every point.
        if model.binary[1:-1].sum() > self._indicators:
            self._indicators, self._sure = model.binary[1:-1].sum(), self._origin
        likely = not (model.binary & (model.risks > settings.SURE))[1:-1].any()
        if likely and self._best is self.point:
            self._sure = self.point
        if not model.live[1:].any():
            return proposal if tried or all(each.accepted for each in self.recent) else self.point
        doubt = model.level_errors + np.sqrt(plan.z**2 @ model.slope_errors**2)
        if (
            not model.live[-1]
            and plan.used < settings.PROBE
            and all(doubt[model.live] < settings.SMALL)
        ):
            return proposal  # Chances that are known so well form a slope, and no cliff.
        return self.point if likely or self._sure is None else self._sure

    def _loss(self, levels: Floats, change: Floats) -> float:
        broken = np.maximum(levels + change, 0) - np.maximum(levels, 0)
        return change[0] + self.penalties @ broken[1:]


def _variance(seen: np.ma.MaskedArray, plan: Plan) -> Floats:
    """Of the mean difference, from its samples and from what the model expects."""
    model, length, count = plan.model, plan.z @ plan.z, seen.count(axis=0)
    due = 2 * model.noise[WHITE] + length * model.noise[SLOPE] + length**2 * model.noise[BEND]
    due = np.where(model.binary, model.flips, np.minimum(due, 4 * model.most_variance))
    squares = settings.PRIOR_SAMPLES * due + count * seen.var(axis=0).filled(0)
    return squares / (settings.PRIOR_SAMPLES + count - 1) / count.clip(1)


def _penalties(plan: Plan) -> Floats:
    """Well above each constraint's price. No step gains enough to pay for a fall off a cliff."""
    prices = plan.model.prices_in_units(np.maximum(2 * plan.prices, np.append(0, plan.fair / 2)))
    cliffs = plan.model.binary * ratio(abs(plan.forecast[0]), settings.SMALL * plan.model.span)
    return np.maximum(prices, cliffs)[1:]
