"""Whole numbers and choices, beside Optuna's TPE and NOMAD: python benchmarks/mixed.py

Every method gets the same calls. A peer uses common random numbers, and its sample size is the
better of two, chosen after the fact. COCO's bbob-mixint runs at 25 (d + 1) calls, where a peer has
none to repeat, with the noise of coco.py and errors in units of the start's.
"""

import argparse
import contextlib
import functools
import itertools
import json
import math
import multiprocessing
import os
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from problems import normals
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

from coordinator import minimize
from coordinator.methods.seeds import SeedStream

UNIMODAL = 1, 2, *range(5, 15)
NOISE = 0.01
FLOOR = 1e-4
"""Errors below this count as equal."""


@dataclass
class Mixed:
    """`mean` and `sample` give rows [F, G_1, ...], each in units of its own size."""

    variables: list[dict]
    mean: Callable
    sample: Callable
    optimum: float
    budget: int = 500
    sizes: tuple = (2, 8)

    def error(self, x):
        objective, *limits = self.mean(np.array([x], float))[0]
        return max(FLOOR, objective - self.optimum, *limits)


def whole(lower, upper):
    return {"lower": lower, "upper": upper, "start": (lower + upper) // 2, "integer": True}


def enumerated(mean, *values):
    rows = mean(np.array(list(itertools.product(*values)), float))
    return rows[(rows[:, 1:] <= 0).all(axis=1), 0].min()


def lines():
    """Telephone lines at three sites, with a limit on the calls that are lost (Erlang B)."""
    load, rent = np.array([4.0, 9, 15]), np.array([3.0, 2, 1.5]) / 80

    def lost(x):
        return load * stats.poisson.pmf(x, load) / stats.poisson.cdf(x, load)

    def rows(x, luck=1):
        return np.column_stack([x @ rent, (lost(x) * luck).sum(axis=1) / 0.8 - 1])

    def sample(x, seeds):
        return rows(x, np.exp(0.3 * normals(seeds, 3) - 0.045))

    return Mixed([whole(1, 40)] * 3, rows, sample, enumerated(rows, *[range(1, 41)] * 3))


def projects():
    """Ten yes-or-no projects with uncertain costs, of which neighbours help each other."""
    rng = np.random.default_rng(2)
    gain, cost = rng.uniform(1, 4, (2, 10))

    def rows(x, luck=1):
        helped = (x[:, 1:] * x[:, :-1]).sum(axis=1)
        return np.column_stack([-(x @ gain + helped) / 20, (x * luck) @ cost / 12 - 1])

    def sample(x, seeds):
        return rows(x, 1 + 0.2 * normals(seeds, 10))

    return Mixed([whole(0, 1)] * 10, rows, sample, enumerated(rows, *[(0, 1)] * 10))


def pumps():
    """How many pumps, and how large, to lift a flow that varies."""

    def rows(x, flow=None):
        spare = (x[:, 0] * x[:, 1] - 60) / 12
        usual = 12 * (stats.norm.pdf(spare) - spare * special.ndtr(-spare))
        short = usual if flow is None else 12 * (flow - spare).clip(0)
        return ((x[:, 0] * (9 + x[:, 1] ** 1.4 / 3) + 15 * short) / 150)[:, None]

    def best(count):
        cost = lambda size: rows(np.array([[count, size]]))[0, 0]  # noqa: E731
        return optimize.minimize_scalar(cost, bounds=(1, 100)).fun

    variables = [whole(1, 12), {"lower": 1, "upper": 100, "start": 10, "log": True}]
    sample = lambda x, seeds: rows(x, normals(seeds, 1)[:, 0])  # noqa: E731
    return Mixed(variables, rows, sample, min(map(best, range(1, 13))))


def alloys():
    """One of five alloys, each with its own best temperature and time."""
    best, floor = np.random.default_rng(3).uniform(1, 9, (5, 2)), np.array([1.3, 1.1, 1.4, 1, 1.2])

    def rows(x, drift=0):
        kind = x[:, 0].astype(int)
        return (floor[kind] + ((x[:, 1:] + drift - best[kind]) ** 2).sum(axis=1) / 20)[:, None]

    variables = [{"choices": [*range(5)]}, *[{"lower": 0, "upper": 10, "start": 5}] * 2]
    return Mixed(variables, rows, lambda x, seeds: rows(x, 0.5 * normals(seeds, 2)), 1.0)


def mixint(function, d):
    import cocoex

    suite = cocoex.Suite("bbob-mixint", "instances:1", f"dimensions:{d}")
    coco = suite.get_problem_by_function_dimension_instance(function, d, 1)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        coco._best_parameter("print")  # COCO tells its optimum only by writing this file.
        least = coco(np.loadtxt("._bbob_problem_best_parameter.txt"))
    low, high, start = coco.lower_bounds, coco.upper_bounds, coco.initial_solution
    unit = coco(start) - least

    def mean(points, _suite=suite):  # The suite owns the problem's memory.
        return np.array([[coco(x) - least] for x in points]) / unit

    def sample(points, seeds):
        z, places = normals(seeds, d + 1), 2 * (points - low) / (high - low) - 1
        return mean(points) + NOISE * (
            z[:, :1] + (z[:, 1:] * places).sum(1, keepdims=True) / d**0.5
        )

    variables = [
        {"lower": a, "upper": b, "start": x, "integer": i < coco.number_of_integer_variables}
        for i, (a, b, x) in enumerate(zip(low, high, start, strict=True))
    ]
    return Mixed(variables, mean, sample, 0.0, 25 * (d + 1), (1,))


def adaptive(problem, seed, _):
    result = minimize(
        problem.sample, variables={f"v{i}": each for i, each in enumerate(problem.variables)},
        budget=problem.budget, seed=seed, vectorized=True, workers=0,
    )  # fmt: skip
    return result.x, result.n_seq + 1


def sample_mean(problem, seed, size):
    seeds = SeedStream(seed).take(size)
    return lambda x: problem.sample(np.tile(np.array(x, float), (size, 1)), seeds).mean(axis=0)


def tpe(problem, seed, size):
    import optuna

    def ask(trial, name, v):
        if "choices" in v:
            return trial.suggest_categorical(name, v["choices"])
        if v.get("integer"):
            return trial.suggest_int(name, int(v["lower"]), int(v["upper"]))
        return trial.suggest_float(name, v["lower"], v["upper"], log=v.get("log", False))

    def objective(trial):
        x = [ask(trial, str(i), each) for i, each in enumerate(problem.variables)]
        cost, *limits = f(x)
        trial.set_user_attr("limits", limits)
        seen.append((sum(max(0, each) for each in limits), cost, x))
        return cost

    f, seen = sample_mean(problem, seed, size), []
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(
        seed=seed, constraints_func=lambda t: t.user_attrs["limits"]
    )
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({str(i): v.get("start", 0) for i, v in enumerate(problem.variables)})
    study.optimize(objective, problem.budget // size)
    return min(seen)[2], len(seen)


def nomad(problem, seed, size):
    """In a process of its own, since it can abort on a grid. Its best point until then counts."""
    with tempfile.TemporaryFile("w+") as log:
        child = multiprocessing.Process(target=run_nomad, args=(problem, seed, size, log))
        child.start()
        child.join()
        log.seek(0)
        blocks = list(map(json.loads, log))
    return min([*itertools.chain(*blocks)][: problem.budget // size])[2], len(blocks)


def run_nomad(problem, seed, size, log):
    import PyNomad

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    f, d = sample_mean(problem, seed, size), len(problem.variables)
    logs = np.array([each.get("log", False) for each in problem.variables])

    def evaluate(block):
        seen = []
        for point in map(block.get_x, range(block.size())):
            u = np.array([point.get_coord(i) for i in range(d)])
            row = f(x := np.where(logs, np.exp(u * logs), u))
            seen.append((row[1:].clip(0).sum(), row[0], x.tolist()))
            point.setBBO(" ".join(map(str, row)).encode())
        print(json.dumps(seen), file=log, flush=True)
        return [True] * block.size()

    rows = [
        [v.get("start", 0), v.get("lower", 0), v.get("upper", len(v.get("choices", ())) - 1)]
        for v in problem.variables
    ]
    start = [row[0] for row in rows]
    rows = [[*map(math.log if log else float, row)] for row, log in zip(rows, logs, strict=True)]
    kinds = " ".join("I" if v.get("integer") or "choices" in v else "R" for v in problem.variables)
    settings = [
        f"BB_INPUT_TYPE ( {kinds} )", f"BB_OUTPUT_TYPE OBJ{' PB' * (len(f(start)) - 1)}",
        f"MAX_BB_EVAL {problem.budget // size}", f"BB_MAX_BLOCK_SIZE {2 * d}", "DISPLAY_DEGREE 0",
    ]  # fmt: skip
    PyNomad.optimize(evaluate, *np.transpose(rows).tolist(), settings)


METHODS = {"adaptive": adaptive, "TPE": tpe, "NOMAD": nomad}


def attempt(job):
    method, make, seed = job
    warnings.simplefilter("ignore")
    problem = make()
    with threadpool_limits(1):
        sizes = problem.sizes[: 1 if method == "adaptive" else None]
        runs = [METHODS[method](problem, seed, size) for size in sizes]
    return [(problem.error(x), rounds) for x, rounds in runs]


def cell(pool, method, cases):
    runs = np.array(list(pool.map(attempt, [(method, *case) for case in cases])))
    errors, rounds = min(runs.transpose(1, 2, 0), key=lambda each: np.log(each[0]).mean())
    return (
        f"{np.exp(np.log(errors).mean()):.2g} ({np.mean(errors < 0.01):.0%}; {rounds.mean():.0f})"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    parser.add_argument("--runs", type=int, default=4)
    arguments = parser.parse_args()
    table = {
        make.__name__: [(make, seed) for seed in range(arguments.runs)]
        for make in (lines, projects, pumps, alloys)
    }
    kinds = {"unimodal": UNIMODAL, "multimodal": sorted({*range(1, 25)} - {*UNIMODAL})}
    for (kind, functions), d in itertools.product(kinds.items(), (5, 10)):
        cases = [(functools.partial(mixint, each, d), each) for each in functions]
        table[f"mixint, {kind}, d = {d}"] = cases
    print(
        "| Problem |",
        " | ".join(arguments.methods),
        "|\n|---" + "|---" * len(arguments.methods) + "|",
    )
    with ProcessPoolExecutor() as pool:
        for name, cases in table.items():
            cells = [cell(pool, method, cases) for method in arguments.methods]
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
