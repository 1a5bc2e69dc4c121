"""Share of COCO's bbob-constrained problems solved, beside four peers: python benchmarks/coco.py

The 42 unimodal functions take the dimensions 2, 3, 5 and 10 in turn. The objective is counted in
units of its gap at COCO's start, and each constraint in units of its steepest change over the
start's distance from the optimum.

Every output gets noise on its level and on its slopes. A problem is solved if the true
joint error ends below 0.01. A peer's sample size, and SLSQP's step, are the best of a grid for
each column, chosen after the fact.
"""

import argparse
import contextlib
import itertools
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor

import cocoex
import numpy as np
from peers import SampleMean, Spent, cma_es, cobyqa, nomad, ours, slsqp
from problems import Problem, normals
from scipy.optimize import approx_fprime
from threadpoolctl import threadpool_limits

UNIMODAL = range(1, 43)
DIMENSIONS = 2, 3, 5, 10
NOISE = 0.01
SOLVED = 0.01
BUDGETS = {"25 (d + 1)": lambda d: 25 * (d + 1), "200 d": lambda d: 200 * d}
COLUMNS = list(itertools.product(BUDGETS, ("seeded", "unseeded")))
SAMPLES = {"25 (d + 1)": (1, 3), "200 d": (4, 16)}
PEERS = {
    "SLSQP": [(slsqp, 1e-5), (slsqp, 0.02), (slsqp, 0.1)],
    "COBYQA": [(cobyqa,)],
    "pycma": [(cma_es,)],
    "NOMAD": [(nomad,)],
}


def noisy_problem(function, d, instance, budget, noise):
    suite = cocoex.Suite("bbob-constrained", f"instances:{instance}", f"dimensions:{d}")
    coco = suite.get_problem_by_function_dimension_instance(function, d, instance)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        coco._best_parameter("print")  # COCO tells its optimum only by writing this file.
        best = np.loadtxt("._bbob_problem_best_parameter.txt")
    start, least, own = coco.initial_solution, coco(best), np.random.default_rng(function)
    steepest = np.linalg.norm(np.atleast_2d(approx_fprime(best, coco.constraint, 1e-3)), axis=1)
    units = np.append(coco(start) - least, steepest * np.linalg.norm(start - best))

    def mean(points, _suite=suite):  # The suite owns the problem's memory.
        return np.array([[coco(x) - least, *coco.constraint(x)] for x in points]) / units

    def simulate(points, seeds):
        seeds = seeds if noise == "seeded" else own.integers(2**31, size=len(points))
        z = normals(seeds, len(units) * (d + 1)).reshape(len(points), len(units), d + 1)
        tilt = np.einsum("nij,nj->ni", z[..., 1:], points) / (5 * np.sqrt(d))
        return mean(points) + NOISE * (z[..., 0] + tilt)

    return Problem(simulate, mean, start, (-5, 5), BUDGETS[budget](d), best, 0.0)


def attempt(job):
    """The joint error and the rounds of one run."""
    how, (function, d, instance), column = job
    warnings.simplefilter("ignore")
    problem = noisy_problem(function, d, instance, *column)
    with threadpool_limits(1):
        if how is None:
            return ours(problem, function)[:2]
        (solver, *arguments), size = how
        f = SampleMean(problem, size, function)
        with contextlib.suppress(Spent):
            solver(f, *arguments)
        return problem.error(f.low + f.width * f.best), f.rounds


def cell(pool, method, cases, column):
    # NOMAD is short of evaluations at every size, and takes an hour as it is.
    sizes = SAMPLES[column[0]][: 1 if method == "NOMAD" else None]
    tries = itertools.product(PEERS[method], sizes) if method in PEERS else [None]
    runs = [np.array(list(pool.map(attempt, [(h, c, column) for c in cases]))) for h in tries]
    errors, rounds = max(runs, key=lambda run: (run[:, 0] < SOLVED).sum()).T
    return f"{np.mean(errors < SOLVED):.0%} ({np.median(errors):.2g}; {rounds.mean():.0f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["adaptive", *PEERS])
    parser.add_argument("--instance", type=int, default=1)
    arguments = parser.parse_args()
    cases = list(zip(UNIMODAL, itertools.cycle(DIMENSIONS), itertools.repeat(arguments.instance)))
    print("| Method |", " | ".join(map(", ".join, COLUMNS)), "|\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for method in arguments.methods:
            cells = [cell(pool, method, cases, column) for column in COLUMNS]
            print(f"| {method} |", " | ".join(cells), "|", flush=True)
