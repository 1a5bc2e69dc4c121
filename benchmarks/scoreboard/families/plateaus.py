"""Costs that are flat around the start, so that no slope shows the way."""

from benchmarks.scoreboard.families.common import normal, paraboloid, squared_distance
from benchmarks.scoreboard.problem import Problem, Variable, choice, reals


def plateau_in_one_variable():
    def cost(x):
        return min((x[0] - 8) ** 2, 9) + (x[1] - 1) ** 2

    return Problem(
        name="plateau-in-one-variable",
        budgets=(400,),
        simulate=lambda x, seed: cost(x) + normal(seed),
        variables=reals([1, 5], 0, 10),
        cost=cost,
        best=[8, 1],
    )


def rounded_down(name, start):
    """The simulator rounds a variable down, and the search is not told."""

    def cost(x):
        return (int(x[0]) - 7) ** 2 + (x[1] - 1) ** 2

    return Problem(
        name=name,
        budgets=(400,),
        simulate=lambda x, seed: cost(x) + normal(seed),
        variables=[Variable(start, 1, 10), Variable(5, 0, 10)],
        cost=cost,
        best=[7.5, 1],
    )


def plateau_under_a_slack_limit():
    """The objective is flat at the start, while a limit that has room does vary."""

    def cost(x):
        return 1e4 if x.sum() < 6 else paraboloid(x)

    return Problem(
        name="plateau-under-a-slack-limit",
        budgets=(200,),
        simulate=lambda x, seed: (cost(x), x.sum() - 12 + 0.2 * normal(seed)),
        variables=reals([1, 1], 0, 10),
        cost=cost,
        cost_scale=10,  # About the range of the costs off the plateau.
        constraints=lambda x: [x.sum() - 12],
        constraint_scale=12,
        best=[4, 3],
    )


def capped_cost(x):
    return min(squared_distance(x, [7, 6]), 16)


def capped():
    return Problem(
        name="capped",
        budgets=(120, 200),
        simulate=lambda x, seed: capped_cost(x) + 0.2 * normal(seed),
        variables=reals([1, 1], 0, 10),
        cost=capped_cost,
        best=[7, 6],
    )


def capped_under_a_limit():
    """The slopes beyond the plateau must not be taken for noise."""

    def simulate(x, seed):
        return capped_cost(x) + 0.2 * normal(seed), x.sum() - 12 + 0.2 * normal(seed + 1)

    return Problem(
        name="capped-under-a-limit",
        budgets=(200,),
        simulate=simulate,
        variables=reals([1, 1], 0, 10),
        cost=capped_cost,
        constraints=lambda x: [x.sum() - 12],
        constraint_scale=12,
        best=[6.5, 5.5],
    )


def capped_with_choices():
    """A choice that is still on the plateau should try where another one left it."""

    def cost(x):
        surcharge = (3, 0, 5)[int(x[2])]
        return min(squared_distance(x[:2], [7, 6]) + surcharge, 16)

    return Problem(
        name="capped-with-choices",
        budgets=(200,),
        simulate=lambda x, seed: cost(x) + 0.2 * normal(seed),
        variables=[*reals([1, 1], 0, 10), choice("uvw")],
        cost=cost,
        best=[7, 6, 1],
    )


PROBLEMS = [
    plateau_in_one_variable(),
    rounded_down("rounded-down-from-below", 1.5),
    rounded_down("rounded-down-from-above", 9.5),
    plateau_under_a_slack_limit(),
    capped(),
    capped_under_a_limit(),
    capped_with_choices(),
]
