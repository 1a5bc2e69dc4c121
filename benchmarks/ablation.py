"""Switch off each idea of `adaptive` in turn: python benchmarks/ablation.py [RUNS]

Each problem runs at its own budget and at 25 (d + 1) calls.
"""

import contextlib
import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from unittest import mock

import numpy as np
from peers import ours
from problems import PROBLEMS, failing_edge

NAMES = "stocking", "queues", "unseeded queues", "reliability", "ill-conditioned", "valley"
MAKERS = {name: PROBLEMS[name] for name in NAMES} | {"failing edge": failing_edge}
CASES = list(itertools.product(MAKERS, ("few", "many")))
WITHOUT = {
    "nothing": {},
    "mixed terms": {"model.fitting.TERMS_PER_CALL": 0},
    "heavy-tailed misfit": {"model.regression.MISFIT_DEGREES_OF_FREEDOM": 1e9},
    "judging each step": {"archive.SIGNIFICANT_ERRORS": 1e9},
    "the stabilizer": {"step.sqp.DAMPING_PER_SLOPE_ERROR": 0},
    "caution about curvature": {"radius.CURVATURE_MARGIN_PER_RADIUS": 0},
    "reshaping the region": {"trust_region.RESHAPE_POWER": 0},
    "holding its size in noise": {"radius.NOISE_GROWTH": 0},
    "slowing before a bound": {
        "probes.PROBE_SHARE_OF_ROOM": 1,
        "trust_region.STEP_SHARE_OF_ROOM": 1,
        "trust_region.LEAST_SCALE_AT_BOUND": 1e9,
    },
}
"""For each idea, the constants of `coordinator.methods.adaptive` that switch it off."""
FLOOR = 1e-6
"""Errors below this count as equal."""


def log_error(idea, case, seed):
    warnings.simplefilter("ignore")
    name, calls = case
    problem = MAKERS[name]()
    if calls == "few":
        problem = replace(problem, budget=25 * (len(problem.start) + 1))
    with contextlib.ExitStack() as stack:
        for constant, value in WITHOUT[idea].items():
            stack.enter_context(mock.patch(f"coordinator.methods.adaptive.{constant}", value))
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
