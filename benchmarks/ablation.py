"""Switch off each idea of `adaptive` in turn: python benchmarks/ablation.py [RUNS]

Each problem runs at its own budget and at 25 (d + 1) calls.
"""

import contextlib
import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
from peers import ours
from problems import PROBLEMS, failing_edge

from coordinator.methods.adaptive import settings

NAMES = "stocking", "queues", "unseeded queues", "reliability", "ill-conditioned", "valley"
MAKERS = {name: PROBLEMS[name] for name in NAMES} | {"failing edge": failing_edge}
CASES = list(itertools.product(MAKERS, ("few", "many")))
WITHOUT = {
    "nothing": ("schedule", {}),
    "mixed terms": ("model.fit", {"TERMS_PER_CALL": 0}),
    "heavy-tailed misfit": ("model.regression", {"PRIOR_SAMPLES": 1e9}),
    "judging each step": ("acceptance", {"SIGNIFICANT": 1e9}),
    "the stabilizer": ("inner_loop", {"STABILIZER": 0}),
    "caution about curvature": ("resizing", {"CAUTION": 0}),
    "reshaping the region": ("trust", {"RESHAPE": 0}),
    "holding its size in noise": ("resizing", {"HOLD": 0}),
    "slowing before a bound": ("trust probes", {"TOWARD_BOUND": 1, "BESIDE_BOUND": 1e9}),
}
FLOOR = 1e-6
"""Errors below this count as equal."""


def log_error(idea, case, seed):
    warnings.simplefilter("ignore")
    (modules, changes), problem = WITHOUT[idea], MAKERS[case[0]]()
    if case[1] == "few":
        problem = replace(problem, budget=25 * (len(problem.start) + 1))
    changed = SimpleNamespace(**vars(settings) | changes)
    with contextlib.ExitStack() as stack:
        for name in modules.split():
            stack.enter_context(
                mock.patch(f"coordinator.methods.adaptive.{name}.settings", changed)
            )
        return np.log(max(ours(problem, seed)[0], FLOOR))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 10
    with ProcessPoolExecutor() as pool:
        jobs = zip(*itertools.product(WITHOUT, CASES, range(runs)), strict=True)
        logs = np.reshape(list(pool.map(log_error, *jobs)), (len(WITHOUT), len(CASES), runs))
    print("| Without | Error, geometric mean | At worst |\n|---|---|---|")
    for idea, each in list(zip(WITHOUT, (logs - logs[0]).mean(axis=2), strict=True))[1:]:
        name, calls = CASES[each.argmax()]
        print(
            f"| {idea} | {np.exp(each.mean()):.2f} x | "
            f"{np.exp(each.max()):.1f} x, on {name} with {calls} calls |"
        )
