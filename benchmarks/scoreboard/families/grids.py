"""Whole numbers, steps and choices."""

import tempfile

import numpy as np
from scipy import special

import zoslide
from benchmarks.scoreboard.families.common import normal, squared_distance
from benchmarks.scoreboard.problem import Problem, Variable, choice, integers, reals


def pumps(name, *, start):
    """Only the dearest of three pumps can meet the demand, whatever the others would save."""

    def cost(x):
        return (100, 130, 9000)[int(x[0])] + 3 * x[1]

    def shortfall(x):
        return 14 - (1, 1.2, 3)[int(x[0])] * x[1]

    return Problem(
        name=name,
        budgets=(300,),
        simulate=lambda x, seed: (cost(x), shortfall(x) + 2 * normal(seed)),
        variables=[choice(["small", "mid", "big"], start), Variable(9, 1, 10)],
        cost=cost,
        cost_scale=13,  # The gap of the big pump at the starting speed.
        constraints=lambda x: [shortfall(x)],
        constraint_scale=14,
        best=[2, 14 / 3],
    )


def dear_steps():
    """Each step of a whole number costs as much as a penalty, and the limit needs two more."""

    def cost(x):
        return 1e4 * x[0] + (x[1] - 3) ** 2

    return Problem(
        name="dear-steps",
        budgets=(300,),
        simulate=lambda x, seed: (cost(x), 2.5 - x[0] + 0.1 * normal(seed)),
        variables=[*integers([1], 0, 6), Variable(1, 0, 6)],
        cost=cost,
        cost_scale=4,  # The continuous variable's part of the start's gap.
        constraints=lambda x: [2.5 - x[0]],
        best=[3, 3],
    )


def choices_beside_a_quantile():
    """Three choices add 0, 40 and -30 to a profit, and a quantile of the wait sets the staff."""
    spread = 0.4

    def loss(x):
        return 25 * x[1] - 500 - (0, 40, -30)[int(x[0])]

    def wait(x, draw):
        return 60 / x[1] * np.exp(spread * draw)

    def simulate(x, seed):
        draws = normal(seed, 2)
        return {"loss": loss(x) + 20 * draws[0], "wait": wait(x, draws[1])}

    return Problem(
        name="choices-beside-a-quantile",
        budgets=(300,),
        simulate=simulate,
        variables=[choice("abc"), *integers([12], 1, 20)],
        cost=loss,
        constraints=lambda x: [wait(x, special.ndtri(0.9)) - 14],
        constraint_scale=14,
        best=[1, 8],
        settings={"objective": "loss", "constraints": ["quantile(wait, 0.9) <= 14"]},
    )


FIRST_BUDGET = 60
"""The calls of a first run that is too short to give each choice a search of its own."""


def resumed(simulate, *, budget, callback, **arguments):
    """Make a short run, and then raise its budget."""
    with tempfile.TemporaryDirectory() as folder:
        zoslide.minimize(simulate, budget=FIRST_BUDGET, run_dir=folder, **arguments)
        return zoslide.resume(folder, simulate, budget=budget, callback=callback, workers=0)


def warm_started(simulate, *, budget, callback, **arguments):
    """Make a short run, and then a new one that reuses its calls."""
    with tempfile.TemporaryDirectory() as folder:
        zoslide.minimize(simulate, budget=FIRST_BUDGET, run_dir=folder, **arguments)
        return zoslide.minimize(
            simulate, budget=budget, warm_start=folder, callback=callback, **arguments
        )


def distant_choices(name, solve):
    """Each choice has its optimum far from the others', and the best is the worst at the start."""
    centers = np.array([[2, 2], [8, 3], [7, 9]])
    floors = (10, 7, 2)

    def cost(x):
        chosen = int(x[0])
        return floors[chosen] + squared_distance(x[1:], centers[chosen])

    return Problem(
        name=name,
        budgets=(2000,),
        simulate=lambda x, seed: cost(x) + 0.1 * normal(seed, 2) @ x[1:],
        variables=[choice("abc"), *reals([3, 3], 0, 10)],
        cost=cost,
        best=[2, 7, 9],
        solve=solve,
    )


def linked_numeric_choices():
    """Two choices among 20 numbers must stay within 10 of each other, so neither moves alone."""
    values = np.arange(5, 105, 5)

    def chosen(x):
        return values[x.astype(int)]

    def cost(x):
        return squared_distance(chosen(x), [76, 56])

    return Problem(
        name="linked-numeric-choices",
        budgets=(600,),
        simulate=lambda x, seed: {"cost": cost(x) + normal(seed)},
        variables=[choice(values.tolist()), choice(values.tolist())],
        cost=cost,
        cost_scale=500,  # About what it costs to be three values off in both.
        constraints=lambda x: [np.ptp(chosen(x)) - 10],
        constraint_scale=10,
        best=[13, 11],
        settings={"objective": "cost", "constraints": ["-10 <= x1 - x2 <= 10"]},
    )


def tenths_on_a_limit():
    """The optimum, (0.1, 0.2), meets a known limit of 0.3 on the sum only up to rounding."""

    def cost(x):
        return squared_distance(x, [0.2, 0.3])

    return Problem(
        name="tenths-on-a-limit",
        budgets=(100,),
        simulate=lambda x, seed: {"cost": cost(x) + 0.01 * normal(seed)},
        variables=[Variable(0, 0, 1, step=0.1)] * 2,
        cost=cost,
        constraints=lambda x: [x.sum() - 0.3],
        constraint_scale=0.3,
        best=[0.1, 0.2],
        settings={"objective": "cost", "constraints": ["x1 + x2 <= 0.3"]},
    )


PROBLEMS = [
    pumps("pumps-from-the-cheapest", start=0),
    pumps("pumps-from-the-dearest", start=2),
    dear_steps(),
    choices_beside_a_quantile(),
    distant_choices("distant-choices", zoslide.minimize),
    distant_choices("distant-choices-resumed", resumed),
    distant_choices("distant-choices-warm", warm_started),
    linked_numeric_choices(),
    tenths_on_a_limit(),
]
