"""Outputs whose sample is 0 or 1: a test that each call passes or fails."""

import numpy as np
from scipy import optimize, special

from benchmarks.scoreboard.families.common import normal, squared_distance, uniform
from benchmarks.scoreboard.problem import Problem, reals


def pass_fail_objective():
    """The chance of failing is the objective, and the start is already fair."""
    best = np.array([1, 2, 0, -1])

    def chance(x):
        margins = 2 - abs(x - best) * [1, 2, 1, 0.5]
        return 1 - 0.9 * special.ndtr(margins).prod()

    return Problem(
        name="pass-fail-objective",
        budgets=(300,),
        simulate=lambda x, seed: uniform(seed) < chance(x),
        variables=reals([0.2, 1.7, 0.7, 0], -5, 5),
        cost=chance,
        best=best,
    )


def two_demands():
    """Two stocks must both cover their demands in 81% of the calls."""

    def simulate(x, seed):
        return x.sum(), 0.81 - np.all(100 + 20 * normal(seed, 2) <= x)

    return Problem(
        name="two-demands",
        budgets=(6000,),
        simulate=simulate,
        variables=reals([300, 300], 0, 400),
        cost=np.sum,
        constraints=lambda x: [0.81 - special.ndtr((x - 100) / 20).prod()],
        constraint_scale=0.19,
        best=[100 + 20 * special.ndtri(0.9)] * 2,
    )


def thin_window():
    """Nine calls in ten must land in a window that is about 1% of the box wide."""

    def simulate(x, seed):
        offset = x[0] - x[1] - 1
        return x @ x, 0.9 - (abs(offset + 0.02 * normal(seed)) < 0.06)

    def chance(x):
        offset = x[0] - x[1] - 1
        return special.ndtr((0.06 - offset) / 0.02) - special.ndtr((-0.06 - offset) / 0.02)

    least_difference = optimize.brentq(lambda difference: chance([difference, 0]) - 0.9, 0.9, 1)
    return Problem(
        name="thin-window",
        budgets=(100, 4000),
        simulate=simulate,
        variables=reals([2, 1], -5, 5),
        cost=lambda x: x @ x,
        constraints=lambda x: [0.9 - chance(x)],
        constraint_scale=0.1,
        best=[least_difference / 2, -least_difference / 2],
    )


def failure_limit(name, budget, *, limit, start, upper):
    """Go as far as a limit on the chance of failing allows. Half of the calls fail at 5."""
    return Problem(
        name=name,
        budgets=(budget,),
        simulate=lambda x, seed: (-x[0], (x[0] + normal(seed) > 5) - limit),
        variables=reals([start], 0, upper),
        cost=lambda x: -x[0],
        constraints=lambda x: [special.ndtr(x[0] - 5) - limit],
        constraint_scale=limit,
        best=[5 + special.ndtri(limit)],
    )


def never_fail():
    """A test without noise, which passes only in a thin band, must never fail."""

    def cost(x):
        return squared_distance(x, [3, 1, 2])

    def fails(x):
        return float(abs(x[0] - x[1]) > 0.05)

    return Problem(
        name="never-fail",
        budgets=(300,),
        simulate=lambda x, seed: (cost(x) + 0.1 * normal(seed), fails(x)),
        variables=reals([1, 1, 1], 0, 5),
        cost=cost,
        constraints=lambda x: [fails(x)],
        constraint_scale=0.5,  # Failing every time is worse than staying at the start.
        best=[2.025, 1.975, 2],
    )


def start_always_fails():
    """The test fails everywhere near the start, so only wider probes find a slope."""

    def cost(x):
        return squared_distance(x, [7, 3])

    return Problem(
        name="start-always-fails",
        budgets=(1000,),
        simulate=lambda x, seed: (cost(x), (x[0] + normal(seed) > 3) - 0.1),
        variables=reals([6, 5], 0, 10),
        cost=cost,
        cost_scale=28,  # The least cost.
        constraints=lambda x: [special.ndtr(x[0] - 3) - 0.1],
        constraint_scale=0.9,  # The start's violation.
        best=[3 + special.ndtri(0.1), 3],
    )


PROBLEMS = [
    pass_fail_objective(),
    two_demands(),
    thin_window(),
    failure_limit("one-failure-in-ten", 100, limit=0.1, start=0, upper=20),
    failure_limit("failures-seen-late", 300, limit=0.05, start=2.5, upper=5),
    never_fail(),
    start_always_fails(),
]
