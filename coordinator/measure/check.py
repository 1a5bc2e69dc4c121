"""Try a simulator with a few calls."""

from typing import Any

import numpy as np

from coordinator.backend import adopt_remote_goal, open_oracle
from coordinator.measure.latency import full_capacity
from coordinator.measure.prediction import Machine
from coordinator.measure.sample import first_center, timed_round
from coordinator.methods.adaptive.probes import same_sample
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.run.budget import planned_sizes
from protocol import Execution
from protocol.errors import describe_call

FRESH, REPEATED = 8, 3


def check_problem(problem: Problem, execution: Execution) -> dict[str, Any]:
    sizes, point = planned_sizes(problem), first_center(problem)
    problem = adopt_remote_goal(problem, execution)
    fresh = SeedStream(problem.search.seed).take(FRESH)
    seeds = np.append(fresh, fresh[:REPEATED])
    with open_oracle(problem.simulator, execution) as oracle:
        oracle.info()
        sample = timed_round(oracle, point, seeds)
        slots = (execution.workers or 0) * execution.threads or full_capacity(oracle, None)
    values = problem.in_own_units(problem.standard(sample.values))
    good = np.isfinite(values[:, 0])
    rows = values[:FRESH][good[:FRESH]] if good[:FRESH].any() else values[good]
    both = good[:REPEATED] & good[FRESH:]
    repeats = same_sample(values[:REPEATED][both], values[FRESH:][both], rows)
    noisy = np.ptp(rows, axis=0) > 0
    noise = np.where(noisy, rows.std(axis=0, ddof=min(1, len(rows) - 1)), 0.0)
    # A slot's first call pays for imports and caches, so the slowest calls are left out.
    seconds = np.sort(sample.seconds)[
        : max(len(sample.seconds) - slots, len(sample.seconds) // 2 + 1)
    ]
    machine = Machine(seconds, execution.threads, problem.simulator.vectorized)
    return {
        "calls": len(seeds),
        "outputs": [
            {"name": name, "mean": float(mean), "noise": float(spread)}
            for name, mean, spread in zip(
                problem.labels(len(noise)), rows.mean(axis=0), noise, strict=True
            )
        ],
        "call_seconds": float(seconds.mean()),
        "honours_seed": None if not both.any() or (repeats and not noisy.any()) else repeats,
        "failures": [
            f"at {describe_call(point, seeds[f.call])}:\n{f.message}" for f in sample.failures
        ],
        "slots": slots,
        "run": {
            "rounds": len(sizes),
            "calls": sum(sizes),
            "seconds": machine.run_seconds(sizes, slots),
        },
    }
