"""The coordinator's own time in a run, found by solving an instant stand-in of the same shape."""

import time
import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from coordinator.problem import Problem
from coordinator.run.session import solve
from protocol import Execution, Floats, Ints, SimulatorSpec, ZoslideError

SWAY = 0.3
"""By how much the stand-in's outputs vary over the box. Under 1, each keeps its sign."""


def own_seconds(
    problem: Problem, outputs: tuple[str, ...], samples: Floats, rounds: int, most: float
) -> float:
    """`samples` has real outputs at the start. After `most` seconds, the rest is extrapolated."""
    start, rng = problem.start, np.random.default_rng(0)
    size = np.minimum(problem.region.upper - problem.region.lower, 10 * (1 + abs(start))) + 1e-9
    best = rng.uniform(-0.2, 0.2, (len(start), samples.shape[1]))
    flags = np.isin(samples, (0, 1)).all(axis=0)

    def stand_in(points: Floats, seeds: Ints, /) -> Floats:
        u = (points - start) / size
        bowls = (u**2).sum(axis=1)[:, None] - 2 * u @ best
        drawn = samples[seeds % len(samples)]
        return np.where(flags, drawn, drawn + SWAY * abs(drawn) * np.tanh(bowls))

    ends = [time.perf_counter()]

    def is_enough(_: OptimizeResult) -> bool:
        ends.append(time.perf_counter())
        return ends[-1] - ends[0] > most

    spec = SimulatorSpec(
        stand_in, vectorized=True, variables=problem.names, kinds=problem.simulator.kinds,
        outputs=outputs if problem.names_outputs else None,
    )  # fmt: skip
    try:
        with warnings.catch_warnings(action="ignore"):
            solve(replace(problem, simulator=spec), Execution(workers=0), callback=is_enough)
    except ZoslideError:  # A goal may have no value on the stand-in.
        pass
    pace = np.mean(np.diff(ends)[-3:]) if len(ends) > 1 else 0.0
    return float(time.perf_counter() - ends[0] + pace * max(0, rounds - len(ends)))
