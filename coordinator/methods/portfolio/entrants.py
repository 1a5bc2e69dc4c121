"""Where searches begin: at starts spread over the box, and with each combination of choices."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from coordinator.geometry import Region
from coordinator.geometry.admission import admissible_start
from coordinator.methods.task import Task
from protocol import Floats, ProblemError

HYPERCUBE_DRAWS = 25
"""The Latin hypercubes from which the most even is picked. More would hardly improve it."""
MAX_COMBINATIONS = 16
"""The combinations of choices that may get searches of their own. Each costs a fit a round."""
ROUNDS_TO_JUDGE = 4
"""The rounds that a search needs before it can be compared with its rivals."""


def tasks_by_start(task: Task) -> list[Task]:
    """The task itself, and one for each further start.

    The further starts are a maximin Latin hypercube: of several, the one whose nearest two points
    lie farthest apart, counting the user's own start.
    """
    if task.starts == 1:
        return [task]
    free = task.region.free
    lower, upper = np.array(task.region.extent())[:, free]
    width = upper - lower
    unbounded = free[~np.isfinite(width)]
    if len(unbounded):
        name = task.names[unbounded[0]]
        raise ProblemError(f"starts are spread between the bounds, so give {name} both")

    count = task.starts - 1
    own_start = (task.start[free] - lower) / width
    hypercubes = [_latin_hypercube(count, len(free), task.rng) for _ in range(HYPERCUBE_DRAWS)]
    most_even = max(hypercubes, key=lambda points: pdist([own_start, *points]).min())
    starts = np.tile(task.start, (count, 1))
    starts[:, free] = lower + width * most_even
    further = [replace(task, start=admissible_start(task.region, start)) for start in starts]
    return [task, *further]


def _latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """So many points of the unit cube, with one in each of as many slices of every axis."""
    slices = np.tile(np.arange(count)[:, None], dimension)
    shuffled = rng.permuted(slices, axis=0)
    return (shuffled + rng.random(slices.shape)) / count


def tasks_by_choice(
    task: Task, round_sizes: Sequence[int], least_calls: Callable[[int], int]
) -> list[Task]:
    """A task for each combination of choices, in which those choices are held fixed.

    A variable whose choices the rounds cannot afford to race stays free within each task. The
    user's own combination comes first.

    Args:
        task: The task to divide.
        round_sizes: The calls of each round that passes before most searches are judged.
        least_calls: The fewest calls of one search's round, by its number of free variables.
    """
    groups = _affordable_groups(task.region, round_sizes, least_calls)
    if not groups:
        return [task]
    raced = np.zeros(len(task.start), bool)
    for group in groups:
        raced[group] = True

    tasks = []
    for combination in itertools.product(*map(_codes, groups)):
        start = task.start.copy()
        lower = task.region.lower.copy()
        upper = task.region.upper.copy()
        start[raced] = lower[raced] = upper[raced] = np.concatenate(combination)
        region = replace(task.region, lower=lower, upper=upper)
        try:
            tasks.append(replace(task, start=admissible_start(region, start), region=region))
        except ProblemError:
            continue  # The known constraints forbid this combination.
    return sorted(tasks, key=lambda other: (other.start != task.start)[raced].any())


def free_choice_groups(region: Region) -> list[slice]:
    """The coordinates of each variable with choices that is not held fixed."""
    if not region.lattice:
        return []
    return [group for group in region.lattice.groups if group.start in region.free]


def _affordable_groups(
    region: Region, round_sizes: Sequence[int], least_calls: Callable[[int], int]
) -> list[slice]:
    """The variables with choices, taken in order, whose combinations can all be judged in time."""
    raced: list[slice] = []
    for group in free_choice_groups(region):
        candidate = [*raced, group]
        combinations = math.prod(len(_codes(each)) for each in candidate)
        held = sum(each.stop - each.start for each in candidate)
        still_free = len(region.free) - held
        if not still_free or combinations > MAX_COMBINATIONS:
            continue
        turns = sum(min(combinations, size // least_calls(still_free)) for size in round_sizes)
        if turns >= ROUNDS_TO_JUDGE * combinations:
            raced = candidate
    return raced


def _codes(group: slice) -> Floats:
    """A row of coordinates for each choice: zeros for the first, and a single 1 for the others."""
    width = group.stop - group.start
    return np.eye(width + 1)[:, 1:]
