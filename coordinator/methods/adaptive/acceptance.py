"""Compare each proposal with the accepted point on shared seeds, and remember the best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.model.rows import BEND, SLOPE, WHITE
from coordinator.methods.arrays import ratio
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
    ceiling = np.inf
    """The most that the objective may be at the start."""

    def __init__(self, start: Floats, outputs: int) -> None:
        self.point = self.best = start
        self.entries = [Entry(start, np.zeros(outputs), np.zeros(outputs), True)]
        self.penalties = np.zeros(outputs - 1)
        self._debt, self._doubt = np.zeros((2, outputs))
        """The change since the best point, and its variance."""

    @property
    def recent(self) -> list[Entry]:
        return self.entries[-max(1, int(settings.LATELY * (len(self.entries) + 1))) :]

    @property
    def gain(self) -> float:
        return -sum(entry.change[0] for entry in self.entries)

    def discount(self) -> None:
        """Count the last change as none, since beside it all later ones would look small."""
        self.entries[-1] = self.entries[-1]._replace(change=0 * self._debt)

    def before(self, point: Floats) -> Floats:
        """The point that was accepted before this one first was, or else the start."""
        found = next(i for i, entry in enumerate(self.entries) if entry.point is point)
        return self.entries[max(0, found - 1)].point

    def judge(self, proposal: Floats, differences: Floats, least: float, plan: Plan) -> Verdict:
        """`differences` has a row for each shared seed: the proposal less the accepted point.

        `least` is the proposal's lowest objective, or NaN if all its calls failed.
        """
        model, levels, forecast = plan.model, plan.model.natural, plan.forecast
        seen = np.ma.masked_invalid(differences if len(differences) else [np.nan * levels])
        spread = np.sqrt(model.most_variance + model.level_errors**2)[0]
        if len(self.entries) == 1:
            self._first = levels
            self.ceiling = np.inf if model.binary[0] else levels[0] + settings.CLEAR * spread
        change, variance = seen.mean(axis=0).filled(0), _variance(seen, plan)
        # A merit needs penalties well above the prices.
        firm = np.maximum(2 * plan.prices, np.append(0, plan.fair / 2))
        self.penalties = model.prices_in_units(firm)[1:]

        miss, noise = abs(change - forecast), settings.SIGNIFICANT * np.sqrt(variance)
        at_stake = (levels + np.maximum(change, forecast) + miss)[1:] > 0
        weights = np.append(1, self.penalties * at_stake)
        size = weights @ abs(forecast)
        excess = weights @ (miss - noise).clip(0)
        error = ratio(excess, size + settings.SIGNIFICANT * weights @ noise)
        exact = weights @ np.maximum(miss, np.sqrt(variance)) < settings.SMALL * size

        # If no seed served both, the proposal's own calls must at least be plausible.
        usual = levels[0] + settings.CLEAR * (spread + abs(forecast[0]))
        works = seen[:, 0].count() or (least <= max(usual, self.ceiling) and not change[-1] > 0)
        good = self._loss(levels, change - noise) <= max(0, 2 * self._loss(levels, forecast))
        if self._blows_up(seen.min(axis=0).filled(0), plan) or not (good and works):
            self.entries.append(Entry(self.point, 0 * change, variance, False))
        else:
            self._move(Entry(proposal, change, variance, True), levels - self._debt)
        stepped = any(plan.z * plan.coarse)
        return Verdict(self.entries[-1].accepted, plan.used, float(error), exact, stepped)

    def _blows_up(self, rise: Floats, plan: Plan) -> bool:
        """Where a constraint blows up its price falls, so a cap must stop the climb.

        It may be broken by as much as it was at the start, or as it has ever been met by.
        """
        model = plan.model
        cap = np.maximum(-model.low, self._first)
        return bool(((rise > 0) & (model.natural + rise > cap) & ~model.binary)[1:].any())

    def _move(self, entry: Entry, at_best: Floats) -> None:
        """Small losses add up. Once their sum is beyond the noise, go back to the best point."""
        debt, doubt = self._debt + entry.change, self._doubt + entry.variance
        lost = self._loss(at_best, debt - settings.SIGNIFICANT * np.sqrt(doubt)) > 0
        if lost and self.best is not self.point:
            entry = Entry(self.best, -self._debt, entry.variance, False)
        elif self._loss(at_best, debt) <= 0:
            self.best = entry.point
        self.point = entry.point
        self._debt, self._doubt = (
            (0 * debt, 0 * doubt) if self.best is self.point else (debt, doubt)
        )
        self.entries.append(entry)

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
