"""How often intervals cover the truth: python benchmarks/honesty.py [RUNS] [--goals]"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from problems import PROBLEMS, busy_seasons, normals, stocking
from scipy import special, stats
from scipy.optimize import Bounds

from coordinator import RunWarning, minimize

CASES = {
    "small, 300 calls": (PROBLEMS["small"], 300),
    "queues, 1,000 calls": (PROBLEMS["queues"], 1000),
    "stocking in 3 variables, 1,000 calls": (lambda: stocking(3), 1000),
    "reliability, 4,000 calls": (PROBLEMS["reliability"], 4000),
    "busy seasons, 300 calls": (busy_seasons, 300),
    "busy seasons, 2,000 calls": (busy_seasons, 2000),
}


def one(case, safe, seed):
    warnings.simplefilter("ignore", RunWarning)
    problem = CASES[case][0]()
    result = minimize(
        problem.simulate,
        problem.start,
        Bounds(*problem.bounds),
        budget=CASES[case][1],
        rounds=None if safe else 12,
        safe=safe,
        seed=seed,
        vectorized=True,
        workers=0,
    )
    truth = problem.mean(result.x[None])[0]
    low, high = np.vstack([result.fun_interval, result.constraint_intervals]).T
    covered, yes = (low - 1e-9 <= truth) & (truth <= high + 1e-9), result.feasible == "yes"
    objective = covered[0] if high[0] - low[0] > 1e-9 else np.nan
    broken, poor = truth[1:].max() > 0, problem.error(result.x) > problem.error(problem.start) / 10
    return objective, covered[1:].all(), yes and broken, broken, poor, poor and result.settled, yes


def mixture(x, seeds):
    """Outputs whose statistics are known: a normal, a skewed one, and a share of another."""
    a, b, c = normals(seeds, 3).T
    demand = np.exp(0.3 * c)
    return {"level": 5 + a, "wait": WAIT.ppf(special.ndtr(b)), "demand": demand} | {
        "served": np.minimum(demand, 1)
    }


WAIT = stats.gamma(4)
DEMAND = np.exp(0.3**2 / 2)
GOALS = {
    "mean(wait**2)": 20,
    "prob(wait > 7)": WAIT.sf(7),
    "std(wait)": 2,
    "var(level)": 1,
    "quantile(wait, 0.9)": WAIT.ppf(0.9),
    "cvar(wait, 0.9)": 4 * stats.gamma(5).sf(WAIT.ppf(0.9)) / 0.1,
    "served / demand": 0.5 / DEMAND + special.ndtr(-0.3),
    "wait + 2 * std(wait)": 8,
    "(level - 5.2)**2 + (wait - 4.2)**2": 0.08,
    "(level - 5.02)**2 + (wait - 4.02)**2": 0.0008,
}


def one_goal(text, calls, seed):
    """Whether the interval covers, and whether a limit that is just broken gets a "yes"."""
    warnings.simplefilter("ignore", RunWarning)
    result = minimize(
        mixture, [0], [(0, 0)], objective="demand", constraints=[f"{text} <= {GOALS[text] - 1e-9}"],
        validation_calls=calls, seed=seed, vectorized=True, workers=0,
    )  # fmt: skip
    low, high = result.outputs[1]["interval"]
    return low <= GOALS[text] <= high, result.feasible == "yes"


def goals(pool, runs):
    """Validation sees fresh seeds at one point, so these runs hold the point fixed."""
    print('| Goal | Covered, 100 calls | 400 calls | False "yes", 100 calls | 400 calls |')
    print("|---" * 5 + "|")
    for text in GOALS:
        shares = [
            np.mean(
                list(pool.map(one_goal, [text] * runs, [n] * runs, range(runs), chunksize=50)), 0
            )
            for n in (100, 400)
        ]
        print(
            f"| `{text}` |", " | ".join(f"{s:.1%}" for s in np.ravel(shares, "F")), "|", flush=True
        )


def whole_runs(pool, runs):
    print(
        '| Problem | Objective covered | Constraints covered | False "yes" | A limit broken | Poor '
        '| Poor, yet settled | "Yes" with `safe` |\n' + "|---" * 8 + "|"
    )

    for case in CASES:
        plain, safe = (
            np.mean(list(pool.map(one, [case] * n, [safe] * n, range(n), chunksize=10)), axis=0)
            for safe, n in ((False, runs), (True, runs // 10))
        )
        cells = [
            "no noise" if np.isnan(share) else f"{share:.1%}" for share in (*plain[:-1], safe[-1])
        ]
        print(f"| {case} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="?", type=int, default=1000)
    parser.add_argument("--goals", action="store_true", help="goals beyond a mean")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        (goals if arguments.goals else whole_runs)(pool, arguments.runs)
