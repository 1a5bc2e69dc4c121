"""Searches from several starts, or with several choices, of which the worse drop out."""

import functools
import math

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.races import entrants
from coordinator.methods.adaptive.schedule import least_calls
from coordinator.methods.adaptive.search import Search
from coordinator.methods.base import Task
from protocol import Floats


class Race:
    lost = hasty = False
    """Whether it dropped a search whose calls all failed, or one that might soon have led."""

    def __init__(self, task: Task, variant: int) -> None:
        self._new = functools.partial(Search, variant=variant)
        self._starts, self.searches = task.starts, list(map(self._new, entrants.by_start(task)))
        """The leader comes first."""
        self._beaten: list[Search] = []

    def begin(self, sizes: list[int]) -> None:
        if not self.searches[0].known.budget:
            shares, tasks = [n // self._starts for n in sizes], [e.task for e in self.searches]
            self.searches = [
                self._new(t) for each in tasks for t in entrants.by_choice(each, shares)
            ]
        self._entered = len(self.searches)
        for search in self.searches:
            search.idle_rounds = 0

    def thin(self, progress: float) -> None:
        """One that is still gaining fast gets the benefit of it."""
        working = [each for each in self.searches if each.plan or not each.turns]
        self.lost |= 0 < len(working) < len(self.searches)
        first, last = settings.RACE
        count = math.ceil(self._entered ** np.clip((last - progress) / (last - first), 0, 1))
        if progress < last and any(each.turns < settings.HEATS for each in working):
            count = self._entered
        judged = [each for each in working if each.plan]
        if len(working) > 1 and judged:
            penalties = np.max([each.ledger.penalties for each in judged], axis=0)
            working.sort(key=lambda each: _merit(each, penalties, count > 1))
            if self._starts > 1:
                working = _distinct(working, settings.SMALL)
            else:
                for each in judged:
                    each.catch_up(working[0])
            self._beaten[:0], lead = working[count:], _merit(working[0], penalties, 0)
            hopes = (_merit(each, penalties, 1 / settings.SMALL) for each in working[count:])
            self.hasty |= any(hope < lead for hope in hopes)
            working = sorted(working[:count], key=lambda each: _merit(each, penalties, 0))
        self.searches = working or self.searches[:1]

    def finishers(self) -> list[Search]:
        """The winner, and with several starts the others that ended somewhere else."""
        ended = [each for each in (*self.searches, *self._beaten) if each.plan]
        return _distinct(ended, settings.PROBE)[: self._starts]


def share_out(searches: list[Search], calls: int) -> list[tuple[Search, int]]:
    """If a round cannot serve them all, they take turns."""
    served = sorted(searches, key=lambda each: each.turns)
    served = served[: max(1, calls // least_calls(len(served[0].task.region.free)))]
    served = [each for each in searches if each in served]
    return [(each, (calls + i) // len(served)) for i, each in enumerate(reversed(served))][::-1]


def _distinct(searches: list[Search], reach: float) -> list[Search]:
    """Without those that lie within this share of the first trust region of an earlier one."""
    kept: list[Search] = []
    for search in searches:
        near = np.zeros(len(search.task.start))
        near[search.task.region.free] = reach * search.trust.first
        points = (each.ledger.point for each in kept if each.plan and search.plan)
        if not any((abs(point - search.ledger.point) <= near).all() for point in points):
            kept.append(search)
    return kept


def _merit(search: Search, penalties: Floats, hope: float) -> tuple[bool, float]:
    """Whether a limit is beyond its reach, which no saving makes up for, and then its cost."""
    if not search.plan:
        return True, np.inf
    model = search.plan.model
    levels, prices = model.natural, model.prices_in_units(search.plan.prices)
    lately = float(np.sum([entry.change for entry in search.ledger.recent], axis=0) @ prices)
    broken = (levels - settings.SIGNIFICANT * model.gain * model.level_errors)[1:].clip(0)
    # Slack is worth its price only where a small move can spend it.
    unspent = np.append(0, levels[1:].clip(max=0)) * np.any(search.plan.coarse)
    left = model.values(search.plan.z) - settings.SIGNIFICANT * model.level_errors
    stuck = bool((left > settings.SMALL * np.hypot(*model.steepness))[1:-1].any())
    cost = (levels - unspent) @ prices + hope * min(lately, 0)
    return stuck, cost + penalties @ broken / settings.SMALL
