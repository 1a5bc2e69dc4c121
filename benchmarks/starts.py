"""Several optima, beside pycma with restarts and Optuna: python benchmarks/starts.py [RUNS]

Each has 600 calls on the unit box, with noise of 2% of the function's usual range on its level and
slopes. The peers use one seed for all calls, which cancels the level's noise. A run succeeds if its
true value is within 2% of that range of the least. Optuna's TPE asks for 24 calls a round.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import cma
import numpy as np
import optuna
from problems import normals
from scipy import optimize

import zoslide

BUDGET, NOISE, NEAR = 600, 0.02, 0.02


def wells(d, count, width):
    """Gaussian wells of unequal depth, at random places."""
    rng = np.random.default_rng(d)
    places, depths = rng.uniform(0.1, 0.9, (count, d)), np.linspace(1, 0.5, count)
    return d, lambda x: -(depths * np.exp(-(((x[:, None] - places) / width) ** 2).sum(2))).max(1)


def tang(x):
    z = 10 * x - 5
    return (z**4 - 16 * z**2 + 5 * z).sum(1) / 400


def rastrigin(x):
    z = 6 * x - 2.3
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(1) / 40


FUNCTIONS = {
    "5 wells, d = 2": wells(2, 5, 0.2),
    "4 wells, d = 4": wells(4, 4, 0.45),
    "Styblinski-Tang, d = 3": (3, tang),
    "Rastrigin, d = 2": (2, rastrigin),
}


def ours(simulate, start, seed, starts=8):
    where = {"budget": BUDGET, "seed": seed, "vectorized": True, "workers": 0}
    result = zoslide.minimize(simulate, start, [(0, 1)], starts=starts, **where)
    return result.x, result.n_seq + 1


def one_start(simulate, start, seed):
    return ours(simulate, start, seed, 1)


def pycma(simulate, start, seed):
    """IPOP: each restart doubles the population. Loose tolerances make it restart early."""
    rng, left, size, rounds, best = np.random.default_rng(seed), BUDGET, 6, 0, (np.inf, start)
    while left >= size:
        options = {"bounds": [0, 1], "popsize": size, "seed": seed + left, "verbose": -9}
        search = cma.CMAEvolutionStrategy(start, 0.3, options | {"tolx": 0.01, "tolfun": 1e-3})
        while left >= size and not search.stop():
            points = search.ask()
            search.tell(points, simulate(np.array(points), np.full(size, seed)).tolist())
            left, rounds = left - size, rounds + 1
        best = min(best, (search.result.fbest, search.result.xbest), key=lambda each: each[0])
        start, size = rng.random(len(start)), 2 * size
    return best[1], rounds


def tpe(simulate, start, seed):
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study, names = optuna.create_study(sampler=sampler), list(map(str, range(len(start))))
    for _ in range(BUDGET // 24):
        trials = [study.ask() for _ in range(24)]
        points = np.array([[each.suggest_float(name, 0, 1) for name in names] for each in trials])
        for trial, value in zip(trials, simulate(points, np.full(24, seed)), strict=True):
            study.tell(trial, value)
    return np.array([study.best_params[name] for name in names]), BUDGET // 24


def trial(method, name, seed):
    d, function = FUNCTIONS[name]

    def simulate(x, seeds):
        z = NOISE * normals(seeds, d + 1)
        return function(x) + z[:, 0] + (z[:, 1:] * x).sum(1)

    x, rounds = method(simulate, np.random.default_rng(seed).random(d), seed)
    return function(x[None])[0], rounds


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 10
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with ProcessPoolExecutor() as pool:
        for name, (d, function) in FUNCTIONS.items():
            sample = np.random.default_rng(0).random((200_000, d))
            least = optimize.minimize(
                lambda x, f=function: f(x[None])[0], sample[function(sample).argmin()]
            ).fun
            for method in (ours, one_start, pycma, tpe):
                found = pool.map(trial, [method] * runs, [name] * runs, range(runs))
                values, rounds = np.array(list(found)).T
                solved = np.sum(values < least + NEAR)
                print(
                    f"{name}, {method.__name__}: {solved} of {runs}, in {rounds.mean():.0f} rounds"
                )
