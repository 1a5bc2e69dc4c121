"""Compare `adaptive` with SciPy, pycma and the paper's sliding: python benchmarks/peers.py

Each peer minimises a mean over common random numbers, on variables scaled to the box, with
all the calls of one request counted as one round. Its sample size (for sliding, its smoothness
constant and stabilizer) is the best of several, chosen after the fact. Unaided sliding has one try.
"""

import argparse
import contextlib
import functools
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from problems import PROBLEMS
from scipy import optimize
from threadpoolctl import threadpool_limits

from coordinator import minimize
from coordinator.methods.seeds import SeedStream


class Spent(Exception):
    pass


class SampleMean:
    """The problem on the unit box, as a deterministic function that counts its cost."""

    def __init__(self, problem, size, seed):
        self.problem, self.seeds = problem, SeedStream(seed).take(size)
        self.low, self.width = problem.bounds[0], problem.bounds[1] - problem.bounds[0]
        self.start = self.best = (problem.start - self.low) / self.width
        self.rounds = self.calls = 0
        self.known = {}

    def many(self, points):
        points = np.clip(points, 0, 1)
        if fresh := [point for point in points if point.tobytes() not in self.known]:
            size = len(self.seeds)
            if self.calls + len(fresh) * size > self.problem.budget:
                raise Spent
            self.rounds, self.calls = self.rounds + 1, self.calls + len(fresh) * size
            x = np.repeat(self.low + self.width * np.array(fresh), size, axis=0)
            values = self.problem.simulate(x, np.tile(self.seeds, len(fresh)))
            means = values.reshape(len(fresh), size, -1).mean(1)
            self.known |= {point.tobytes(): row for point, row in zip(fresh, means, strict=True)}
        return np.array([self.known[point.tobytes()] for point in points])

    def __call__(self, u):
        return self.many([u])[0]

    def jacobian(self, u, step):
        """Forward differences, sent with the point itself as one round."""
        steps = np.where(u + step > 1, -step, step)
        rows = self.many([u, *(u + np.diag(steps))])
        return (rows[1:] - rows[0]).T / steps

    def keep(self, u):
        self.best = np.array(u)


def slsqp(f, step):
    scale = np.maximum(np.linalg.norm(f.jacobian(f.start, step), axis=1), 1e-3)
    limits = {
        "type": "ineq",
        "fun": lambda u: -(f(u) / scale)[1:],
        "jac": lambda u: -(f.jacobian(u, step).T / scale).T[1:],
    }
    f.keep(
        optimize.minimize(
            lambda u: f(u)[0] / scale[0], f.start, jac=lambda u: f.jacobian(u, step)[0] / scale[0],
            method="SLSQP", bounds=optimize.Bounds(0, 1), constraints=[limits] * (len(scale) > 1),
            callback=f.keep, options={"ftol": 1e-10, "maxiter": 500},
        ).x
    )  # fmt: skip


def cobyqa(f):
    d, evaluations = len(f.start), f.problem.budget // len(f.seeds)
    m = len(f(f.start)) - 1
    # COBYQA uses no Jacobian, but without one SciPy would spend calls on estimating it.
    limit = optimize.NonlinearConstraint(lambda u: f(u)[1:], -np.inf, 0, lambda _: np.zeros((m, d)))
    limits = [limit] * (m > 0)
    options = {"maxfev": evaluations - 1, "initial_tr_radius": 0.1}
    try:
        f.keep(
            optimize.minimize(
                lambda u: f(u)[0],
                f.start,
                method="COBYQA",
                bounds=optimize.Bounds(0, 1),
                constraints=limits,
                options=options,
                callback=f.keep,
            ).x
        )
    finally:
        f.rounds = max(1, f.rounds - 2 * d)  # Its first 2d + 1 points could go out together.


def cma_es(f):
    import cma

    options = {"bounds": [0, 1], "verbose": -9, "seed": int(f.seeds[0]) + 1}
    search = cma.CMAEvolutionStrategy(f.start, 0.15, options)
    constrained = len(f(f.start)) > 1
    merit = (
        cma.ConstrainedFitnessAL(lambda u: f(u)[0], lambda u: list(f(u)[1:]), logging=0)
        if constrained
        else lambda u: f(u)[0]
    )
    while not search.stop():
        points = search.ask()
        f.many(points)
        search.tell(points, list(map(merit, points)))
        f.keep(search.result.xfavorite)
        if constrained:
            merit.update(search)


