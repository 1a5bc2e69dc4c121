"""Whole runs on sleeping simulators: python benchmarks/runs.py [depth] [prediction] [journal]"""

import contextlib
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from coordinator import RunWarning, minimize
from coordinator.backend import open_oracle
from coordinator.journal import Journal
from coordinator.measure.latency import full_capacity, measure_latency
from coordinator.paper.instances import Instance
from coordinator.problem import Problem
from coordinator.problem.arguments import as_region
from coordinator.problem.settings import SearchSettings
from coordinator.run.driver import Driver
from coordinator.run.rounds import RoundSource
from coordinator.run.session import write_header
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


def wall_clock(problem, oracle, folder=None):
    """The seconds that a run takes on a pool that has started."""
    with contextlib.closing(Journal(folder)) as journal:
        write_header(journal, problem, Execution(), None)
        began = time.perf_counter()
        source = RoundSource(problem, journal, lambda: oracle, 0.25, lambda: None)
        Driver(problem, journal, source, None).run()
        return time.perf_counter() - began


@contextlib.contextmanager
def started(problem, workers, threads=1):
    with open_oracle(problem.simulator, Execution(workers=workers, threads=threads)) as oracle:
        full_capacity(oracle, workers * threads)
        yield oracle


def prediction():
    """Measure on two workers, predict a larger pool, then run on that pool."""
    for seconds, sigma, budget, workers, threads in (
        (0.02, 0, 3000, 8, 1),
        (0.05, 0.7, 2000, 16, 1),
        (0.5, 0, 4000, 4, 64),
    ):
        problem, slots = sleeping_problem(seconds, sigma, budget), workers * threads
        found = measure_latency(
            problem, Execution(workers=2, threads=threads), seconds=9, slots_wanted=[slots]
        )
        predicted = next(
            run["seconds"] for run in found["prediction"]["runs"] if run["slots"] == slots
        )
        with started(problem, workers, threads) as oracle:
            measured = wall_clock(problem, oracle)
        print(
            f"{seconds} s calls, sigma {sigma}, {workers} x {threads} slots: predicted "
            f"{predicted:.1f} s, measured {measured:.1f} s, {predicted / measured - 1:+.1%}"
        )


def journal():
    """The same run with and without a journal, in turns."""
    problem, times = sleeping_problem(0.02, 0, 3700), []
    with started(problem, 16) as oracle:
        for _ in range(5):
            with tempfile.TemporaryDirectory() as folder:
                times.append([wall_clock(problem, oracle, where) for where in (None, Path(folder))])
    without, with_one = np.median(times, axis=0)
    print(
        f"the journal adds {with_one / without - 1:+.1%} to {without:.1f} s of 20 ms calls on 16 "
        f"actors"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RunWarning)
    with connected(Execution()):
        for measure in (depth, prediction, journal):
            if measure.__name__ in sys.argv or not sys.argv[1:]:
                measure()
