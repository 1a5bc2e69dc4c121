"""Boxes and starts that say little of a variable's scale, and thin or curved feasible sets."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.scoreboard.families.common import BOWL, noisy_bowl, normal
from benchmarks.scoreboard.problem import PerRun, Problem, Variable, reals


def bowl_in(name, budget, variables):
    """The bowl from another start or in another box, with its errors on the usual scale."""
    return replace(BOWL, name=name, budgets=(budget,), variables=variables, cost_scale=4.5)


def moved_bowl(name, *, unit, shift):
    """The bowl in other units or far from the origin, with no bounds to tell of it."""

    def restored(x):
        return (x - shift) / unit

    return Problem(
        name=name,
        budgets=(1000,),
        simulate=lambda x, seed: noisy_bowl(restored(x), seed),
        variables=reals([shift] * 2, -math.inf, math.inf),
        cost=lambda x: BOWL.cost(restored(x)),
        constraints=lambda x: BOWL.constraints(restored(x)),
        constraint_scale=BOWL.constraint_scale,
        best=shift + unit * np.array(BOWL.best),
    )


def start_below_its_scale(name, budgets, *, unit, honours_seed=True):
    """The second variable starts at 1, and matters only at the size of `unit`."""

    def cost(x):
        return (x[0] - 1) ** 2 + (x[1] / unit - 3) ** 2 / 2

    def seeded(x, seed):
        return cost(x) + 0.1 * normal(seed) * (1 + x[0])

    def make_unseeded(random):
        return lambda x, seed: cost(x) + 0.1 * random.normal()

    return Problem(
        name=name,
        budgets=budgets,
        simulate=seeded if honours_seed else PerRun(make_unseeded),
        variables=[Variable(-1, -5, 5), Variable(1, 0, 10 * unit)],
        cost=cost,
        best=[1, 3 * unit],
    )


def effect_that_levels_off():
    """A weak variable in a huge box, whose probes must not widen for ever."""

    def cost(x):
        return 30 * (x[0] - 2) ** 2 + (np.exp(-x[1]) - 0.1) ** 2

    return Problem(
        name="effect-that-levels-off",
        budgets=(300,),
        simulate=lambda x, seed: cost(x) + 0.1 * normal(seed),
        variables=reals([1, 1], 0, 1e10),
        cost=cost,
        cost_scale=0.07,  # The weak variable's part of the start's gap.
        best=[2, np.log(10)],
    )


def thin_band():
    """The way to the optimum is a band of width 0.02, in a box of width 2,000."""

    def means(x):
        return np.array([-x[0] - x[1] + (x[2] - 1) ** 2, abs(x[0] - x[1]) - 0.01, x[0] - 5])

    return Problem(
        name="thin-band",
        budgets=(100,),
        simulate=lambda x, seed: means(x) + normal(seed, 3) * [0.05, 0.001, 0],
        variables=reals([0] * 3, -1000, 1000),
        cost=lambda x: means(x)[0],
        constraints=lambda x: means(x)[1:],
        constraint_scale=[0.01, 5],
        best=[5, 5.01, 1],
    )


def thin_band_at_any_round():
    """Early answers are still near the start, so this row shows whether any left the band."""
    return replace(thin_band(), name="thin-band-at-any-round", judged_from_round=7)


PROBLEMS = [
    BOWL,
    bowl_in("bowl-from-its-optimum", 300, reals([1.5, 0.5], -5, 5)),
    bowl_in("bowl-from-far-away", 2000, reals([1000, -1000], -math.inf, math.inf)),
    bowl_in("bowl-in-a-huge-box", 400, reals([0, 0], 0, 1e20)),
    moved_bowl("bowl-in-large-units", unit=1e5, shift=0),
    moved_bowl("bowl-in-small-units", unit=1e-5, shift=0),
    moved_bowl("bowl-far-from-zero", unit=1, shift=1e7),
    start_below_its_scale("start-a-thousandth-of-scale", (150,), unit=1e3),
    start_below_its_scale("start-a-millionth-of-scale", (150, 2000), unit=1e6),
    start_below_its_scale("start-below-scale-unseeded", (1000,), unit=1e6, honours_seed=False),
    effect_that_levels_off(),
    thin_band(),
    thin_band_at_any_round(),
]
