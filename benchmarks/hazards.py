"""Large penalties that strike at random near an edge: python benchmarks/hazards.py [RUNS]

Each problem starts safe. The error is the true cost above the least, as a share of the start's, and
a run is worse if that is over 1.1.
"""

import functools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize, special

import zoslide

BUDGETS = 50, 100, 400, 2000
DEMAND = np.array([20, 50, 35, 10])


def bowl(x):
    return ((x - [4, 3, 7, 2, 5, 4][: len(x)]) ** 2).sum()


# The calm cost, the penalty, each edge's overshoot in deviations, the start and the upper bound.
PROBLEMS = {
    "shortage": (np.sum, 1e4, lambda x: (100 - x) / 10, [180], 300),
    "mild shortage": (np.sum, 300, lambda x: (100 - x) / 10, [180], 300),
    "slanted edge": (bowl, 1e3, lambda x: (x.sum(keepdims=True) - 5) / 0.3, [1, 1], 10),
    "edge along the way": (bowl, 1e3, lambda x: (x[1:] - 1.8) / 0.3, [8, 0.8], 10),
    "one of six variables": (bowl, 3e3, lambda x: (x[:1] - 2.5) / 0.3, [1, 6, 3, 5, 2, 7], 10),
    "four shortages": (np.sum, 2e3, lambda x: (1 - x / DEMAND) / 0.15, 2.2 * DEMAND, 150),
}


def run(name, budget, seed):
    calm, penalty, overshoots, start, upper = PROBLEMS[name]

    def simulate(x, seed):
        over = overshoots(x)
        return calm(x) + penalty * (np.random.default_rng(seed).normal(size=len(over)) < over).sum()

    def cost(x):
        return calm(x) + penalty * special.ndtr(overshoots(x)).sum()

    start = np.array(start, float)
    least = optimize.minimize(cost, start, method="Powell").fun
    with warnings.catch_warnings(action="ignore"):
        x = zoslide.minimize(simulate, start, [(0, upper)], budget=budget, seed=seed, workers=0).x
    return (cost(x) - least) / (cost(start) - least)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print("| Problem |", " | ".join(f"{each:,} calls" for each in BUDGETS), "|")
    print("|---" * (1 + len(BUDGETS)) + "|")
    with ProcessPoolExecutor() as pool:
        for name in PROBLEMS:
            errors = [list(pool.map(functools.partial(run, name, n), range(runs))) for n in BUDGETS]
            cells = [
                f"{np.median(e):.2g} ({np.greater(e, 1.1).sum()}; {max(e):.2g})" for e in errors
            ]
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
