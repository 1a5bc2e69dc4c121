"""Noise that is skewed, that appears only on the way, or that ignores the seed."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from benchmarks.scoreboard.families.common import BOWL, noisy_bowl, normal, paraboloid
from benchmarks.scoreboard.problem import PerRun, Problem, reals


def newsvendor(name, budget, *, start):
    """Stock costs 1 a unit and a shortage 20, against a demand of 100 +- 15."""

    def cost(x):
        margin = (x[0] - 100) / 15
        mean_shortage = 15 * (stats.norm.pdf(margin) - margin * special.ndtr(-margin))
        return x[0] + 20 * mean_shortage

    return Problem(
        name=name,
        budgets=(budget,),
        simulate=lambda x, seed: x[0] + 20 * max(100 + 15 * normal(seed) - x[0], 0),
        variables=reals([start], 0, 300),
        cost=cost,
        best=[100 + 15 * special.ndtri(0.95)],
    )


def lognormal_slopes():
    """Few seeds show the slopes that decide the optimum."""

    def simulate(x, seed):
        draws = normal(seed, 2)
        return x @ [1, 2] + np.exp(12 + 2 * draws[0] - x[0]) + np.exp(6 + draws[1] - x[1] / 2)

    return Problem(
        name="lognormal-slopes",
        budgets=(100,),
        simulate=simulate,
        variables=reals([18, 18], 5, 30),
        cost=lambda x: x @ [1, 2] + np.exp(14 - x[0]) + np.exp(6.5 - x[1] / 2),
        best=[14, 13 - 2 * np.log(4)],
    )


def noise_that_grows_with_the_cost():
    """Its large values must not be taken for a penalty."""

    def spread(x):
        return min(1, paraboloid(x))

    return Problem(
        name="noise-that-grows-with-the-cost",
        budgets=(1000,),
        simulate=lambda x, seed: 1 + paraboloid(x) * np.exp(spread(x) * normal(seed)),
        variables=reals([1, 1], 0, 10),
        cost=lambda x: 1 + paraboloid(x) * np.exp(spread(x) ** 2 / 2),
        best=[4, 3],
    )


def unseeded_bowl():
    def make(random):
        return lambda x, seed: noisy_bowl(x, random.integers(2**31))

    return replace(BOWL, name="unseeded-bowl", budgets=(4000,), simulate=PerRun(make))


PROBLEMS = [
    newsvendor("newsvendor-from-above", 100, start=170),
    newsvendor("newsvendor-from-below", 500, start=105),
    lognormal_slopes(),
    noise_that_grows_with_the_cost(),
    unseeded_bowl(),
]
