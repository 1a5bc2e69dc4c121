"""The coordinator's memory and time at d = 1,000 and m = 100: python benchmarks/scale.py

Each case runs in a new process, on two actors and with a journal. Idle is the resident size
once Ray is up and a small run has loaded every module.
"""

import tempfile
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil
from scipy.optimize import Bounds

from coordinator import RunWarning, minimize
from oracle_workers.cluster.runtime import connected
from protocol import Execution

D, M = 1000, 100


def simulate(x, seed):
    noise = seed % 101 / 1000 - 0.05
    return np.append((x - 0.5) @ (x - 0.5) + noise * x.sum(), x[:M] + noise)


def measure(method, calls, rounds):
    """Peak bytes above idle, and the median seconds of a round."""
    warnings.simplefilter("ignore", RunWarning)
    arguments = {
        "budget": rounds * calls + 100,
        "rounds": rounds + 1,
        "options": {"min_batch": calls},
    }
    if method == "sliding":
        batches = dict.fromkeys(("primal_batch", "dual_batch"), calls // 7)
        constants = {
            "radius": 0.01,
            "smoothness": 99,
            "constraint_lipschitz": 1,
            "multiplier_bound": 9,
        }
        arguments = {"rounds": rounds, "options": {**constants, **batches}}
    process, sizes, done = psutil.Process(), [], threading.Event()

    def watch():
        while not done.wait(0.002):
            sizes.append(process.memory_info().rss)

    with connected(Execution()), tempfile.TemporaryDirectory() as folder:
        minimize(lambda x, seed: x @ x, [1.0], budget=100, workers=2)
        idle = process.memory_info().rss
        threading.Thread(target=watch).start()
        result = minimize(
            simulate,
            np.zeros(D),
            Bounds(-1, 1),
            method=method,
            validation_calls=100,
            workers=2,
            run_dir=folder,
            **arguments,
        )
        done.set()
    return max(sizes) - idle, np.median(result.round_seconds)


def alone(*arguments):
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(measure, *arguments).result()


if __name__ == "__main__":
    for method, queries in (("sliding", 4 / 7), ("adaptive", 1)):
        small = 2000 if method == "sliding" else 2100  # adaptive's first round needs 2,034 calls
        peak, seconds = alone(method, 20_000, 24 if method == "adaptive" else 5)
        payload = 8 * 20_000 * (queries * D + M + 1)
        times = [alone(method, calls, 5)[1] for calls in (small, 10 * small)]
        print(
            f"{method}: peak {peak / 1e6:.0f} MB, {peak / payload:.2f} times the batch and banks; "
            f"a round of "
            f"20,000 calls takes {seconds:.2f} s, and {10 * small:,} take "
            f"{times[1] / times[0]:.1f} times as long as {small:,}"
        )
