"""Switch off each idea of `adaptive` in turn: python benchmarks/ablation.py [RUNS]"""

import importlib
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
from peers import ours
from problems import PROBLEMS

NAMES = "stocking", "queues", "unseeded queues", "reliability", "ill-conditioned", "valley"
WITHOUT = {
    "nothing": ("schedule", "ROUNDS", 25),
    "pooling": ("pooling", "SLOPE_DOUBT", 1e6),
    "secants": ("metric", "SECANTS", 0),
    "the stabilizer": ("proposal", "STABILIZER", 0),
    "caution about curvature": ("proposal", "CURVATURE_CAUTION", 0),
    "partial restoration": ("proposal", "RESTORATION", 1),
    "slowing before a bound": ("trust", "TOWARD_BOUND", 1),
    "stepping back": ("method", "went_wrong", lambda *_: False),
    "growing rounds": ("schedule", "GROWTH", 1),
}


def mean_errors(idea, runs):
    warnings.simplefilter("ignore")
    module, name, value = WITHOUT[idea]
    with mock.patch.object(
        importlib.import_module(f"coordinator.methods.adaptive.{module}"), name, value
    ):
        return [
            np.mean([ours(PROBLEMS[each](), seed)[0] for seed in range(runs)]) for each in NAMES
        ]


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 10
    with ProcessPoolExecutor() as pool:
        errors = np.array(list(pool.map(mean_errors, WITHOUT, [runs] * len(WITHOUT))))
    print("| Without | Error, geometric mean | At worst |\n|---|---|---|")
    for idea, ratios in list(zip(WITHOUT, errors / errors[0], strict=True))[1:]:
        print(
            f"| {idea} | {np.exp(np.log(ratios).mean()):.2f} x | "
            f"{ratios.max():.1f} x, on {NAMES[ratios.argmax()]} |"
        )
