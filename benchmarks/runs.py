"""Whole runs on sleeping simulators: python benchmarks/runs.py [depth] [prediction] [journal]"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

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
    search = SearchSettings(budget=budget, rounds=15)
    return Problem(spec, np.zeros(3), as_region([(-2, 2)], None, None, 3), None, search)


def wall_clock(problem, execution, folder=None):
    began = time.perf_counter()
    solve(problem, execution, folder)
    return time.perf_counter() - began


def prediction():
    """Measure a pool, predict a whole run on it, and then time that run. Each starts Ray."""
    for seconds, sigma, budget, workers, threads in (
        (0.02, 0, 4000, 2, 1),
        (0.1, 0.7, 2400, 6, 1),
        (0.5, 0, 8000, 2, 64),
    ):
        problem = sleeping_problem(seconds, sigma, budget)
        execution = Execution(workers=workers, threads=threads)
        found = measure_latency(problem, execution, seconds=9)["prediction"]
        predicted, measured = found["runs"][0]["seconds"], wall_clock(problem, execution)
        print(
            f"{seconds} s calls, sigma {sigma}, {workers} x {threads} slots: predicted "
            f"{predicted:.1f} s ({found['start_up_seconds']:.1f} to start, "
            f"{found['inner_seconds']:.1f} inner), measured {measured:.1f} s, "
            f"{predicted / measured - 1:+.1%}"
        )


def journal():
    """The rounds of the same run with and without a journal, in turns."""
    problem, times = sleeping_problem(0.02, 0, 1000), []
    with connected(Execution()):
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                runs = (solve(problem, Execution(2, 8), where) for where in (None, Path(folder)))
                times.append([each.round_seconds.sum() for each in runs])
    without, with_one = np.median(times, axis=0)
    print(f"the journal adds {with_one / without - 1:+.1%} to {without:.1f} s of 20 ms calls")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RunWarning)
    for measure in (depth, prediction, journal):
        if measure.__name__ in sys.argv or not sys.argv[1:]:
            measure()
