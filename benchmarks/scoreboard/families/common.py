"""Noise and simple costs that several families share."""

import numpy as np

from benchmarks.scoreboard.problem import Problem, reals

FAILING_REGION_WARNING = "part of the space"
"""Words of the warning that calls fail in a region, and not just anywhere."""


def normal(seed, size=None):
    """Return the standard normal draws that belong to a call's seed."""
    return np.random.default_rng(seed).normal(size=size)


def uniform(seed):
    """Return the draw from [0, 1) that belongs to a call's seed."""
    return np.random.default_rng(seed).random()


def squared_distance(x, center):
    return ((x - center) ** 2).sum()


def paraboloid(x):
    """Return the squared distance from (4, 3)."""
    return squared_distance(x, [4, 3])


def noisy_bowl(x, seed):
    """Simulate a bowl around (2, 1) whose center is noisy, under a noisy limit of 2 on the sum."""
    noise = 0.1 * normal(seed, 3)
    return squared_distance(x, np.add([2, 1], noise[:2])), x.sum() + noise[2] - 2


BOWL = Problem(
    name="bowl",
    budgets=(300, 2000),
    simulate=noisy_bowl,
    variables=reals([0, 0], -5, 5),
    cost=lambda x: squared_distance(x, [2, 1]) + 0.02,
    constraints=lambda x: [x.sum() - 2],
    constraint_scale=2,
    best=[1.5, 0.5],
)
"""An easy problem, of which the families make awkward versions with `dataclasses.replace`."""
