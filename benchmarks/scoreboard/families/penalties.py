"""Costs that jump: penalties that strike at random near an edge, and sure ones that mark it."""

import numpy as np
from scipy import special

from benchmarks.scoreboard.families.common import normal, paraboloid, squared_distance
from benchmarks.scoreboard.problem import PerRun, Problem, integers, reals


def random_penalty(name, budgets, *, base_cost, penalty, overshoots, variables, best):
    """A penalty is paid at each edge whose overshoot, in standard deviations, beats a draw."""

    def simulate(x, seed):
        overshoot = overshoots(x)
        struck = normal(seed, len(overshoot)) < overshoot
        return base_cost(x) + penalty * struck.sum()

    def cost(x):
        return base_cost(x) + penalty * special.ndtr(overshoots(x)).sum()

    return Problem(
        name=name, budgets=budgets, simulate=simulate, variables=variables, cost=cost, best=best
    )


def shortage(name, budgets, *, penalty, variables, best):
    """Stock costs 1 a unit, and running out against a demand of 100 +- 10 costs the penalty."""
    return random_penalty(
        name,
        budgets,
        base_cost=np.sum,
        penalty=penalty,
        overshoots=lambda x: (100 - x) / 10,
        variables=variables,
        best=best,
    )


def slanted_edge(name, budgets, *, penalty, width, start, best):
    """The penalty strikes where the sum passes 5, give or take `width`."""
    return random_penalty(
        name,
        budgets,
        base_cost=paraboloid,
        penalty=penalty,
        overshoots=lambda x: (x.sum(keepdims=True) - 5) / width,
        variables=reals(start, 0, 10),
        best=best,
    )


def edge_along_the_way():
    """The way from the start runs along the edge, so going back along it gives up the gain."""
    return random_penalty(
        "edge-along-the-way",
        (100, 400),
        base_cost=paraboloid,
        penalty=1e3,
        overshoots=lambda x: (x[1:] - 1.8) / 0.3,
        variables=reals([8, 0.8], 0, 10),
        best=[4, 0.7866],
    )


def edge_in_one_of_six():
    """Only the first of six variables has an edge."""
    return random_penalty(
        "edge-in-one-of-six",
        (100, 400),
        base_cost=lambda x: squared_distance(x, [4, 3, 7, 2, 5, 4]),
        penalty=3e3,
        overshoots=lambda x: (x[:1] - 2.5) / 0.3,
        variables=reals([1, 6, 3, 5, 2, 7], 0, 10),
        best=[1.4063, 3, 7, 2, 5, 4],
    )


def four_shortages():
    """Each of four products has an edge of its own."""
    demand = np.array([20, 50, 35, 10])
    return random_penalty(
        "four-shortages",
        (100, 400, 2000),
        base_cost=np.sum,
        penalty=2e3,
        overshoots=lambda x: (1 - x / demand) / 0.15,
        variables=reals([44, 110, 77, 22], 0, 150),
        best=[30.025, 72.9138, 51.6413, 15.3145],
    )


def loss_anywhere():
    """A loss that is as likely everywhere must hold nothing back."""
    return Problem(
        name="loss-anywhere",
        budgets=(150,),
        simulate=lambda x, seed: paraboloid(x) + 1e3 * (normal(seed) > 1.5),
        variables=reals([1, 1], 0, 10),
        cost=lambda x: paraboloid(x) + 1e3 * special.ndtr(-1.5),
        best=[4, 3],
    )


def loss_with_a_slope():
    """One call in ten pays a loss whose size depends on the point, so it moves the optimum."""

    def loss(x):
        return 2000 - 100 * x[0]

    return Problem(
        name="loss-with-a-slope",
        budgets=(4000,),
        simulate=lambda x, seed: paraboloid(x) + loss(x) * (normal(seed) > special.ndtri(0.9)),
        variables=reals([1, 1], 0, 10),
        cost=lambda x: paraboloid(x) + 0.1 * loss(x),
        best=[9, 3],
    )


def rare_loss_beside_the_start():
    """One call in a hundred pays for leaving the start, which is thus nearly optimal."""
    mean_weight = 1e4 * special.ndtr(-2.33)
    return Problem(
        name="rare-loss-beside-the-start",
        budgets=(20_000,),
        simulate=lambda x, seed: (x[0] - 3) ** 2 + 1e4 * (normal(seed) > 2.33) * x[0] ** 2,
        variables=reals([0], -5, 5),
        cost=lambda x: (x[0] - 3) ** 2 + mean_weight * x[0] ** 2,
        cost_scale=9,  # What the calls without a loss promise.
        best=[3 / (1 + mean_weight)],
    )