def nomad(f):
    import PyNomad

    d, m = len(f.start), len(f(f.start)) - 1

    def evaluate(block):
        points = [block.get_x(k) for k in range(block.size())]
        try:
            rows = f.many(np.array([[x.get_coord(i) for i in range(d)] for x in points]))
        except Spent:
            return [False] * len(points)
        for x, row in zip(points, rows, strict=True):
            x.setBBO(" ".join(map(str, row)).encode())
        return [True] * len(points)

    settings = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * m}", f"MAX_BB_EVAL {f.problem.budget // len(f.seeds)}",
        f"BB_MAX_BLOCK_SIZE {2 * d}", "DISPLAY_DEGREE 0",
    ]  # fmt: skip
    found = PyNomad.optimize(evaluate, f.start.tolist(), [0.0] * d, [1.0] * d, settings)
    f.keep(found["x_single_best"] or f.start)


def peer(solver, *arguments):
    def run(problem, seed, evaluations):
        f = SampleMean(
            problem, max(1, problem.budget // (evaluations * (len(problem.start) + 1))), seed
        )
        with contextlib.suppress(Spent):
            solver(f, *arguments)
        return problem.error(f.low + f.width * f.best), f.rounds, f.calls

    return run


def ours(problem, seed, **settings):
    result = minimize(
        problem.simulate, problem.start, optimize.Bounds(*problem.bounds), budget=problem.budget,
        seed=seed, vectorized=True, workers=0, **settings,
    )  # fmt: skip
    return problem.error(result.x), result.n_seq + 1, result.nfev


def sliding(problem, seed, smoothness, stabilizer):
    options = {
        "radius": 0.002 * np.ptp(problem.bounds), "multiplier_bound": 4, "smoothness": smoothness,
        "constraint_lipschitz": min(1, smoothness / 3), "stabilizer": stabilizer * smoothness,
        **dict.fromkeys(("primal_batch", "dual_batch"), int(np.clip(problem.budget // 800, 1, 8))),
    }  # fmt: skip
    return ours(problem, seed, method="sliding", options=options)


def candidates():
    """Each method's tries. A peer's sample size is set by how many gradients' worth it may ask."""
    sizes = (4, 10, 25, 80)
    return {
        "adaptive": [(ours, ())],
        "SLSQP": [(peer(slsqp, step), (size,)) for size in sizes for step in (1e-5, 1e-2)],
        "COBYQA": [(peer(cobyqa), (size,)) for size in sizes[:3]],
        "pycma": [(peer(cma_es), (size,)) for size in (25, 80, 250)],
        "sliding": [(sliding, pair) for pair in itertools.product((0.3, 3, 30, 1000), (0.03, 10))],
        "unaided sliding": [(functools.partial(ours, method="sliding"), ())],
    }


def best_of(job):
    name, method, runs = job
    warnings.simplefilter("ignore")
    problem = PROBLEMS[name]()
    with threadpool_limits(1):
        tries = [
            np.mean([run(problem, seed, *how) for seed in range(runs)], axis=0)
            for run, how in candidates()[method]
        ]
    return min(tries, key=lambda row: row[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--methods", nargs="+", default=list(candidates()))
    arguments = parser.parse_args()
    methods = arguments.methods
    print("| Problem |", " | ".join(methods), "|\n|" + "---|" * (len(methods) + 1))
    with ProcessPoolExecutor() as pool:
        results = pool.map(best_of, itertools.product(arguments.names, methods, [arguments.runs]))
        for name in arguments.names:
            rows = list(itertools.islice(results, len(methods)))
            marks = ["**" * bool(row[0] == min(each[0] for each in rows)) for row in rows]
            cells = [
                f"{b}{j:.2g}{b} ({rounds:.0f}; {calls:,.0f})"
                for b, (j, rounds, calls) in zip(marks, rows, strict=True)
            ]
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
