"""Whole runs on sleeping simulators: python benchmarks/runs.py [depth] [prediction] [journal]"""

import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sleepers import duration

from coordinator import RunWarning, minimize
from coordinator.measure.latency import measure_latency
from coordinator.paper.instances import Instance
from coordinator.problem import Problem
from coordinator.problem.arguments import as_region
from coordinator.problem.settings import SearchSettings
from coordinator.run.session import solve
from oracle_workers.cluster.runtime import connected
from protocol import Execution, SimulatorSpec


def depth():
    """Sliding against B-SMP on the paper's smooth instance, with 100 ms calls and 1,024 slots."""
    instance = Instance("smooth")

    def simulate(x, seed):
        time.sleep(0.1)
        return instance(x[None], np.array([seed]))[0]

    runs = {
        "B-SMP, b=8": {
            "method": "mirror-prox",
            "options": instance.mirror_prox_options(8),
            "rounds": 1168,
        },
        "sliding": {"method": "sliding", "options": instance.sliding_options(), "rounds": 60},
        "adaptive": {"budget": 28_064},
    }
    figure, totals = Figure(figsize=(6.5, 4), layout="constrained"), {}
    axes = figure.subplots()
    for label, arguments in runs.items():
        result = minimize(
            simulate, instance.start, domain=instance.domain, workers=4, threads=256, **arguments
        )
        totals[label], error = result.round_seconds.sum(), instance.errors(result.x)[2]
        text = f"{label}: {result.n_seq} rounds, {totals[label]:.1f} s, J = {error:.2g}"
        axes.loglog(
            np.arange(1, result.n_seq + 1),
            result.round_seconds.cumsum(),
            marker="o",
            markevery=[-1],
            label=text,
        )
        print(text)
    axes.loglog([1, 1168], [0.1, 116.8], "k:", label="one call's time a round")
    axes.set(
        xlabel="rounds, N_seq",
        ylabel="wall-clock seconds",
        title="28,000 calls of 100 ms on 1,024 slots",
    )
    axes.legend()
    figure.savefig(Path(__file__).parent.parent / "docs/wall-clock.png", dpi=110)
    print(f"sliding is {totals['B-SMP, b=8'] / totals['sliding']:.1f} times faster than B-SMP")


def sleeping_problem(seconds, sigma, budget):
    def simulate(x, seed):
        time.sleep(seconds * np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma))
        return (x - 1) @ (x - 1) + x[0] * (seed % 7 - 3) / 10, x.sum() - 1 + (seed % 11 - 5) / 50

    spec = SimulatorSpec(python=simulate, variables=("a", "b", "c"))
    return Problem(
        spec,
        np.zeros(3),
        as_region([(-2, 2)], None, None, 3),
        None,
        SearchSettings(budget=budget, rounds=15),
    )


def prediction():
    """Measure on two workers, predict a larger pool, then run on that pool."""
    for seconds, sigma, budget, workers, threads in (
        (0.02, 0, 4000, 8, 1),
        (0.05, 0.7, 3000, 16, 1),
        (0.5, 0, 6000, 4, 64),
    ):
        problem, few = (
            sleeping_problem(seconds, sigma, budget),
            Execution(workers=2, threads=threads),
        )
        found = measure_latency(problem, few, seconds=9, slots_wanted=[workers * threads])
        predicted = next(
            run["seconds"]
            for run in found["prediction"]["runs"]
            if run["slots"] == workers * threads
        )
        began = []

        def await_workers(_, began=began):
            if not began:  # The prediction is for a pool that has started.
                time.sleep(8)
                began.append(True)

        result = solve(problem, replace(few, workers=workers), observer=await_workers)
        print(result.round_seconds)
        print(
            f"{seconds} s calls, sigma {sigma}, {workers} x {threads} slots: predicted {predicted:.1f} s"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RunWarning)
