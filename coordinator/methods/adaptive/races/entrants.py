"""Where searches begin: at starts spread over the box, and with each combination of choices."""

import contextlib
import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from coordinator.geometry.admission import first_point
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.schedule import least_calls
from coordinator.methods.base import Task
from protocol import ProblemError


def by_start(task: Task) -> list[Task]:
    """The user's start, and the Latin hypercube whose nearest two points lie farthest apart."""
    if task.starts == 1:
        return [task]
    free, count, rng = task.region.free, task.starts - 1, task.rng
    low, high = np.array(task.region.extent())[:, free]
    for i in free[~np.isfinite(high - low)][:1]:
        raise ProblemError(f"starts are spread between the bounds, so give {task.names[i]} both")
    strata = np.tile(np.arange(count)[:, None], len(free))
    cubes = [
        (rng.permuted(strata, axis=0) + rng.random(strata.shape)) / count
        for _ in range(settings.TRIES)
    ]
    own = (task.start[free] - low) / (high - low)
    starts = np.tile(task.start, (count, 1))
    starts[:, free] = low + (high - low) * max(cubes, key=lambda c: pdist([own, *c]).min())
    return [task, *(replace(task, start=first_point(task.region, each)) for each in starts)]


def by_choice(task: Task, sizes: list[int]) -> list[Task]:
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
