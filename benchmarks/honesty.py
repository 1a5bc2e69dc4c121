"""How often whole runs' intervals cover the truth: python benchmarks/honesty.py [RUNS]"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from problems import PROBLEMS, busy_seasons, stocking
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


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(
        '| Problem | Objective covered | Constraints covered | False "yes" | A limit broken | Poor '
        '| Poor, yet settled | "Yes" with `safe` |\n' + "|---" * 8 + "|"
    )
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            plain, safe = (
                np.mean(list(pool.map(one, [case] * n, [safe] * n, range(n), chunksize=10)), axis=0)
                for safe, n in ((False, runs), (True, runs // 10))
            )
            cells = [
                "no noise" if np.isnan(share) else f"{share:.1%}"
                for share in (*plain[:-1], safe[-1])
            ]
            print(f"| {case} |", " | ".join(cells), "|", flush=True)
