"""Give each choice a search of its own, since its best settings may lie far from another's.

The searches share the rounds and their seeds, and the worse ones drop out as the rounds pass.
"""

import contextlib
import itertools
import math
from dataclasses import replace

import numpy as np

from coordinator.geometry.admission import first_point
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.schedule import least_calls
from coordinator.methods.adaptive.search import Search
from coordinator.methods.base import Task
from protocol import ProblemError


def entrants(task: Task, sizes: list[int]) -> list[Task]:
    """A task for each combination of the choices that these rounds can race. Others are probed."""
    region, raced, best = task.region, np.zeros(len(task.start), bool), [task]
    heats = sizes[: int(np.mean(settings.RACE) * len(sizes))]
    levels: list[np.ndarray] = []
    for group in region.lattice.groups if region.lattice else ():
        held, width = raced.copy(), group.stop - group.start
        held[group] = True
        count, left = math.prod(map(len, levels)) * (width + 1), np.sum(~held[region.free])
        if not left or group.start not in region.free or count > settings.MOST_SEARCHES:
            continue
        if sum(min(count, size // least_calls(left)) for size in heats) >= settings.HEATS * count:
            raced, levels = held, [*levels, np.eye(width + 1)[:, 1:]]
    if levels:
        best = []
        for combination in itertools.product(*levels):
            start, lower, upper = task.start.copy(), region.lower.copy(), region.upper.copy()
            start[raced] = lower[raced] = upper[raced] = np.concatenate(combination)
            own = replace(region, lower=lower, upper=upper)
            with contextlib.suppress(ProblemError):  # The rules may forbid it.
                best.append(replace(task, start=first_point(own, start), region=own))
    return sorted(best, key=lambda each: (each.start != task.start)[raced].any())


def share_out(searches: list[Search], calls: int) -> list[tuple[Search, int]]:
    """If a round cannot serve them all, they take turns."""
    served = sorted(searches, key=lambda each: each.turns)
    served = served[: max(1, calls // least_calls(len(served[0].task.region.free)))]
    served = [each for each in searches if each in served]
    return [(each, (calls + i) // len(served)) for i, each in enumerate(reversed(served))][::-1]


def survivors(searches: list[Search], entered: int, progress: float) -> list[Search]:
    """Those that go on, the leader first. One that is still gaining fast gets the benefit of it."""
    working = [each for each in searches if each.plan or not each.turns]
    first, last = settings.RACE
    count = math.ceil(entered ** np.clip((last - progress) / (last - first), 0, 1))
    if progress < last and any(each.turns < settings.HEATS for each in working):
        count = entered
    if len(working) < 2:
        return working
    judged = [each for each in working if each.plan]
    penalties = np.max([each.ledger.penalties for each in judged], axis=0, initial=0.0)

    def merit(search: Search, hope: float) -> float:
        if not search.plan:
            return np.inf
        model = search.plan.model
        levels, prices = model.natural, model.prices_in_units(search.plan.prices)
        lately = float(np.sum([entry.change for entry in search.ledger.recent], axis=0) @ prices)
        broken = (levels - settings.SIGNIFICANT * model.gain * model.level_errors)[1:].clip(0)
        # Slack is worth its price only where a small move can spend it.
        unspent = np.append(0, levels[1:].clip(max=0)) * np.any(search.plan.coarse)
        return (
            (levels - unspent) @ prices
            + hope * min(lately, 0)
            + penalties @ broken / settings.SMALL
        )

    kept = sorted(working, key=lambda each: merit(each, count > 1))[:count]
    return sorted(kept, key=lambda each: merit(each, 0))
