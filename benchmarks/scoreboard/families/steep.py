"""Curved valleys, and outputs that blow up within the box."""

import numpy as np

from benchmarks.scoreboard.families.common import normal
from benchmarks.scoreboard.problem import Problem, integers, reals


def valley(name, budgets, *, dimension, judged_from_round=None):
    """Rosenbrock's curved valley, with 10% noise."""

    def height(x):
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    return Problem(
        name=name,
        budgets=budgets,
        simulate=lambda x, seed: height(x) * (1 + 0.1 * normal(seed)),
        variables=reals([0] * dimension, -2, 2),
        cost=height,
        best=[1] * dimension,
        judged_from_round=judged_from_round,
    )


def exponential_limit():
    """A constraint without noise that grows by 43 decades across the box."""

    def cost(x):
        return x[1] - 5 * x[0]

    def excess(x):
        return np.exp(x[0]) - x[1]

    return Problem(
        name="exponential-limit",
        budgets=(75,),
        simulate=lambda x, seed: (cost(x), excess(x)),
        variables=reals([1, 50], 0, 100),
        cost=cost,
        cost_scale=5,  # Most of the start's gap is one easy straight step.
        constraints=lambda x: [excess(x)],
        constraint_scale=5,
        best=[np.log(5), 5],
    )


def diodes():
    """Three voltages, whose noisy currents blow up just past the limit on their sum."""
    weights = np.array([1, 2, 3])

    def currents(x):
        return 1e-10 * np.exp(x / 0.026)

    def simulate(x, seed):
        return -x @ weights, currents(x) @ (1 + 0.1 * normal(seed, 3)) - 1

    return Problem(
        name="diodes",
        budgets=(100, 1500),
        simulate=simulate,
        variables=reals([0.3, 0.4, 0.2], 0, 2),
        cost=lambda x: -x @ weights,
        constraints=lambda x: [currents(x).sum() - 1],
        best=0.026 * np.log(weights / 6e-10),
    )


def blow_up_in_a_wide_box():
    """The first probes meet values so large that they could bend the model for good."""

    def load(x):
        return np.exp(5 * x).sum()

    return Problem(
        name="blow-up-in-a-wide-box",
        budgets=(100,),
        simulate=lambda x, seed: (-x.sum(), load(x) * (1 + 0.05 * normal(seed)) - 3),
        variables=reals([-3, -2, -1], -50, 50),
        cost=lambda x: -x.sum(),
        constraints=lambda x: [load(x) - 3],
        constraint_scale=3,
        best=[0, 0, 0],
    )


def soaring(name, budgets, *, whole=False, offset=0):
    """The objective soars on one side of the start. An offset to it should change nothing."""
    rates = np.array([1, 2, 0.5, 5, 0.1])

    def cost(x):
        return (np.exp(np.minimum(rates * x, 200)) - 3 * x).sum()

    variables = reals([0] * 5, -100, 100)
    best = np.log(3 / rates) / rates
    if whole:
        variables[-1:] = integers([0], -100, 100)
        best[-1] = round(best[-1])
    return Problem(
        name=name,
        budgets=budgets,
        simulate=lambda x, seed: offset + cost(x) * (1 + 0.05 * normal(seed)),
        variables=variables,
        cost=lambda x: offset + cost(x),
        best=best,
    )


def steep_fall(name, *, start, noise):
    """The start is many decades too high, and the cost falls by a small factor in each round."""
    return Problem(
        name=name,
        budgets=(400,),
        simulate=lambda x, seed: np.cosh(x[0]) + noise * normal(seed),
        variables=reals([start], -30, 30),
        cost=lambda x: np.cosh(x[0]),
        cost_scale=1,  # The least cost.
        best=[0],
    )


def pole_at_the_bound():
    """The optimum lies near the lower end of a wide box, beside a pole."""

    def simulate(x, seed):
        return x @ np.random.default_rng(seed).exponential(size=3) + (1 / x).sum()

    return Problem(
        name="pole-at-the-bound",
        budgets=(2000,),
        simulate=simulate,
        variables=reals([400] * 3, 0.001, 1000),
        cost=lambda x: (x + 1 / x).sum(),
        cost_scale=6,  # The least cost.
        best=[1, 1, 1],
    )


def far_limit_beside_a_pole():
    """Three stages of three parallel tasks. The start breaks the limit on the first two by far."""

    def simulate(x, seed):
        durations = np.random.default_rng(seed).exponential(size=9) * x
        stages = durations.reshape(3, 3).max(axis=1)
        return stages.sum() + (1 / x).sum(), stages[:2].sum() - 4

    def mean_stages(x):
        """Return the mean of the largest of three exponentials, by inclusion and exclusion."""
        rates = 1 / x.reshape(3, 3)
        pair_rates = rates + np.roll(rates, 1, axis=1)
        return (1 / rates - 1 / pair_rates).sum(axis=1) + 1 / rates.sum(axis=1)

    return Problem(
        name="far-limit-beside-a-pole",
        budgets=(250,),
        simulate=simulate,
        variables=reals([10] * 9, 0.01, 100),
        cost=lambda x: mean_stages(x).sum() + (1 / x).sum(),
        constraints=lambda x: [mean_stages(x)[:2].sum() - 4],
        constraint_scale=32,  # The start's violation.
        best=[12 / 11] * 6 + [np.sqrt(18 / 11)] * 3,
    )


PROBLEMS = [
    valley("valley", (200,), dimension=2),
    valley("valley-at-any-round", (125,), dimension=4, judged_from_round=11),
    exponential_limit(),
    diodes(),
    blow_up_in_a_wide_box(),
    soaring("soaring", (150, 2000)),
    soaring("soaring-whole", (2000,), whole=True),
    soaring("soaring-plus-a-million", (150,), offset=1e6),
    steep_fall("six-decades-too-high", start=14, noise=1),
    steep_fall("ten-decades-too-high", start=25, noise=0.1),
    pole_at_the_bound(),
    far_limit_beside_a_pole(),
]
