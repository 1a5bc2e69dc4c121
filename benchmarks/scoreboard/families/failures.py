"""Calls that fail: beyond an edge, by chance, or during an outage."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import special

from benchmarks.scoreboard.families.common import (
    BOWL,
    FAILING_REGION_WARNING,
    noisy_bowl,
    normal,
    paraboloid,
    squared_distance,
    uniform,
)
from benchmarks.scoreboard.problem import PerRun, Problem, reals

FAILED = (np.nan, np.nan)
"""What a failed call of the bowl returns."""

OUTAGE_CALLS = 30
"""The length of an outage."""

OUTAGE_ROUNDS = 10
"""Rounds are then longer than the outage. One that fills round after round stops the run."""


def cliff(name, budgets, *, start):
    """Every call fails beyond an edge, on which the optimum lies."""

    def simulate(x, seed):
        if x.sum() > 1:
            return np.nan
        return squared_distance(x, 2) + 0.1 * normal(seed, 2) @ x

    return Problem(
        name=name,
        budgets=budgets,
        simulate=simulate,
        variables=reals(start, -5, 5),
        cost=lambda x: math.inf if x.sum() > 1 else squared_distance(x, 2),
        cost_scale=21.5,  # The gap of (-3, 1). A start that fails has none of its own.
        best=[0.5, 0.5],
    )


def soft_edge(name, budgets, *, width):
    """The chance of failure rises across an edge. The method aims at one failure in ten."""

    def chance(x):
        return special.ndtr((x.sum() - 5) / width)

    def simulate(x, seed):
        if uniform(seed + 1) < chance(x):
            return np.nan
        return paraboloid(x) + 0.2 * normal(seed)

    return Problem(
        name=name,
        budgets=budgets,
        simulate=simulate,
        variables=reals([1, 1], 0, 10),
        cost=paraboloid,
        constraints=lambda x: [chance(x) - 0.1],
        constraint_scale=0.4,  # An answer at which half of the calls fail is worth nothing.
        best=np.array([3, 2]) + width * special.ndtri(0.1) / 2,
    )


def failing_bowl(name, budget, simulate, **settings):
    """The bowl, with failures that have nothing to do with the point."""
    return replace(
        BOWL,
        name=name,
        budgets=(budget,),
        simulate=simulate,
        settings=settings,
        false_warning=FAILING_REGION_WARNING,
    )


def failing_seeds(name, budget, *, one_in):
    def simulate(x, seed):
        return FAILED if seed % one_in == 0 else noisy_bowl(x, seed)

    return failing_bowl(name, budget, simulate)


def outage_calls(random):
    """Return the calls of an outage, in order of time. It begins in one of the early rounds."""
    first = random.integers(35, 67)
    return range(first, first + OUTAGE_CALLS)


def outage():
    def make(random):
        down = outage_calls(random)
        calls = itertools.count()
        return lambda x, seed: FAILED if next(calls) in down else noisy_bowl(x, seed)

    return failing_bowl("outage", 400, PerRun(make), rounds=OUTAGE_ROUNDS)


def outage_on_four_workers():
    """Four workers each take a quarter of a round, so an outage hits four separate runs of calls.

    Real workers would give another order in each recording. So the simulator is vectorized, and
    plays the four of them in step.
    """

    def make(random):
        down = outage_calls(random)
        calls = itertools.count()

        def simulate(points, seeds):
            quarter = math.ceil(len(seeds) / 4)
            order_in_time = np.argsort(np.arange(len(seeds)) % quarter, kind="stable")
            outputs = np.full((len(seeds), 2), np.nan)
            for call in order_in_time:
                if next(calls) not in down:
                    outputs[call] = noisy_bowl(points[call], seeds[call])
            return outputs

        return simulate

    return failing_bowl(
        "outage-on-four-workers", 400, PerRun(make), rounds=OUTAGE_ROUNDS, vectorized=True
    )


def unseeded_failures():
    """One call in five fails, and neither that nor the noise follows the seed."""
    center = np.array([1, 2, 3])

    def make(random):
        def simulate(x, seed):
            if random.random() < 0.2:
                return np.nan
            return squared_distance(x, center + random.normal(0, 0.3, 3))

        return simulate

    return Problem(
        name="unseeded-failures",
        budgets=(100,),
        simulate=PerRun(make),
        variables=reals([6, -4, 8], -10, 10),
        cost=lambda x: squared_distance(x, center) + 3 * 0.3**2,
        best=center,
        false_warning=FAILING_REGION_WARNING,
    )


PROBLEMS = [
    cliff("cliff", (150, 2000), start=[-3, 1]),
    cliff("start-beyond-the-cliff", (1000,), start=[1.1, 0]),
    soft_edge("narrow-soft-edge", (400,), width=0.05),
    soft_edge("soft-edge", (400,), width=0.3),
    soft_edge("wide-soft-edge", (100, 400), width=1),
    failing_seeds("one-seed-in-six-fails", 2000, one_in=6),
    failing_seeds("one-seed-in-twenty-fails", 600, one_in=20),
    outage(),
    outage_on_four_workers(),
    unseeded_failures(),
]
