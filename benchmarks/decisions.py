"""What the decisions are worth: python benchmarks/decisions.py [PART ...] [--runs N]

The parts are gains, slopes, frontiers, warm and deadlines. Errors are the joint error J.
"""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from problems import bowl, normals, queues, reliability, stocking
from scipy import optimize, special

import zoslide

CASES = {
    "bowl": (lambda: bowl(4, 2, 5, 0.2, 600), [-0.8, -0.7, -0.6, -0.5, -0.4]),
    "stocking": (lambda: stocking(3, 1000), [-0.1, -0.05, 0, 0.05, 0.1]),
    "queues": (lambda: replace(queues(), budget=1000), [-0.5, -0.25, 0, 0.25, 0.5]),
    "reliability": (lambda: replace(reliability(), budget=3000), [0, 0.025, 0.05, 0.075, 0.1]),
}
"""Each with five values for the limit on its first constraint."""


def moved(problem, limit):
    def mean(x):
        return problem.mean(x) - limit * np.eye(1, problem.mean(x).shape[1], 1)

    return replace(problem, mean=mean)


def arguments(problem, limit, **more):
    names = ["cost", *(f"g{i}" for i in range(1, problem.mean(problem.start[None]).shape[1]))]
    limits = {name: {"max": limit * (name == "g1")} for name in names[1:]}
    return {
        "simulate": problem.simulate, "x0": problem.start, "bounds": [problem.bounds],
        "objective": "cost", "constraints": limits, "outputs": names, "budget": problem.budget,
        "vectorized": True, "workers": 0, **more,
    }  # fmt: skip


def two_points(x, seeds):
    """The points share most of their noise, which is skewed."""
    z = normals(seeds, 3)
    mixed = np.cos(x[:, 0]) * z[:, 0] + np.sin(x[:, 0]) * z[:, 1]
    return {"wait": np.exp(x[:, 0] / 2 + mixed / 2), "work": 5 + z[:, 2] + z[:, 0]}


Z90 = special.ndtri(0.9)
GOALS = {
    "wait": lambda a: np.exp(a / 2 + 1 / 8),
    "wait / work": lambda a: np.exp(a / 2 + 1 / 8) / 5,
    "prob(wait > 2)": lambda a: special.ndtr(a - 2 * np.log(2)),
    "quantile(wait, 0.9)": lambda a: np.exp(a / 2 + Z90 / 2),
    "cvar(wait, 0.9)": lambda a: np.exp(a / 2 + 1 / 8) * special.ndtr(0.5 - Z90) / 0.1,
    "std(wait)": lambda a: np.exp(a / 2 + 1 / 8) * np.sqrt(np.exp(1 / 4) - 1),
}


def gain_is_covered(goal, calls, seed):
    _, second = zoslide.evaluate(
        two_points,
        [[0.0], [0.4]],
        objective=goal,
        calls=calls,
        seed=seed,
        vectorized=True,
        workers=0,
    )
    low, high = second.improvement_interval
    return low <= GOALS[goal](0) - GOALS[goal](0.4) <= high


def gains(pool, runs):
    for goal, calls in [("wait", 20), *((goal, 200) for goal in GOALS)]:
        count = 25 * runs
        hits = pool.map(
            gain_is_covered, [goal] * count, [calls] * count, range(count), chunksize=25
        )
        print(f"{goal}, {calls} calls each: covered {np.mean(list(hits)):.1%} of {count}")


def slopes_of(name, seed):
    make, limits = CASES[name]
    problem, limit = make(), limits[2]
    result = zoslide.minimize(**arguments(problem, limit, seed=seed))
    price = (moved(problem, limit - 1e-3).optimum - moved(problem, limit + 1e-3).optimum) / 2e-3
    true = optimize.approx_fprime(result.x, lambda x: problem.mean(x[None])[0]).T
    ends = np.array([[*each.values()] for each in result.sensitivity_intervals.values()])
    noisy = np.ptp(problem.simulate(np.tile(result.x, (99, 1)), np.arange(99)), axis=0) > 0
    inside = (ends[..., 0] - 1e-6 <= true) & (true <= ends[..., 1] + 1e-6)
    low, high = result.multiplier_intervals[0]
    return low <= price <= high, (high - low) / 2 / price, inside[:, noisy].mean()


def slopes(pool, runs):
    for name in CASES:
        price, width, slope = np.array(list(pool.map(slopes_of, [name] * runs, range(runs)))).T
        print(
            f"{name}: price covered {price.mean():.0%} (median margin {np.median(width):.0%}), "
            f"slopes {slope.mean():.0%}"
        )


def frontier_errors(name, seed):
    make, limits = CASES[name]
    problem = make()
    alone = [
        zoslide.minimize(**arguments(problem, limit, seed=len(limits) * seed + i))
        for i, limit in enumerate(limits)
    ]
    shared = arguments(problem, 0, seed=seed, budget=3 * problem.budget, vary={"g1": limits})
    return [
        [moved(problem, limit).error(each.x) for limit, each in zip(limits, found, strict=True)]
        for found in (alone, zoslide.frontier(**shared))
    ]


def frontiers(pool, runs):
    for name in CASES:
        errors = list(pool.map(frontier_errors, [name] * (runs // 4), range(runs // 4)))
        alone, shared = np.mean(errors, axis=(0, 2))
        print(f"{name}: five runs {alone:.3g}; a frontier on 0.6 of their calls {shared:.3g}")


def warm_errors(name, seed):
    make, limits = CASES[name]
    problem = make()
    with tempfile.TemporaryDirectory() as old:
        cold = zoslide.minimize(**arguments(problem, limits[2], seed=seed, run_dir=old))
        more = {"seed": seed, "budget": problem.budget // 4, "warm_start": old}
        warm = zoslide.minimize(**arguments(problem, limits[1], **more))
    return moved(problem, limits[2]).error(cold.x), moved(problem, limits[1]).error(warm.x)


def warm(pool, runs):
    for name in CASES:
        cold, warmed = np.mean(list(pool.map(warm_errors, [name] * runs, range(runs))), axis=0)
        print(f"{name}: cold {cold:.3g}; warm, on a quarter of the calls {warmed:.3g}")


def deadlines(*_):
    for seconds, sigma, limit, where in (
        (0.05, 0, 15, {"workers": 0}),
        (0.3, 0.7, 20, {"workers": 0, "threads": 16}),
        (0.5, 0.3, 40, {"workers": 2, "threads": 8}),
    ):

        def simulate(x, seed, seconds=seconds, sigma=sigma):
            z = np.random.default_rng(seed).normal(size=3)
            time.sleep(seconds * np.exp(sigma * z[2]))
            return (x - z[:2]) @ (x - z[:2]), 1 - x.sum() + z[2] / 10

        began = time.monotonic()
        result = zoslide.minimize(simulate, [3, 3], [(-5, 5)], time_limit=limit, **where)
        took = time.monotonic() - began
        print(f"{seconds} s calls, {where}: {result.nfev} calls in {took / limit:.1%} of {limit} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["gains", "slopes", "frontiers", "warm", "deadlines"]
    )
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", zoslide.RunWarning)
    with ProcessPoolExecutor() as executor:
        for part in options.parts:
            globals()[part](executor, options.runs)