def marked_design(name, *, objective, variables, best):
    """The simulator marks a bad design with a huge value.

    A quantile of the cost is its mean plus a constant, so one truth serves both objectives.
    """

    def cost(x):
        return 1e12 if x.sum() > 50.5 else paraboloid(x / 10)

    return Problem(
        name=name,
        budgets=(75,),
        simulate=lambda x, seed: {"cost": cost(x) + 0.3 * normal(seed)},
        variables=variables,
        cost=cost,
        best=best,
        settings={"objective": objective},
        false_warning="Calls fail",
    )


def marked_among_failures():
    """Three calls in ten fail anywhere, so a marked point may have no rival to lose against."""

    def cost(x):
        return 1e6 if x.sum() > 5 else paraboloid(x)

    def make(random):
        def simulate(x, seed):
            if random.random() < 0.3:
                return np.nan
            return 1e6 if x.sum() > 5 else paraboloid(x) + normal(seed)

        return simulate

    return Problem(
        name="marked-among-failures",
        budgets=(100,),
        simulate=PerRun(make),
        variables=reals([1, 1], 0, 10),
        cost=cost,
        best=[3, 2],
    )


def sure_penalty():
    """The optimum lies on the edge of a penalty that always strikes beyond it."""

    def cost(x):
        return paraboloid(x) + 1e4 * (x.sum() > 5)

    return Problem(
        name="sure-penalty",
        budgets=(400,),
        simulate=lambda x, seed: cost(x) + 0.3 * normal(seed),
        variables=reals([1, 1], 0, 10),
        cost=cost,
        best=[3, 2],
    )


def way_along_a_marked_edge():
    """The start lies just inside the edge, and no later round may offer a point beyond it."""

    def cost(x):
        return 1e30 if x.sum() > 50 else paraboloid(x / 10) - 100

    return Problem(
        name="way-along-a-marked-edge",
        budgets=(75,),
        simulate=lambda x, seed: cost(x) - 0.3 * normal(seed),
        variables=reals([30, 19], 0, 100),
        cost=cost,
        best=[30, 20],
        judged_from_round=6,
    )


def start_that_pays(name, start):
    """The start lies in the marked region, where the cost is flat."""

    def marked(x):
        return x @ [1, 4] > 18

    return Problem(
        name=name,
        budgets=(400,),
        simulate=lambda x, seed: 1e6 if marked(x) else paraboloid(x) + 0.3 * normal(seed),
        variables=reals(start, 0, 10),
        cost=lambda x: 1e6 if marked(x) else paraboloid(x),
        cost_scale=10,  # About the range of the costs that are not marked.
        best=[4, 3],
    )


PROBLEMS = [
    shortage(
        "shortage",
        (50, 100, 400, 2000),
        penalty=1e4,
        variables=reals([180], 0, 300),
        best=[134.6087],
    ),
    shortage(
        "mild-shortage", (100, 400), penalty=300, variables=reals([180], 0, 300), best=[122.2812]
    ),
    shortage("whole-shortage", (150,), penalty=1e4, variables=integers([180], 0, 300), best=[135]),
    slanted_edge(
        "slanted-edge", (100, 400), penalty=1e3, width=0.3, start=[1, 1], best=[2.477, 1.477]
    ),
    slanted_edge(
        "steep-edge", (75, 400), penalty=1e4, width=0.2, start=[1, 1], best=[2.5791, 1.5791]
    ),
    slanted_edge(
        "start-often-struck", (400,), penalty=1e3, width=0.3, start=[2.5, 2.3], best=[2.477, 1.477]
    ),
    edge_along_the_way(),
    edge_in_one_of_six(),
    four_shortages(),
    loss_anywhere(),
    loss_with_a_slope(),
    rare_loss_beside_the_start(),
    marked_design(
        "marked-design", objective="cost", variables=reals([30, 10], 0, 100), best=[30.25, 20.25]
    ),
    marked_design(
        "marked-whole-design", objective="cost", variables=integers([30, 10], 0, 100), best=[30, 20]
    ),
    marked_design(
        "marked-quantile",
        objective="quantile(cost, 0.8)",
        variables=reals([30, 10], 0, 100),
        best=[30.25, 20.25],
    ),
    marked_design(
        "marked-whole-quantile",
        objective="quantile(cost, 0.8)",
        variables=integers([30, 10], 0, 100),
        best=[30, 20],
    ),
    marked_among_failures(),
    sure_penalty(),
    way_along_a_marked_edge(),
    start_that_pays("start-just-pays", [4, 4]),
    start_that_pays("start-pays-far-inside", [9, 8]),
]
