"""Design problems without noise, where a call shows exactly whether a point is feasible."""

import numpy as np

from benchmarks.scoreboard.families.common import squared_distance
from benchmarks.scoreboard.problem import Problem, Variable, choice, integers, reals

OVERLOAD_SCALE = 0.1
"""Without noise there is no excuse for an overload, so one of 10% counts as an error of 1."""


def exact_simulator(cost, constraints):
    return lambda x, seed: [cost(x), *constraints(x)]


def speed_reducer():
    """Golinski's speed reducer, with a choice of module and the first shaft's length fixed."""
    modules = (0.7, 0.75, 0.8)
    length1 = 7.3

    def weight(x):
        module = modules[int(x[0])]
        teeth, width, length2, shaft1, shaft2 = x[1:]
        gears = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        bores = 1.508 * width * (shaft1**2 + shaft2**2)
        bearings = 7.4777 * (shaft1**3 + shaft2**3)
        shafts = 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
        return gears - bores + bearings + shafts

    def overloads(x):
        module = modules[int(x[0])]
        teeth, width, length2, shaft1, shaft2 = x[1:]
        pitch = module * teeth
        shares_of_limits = [
            27 / (width * module * pitch),
            397.5 / (width * pitch**2),
            1.93 * length1**3 / (pitch * shaft1**4),
            1.93 * length2**3 / (pitch * shaft2**4),
            np.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
            np.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
            5 * module / width,
            (1.5 * shaft1 + 1.9) / length1,
            (1.1 * shaft2 + 1.9) / length2,
        ]
        return np.array(shares_of_limits) - 1

    return Problem(
        name="speed-reducer",
        budgets=(40, 150),
        simulate=exact_simulator(weight, overloads),
        variables=[
            choice(modules, start=1),
            *integers([22], 17, 28),
            Variable(4, 2.6, 4.2),
            Variable(8.2, 7.3, 8.3),
            Variable(3.5, 2.9, 3.9),
            Variable(5.4, 5, 5.5),
        ],
        cost=weight,
        constraints=overloads,
        constraint_scale=OVERLOAD_SCALE,
        best=[0, 17, 3.5, 7.71532, 3.350215, 5.286655],
    )


TRUSS_SECTIONS = np.concatenate(
    [
        [1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55],
        [3.63, 3.84, 3.87, 3.88, 4.18, 4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97],
        [11.5, 13.5, 13.9, 14.2, 15.5, 16, 16.9, 18.8, 19.9, 22, 22.9, 26.5, 30, 33.5],
    ]
)
"""The areas that a bar may have, in square inches."""

TRUSS_NODES = 360 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
"""Where the joints are, in inches. The last two are fixed to a wall."""

TRUSS_BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
"""The joints that each bar links."""


def ten_bar_truss():
    """The classic cantilever, with each bar one of 42 unevenly spaced sections, by index.

    Its optimum, 5,490.7 pounds, is the best known, and is not proved.
    """
    modulus = 1e4  # In kips a square inch.
    loads = np.array([0, 0, 0, -100, 0, 0, 0, -100])  # In kips, along x and y at each free joint.

    lengths = np.zeros(len(TRUSS_BARS))
    stretch_by_joint = np.zeros((len(TRUSS_BARS), *TRUSS_NODES.shape))
    for bar, (tail, head) in enumerate(TRUSS_BARS):
        span = TRUSS_NODES[head] - TRUSS_NODES[tail]
        lengths[bar] = np.linalg.norm(span)
        stretch_by_joint[bar, head] = span / lengths[bar]
        stretch_by_joint[bar, tail] = -span / lengths[bar]
    stretch = stretch_by_joint[:, :-2].reshape(len(TRUSS_BARS), -1)

    def weight(x):
        return 0.1 * TRUSS_SECTIONS[x.astype(int)] @ lengths

    def overloads(x):
        """Return the worst stress against 25 kips a square inch, and displacement against 2 in."""
        bar_stiffness = modulus * TRUSS_SECTIONS[x.astype(int)] / lengths
        displacements = np.linalg.solve(stretch.T * bar_stiffness @ stretch, loads)
        stresses = modulus * stretch @ displacements / lengths
        return [abs(stresses).max() / 25 - 1, abs(displacements).max() / 2 - 1]

    return Problem(
        name="ten-bar-truss",
        budgets=(600,),
        simulate=exact_simulator(weight, overloads),
        variables=integers([39] * 10, 0, 41),
        cost=weight,
        constraints=overloads,
        constraint_scale=OVERLOAD_SCALE,
        best=[41, 0, 38, 31, 0, 0, 27, 38, 37, 0],
    )


def feasible_baseline():
    """The start lies in a basin with no feasible point, and the user's baseline in another."""

    def cost(x):
        return 100 + squared_distance(x, 2)

    def excess(x):
        return [min(8 + squared_distance(x, 2) / 10, 2 + squared_distance(x, 9)) - 6]

    return Problem(
        name="feasible-baseline",
        budgets=(300,),
        simulate=exact_simulator(cost, excess),
        variables=reals([1, 1], 0, 10),
        cost=cost,
        cost_scale=36,  # The baseline's gap.
        constraints=excess,
        constraint_scale=6,
        best=[9 - np.sqrt(2)] * 2,
        settings={"baseline": [9, 9]},
    )


PROBLEMS = [speed_reducer(), ten_bar_truss(), feasible_baseline()]
