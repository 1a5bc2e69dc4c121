"""Try a simulator with a few calls."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.backend import adopt_remote_goal, open_oracle
from coordinator.inference.measures import measure
from coordinator.measure.latency import full_capacity
from coordinator.measure.prediction import Machine
from coordinator.measure.sample import timed_round
from coordinator.methods import METHODS
from coordinator.methods.base import BudgetTooSmall, Feature, same_sample
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.reading import Reader
from coordinator.results.marks import Marks
from coordinator.run.budget import planned_sizes
from coordinator.tables import counted
from protocol import Execution
from protocol.errors import describe_call

CALLS, MOST_REPEATED = 11, 3
MOST_SHOWN = 4000
"""The characters of a call's input, and of its output."""
FEW_ROUNDS = 10
"""A search with fewer rounds than this seldom finds the scales and the optimum too."""


def check_problem(problem: Problem, execution: Execution, calls: int = CALLS) -> dict[str, Any]:
    planned_sizes(problem)
    problem = adopt_remote_goal(problem, execution)
    sizes, point, reader = planned_sizes(problem), problem.first_center(), Reader(problem)
    repeated = min(MOST_REPEATED, (calls + 1) // 3)
    fresh = calls - repeated
    seeds = np.resize(SeedStream(problem.search.seed).take(fresh), calls)
    with open_oracle(replace(problem.simulator, shows_first_call=True), execution) as oracle:
        oracle.info()
        sample = timed_round(oracle, reader, point, seeds)
        slots = (execution.workers or 0) * execution.threads or full_capacity(oracle, None)
    values, goals = sample.values, reader.goals
    good = np.isfinite(values[:, 0])
    rows = values[:fresh][good[:fresh]] if good[:fresh].any() else values[good]
    both = good[:repeated] & good[fresh:]
    repeats = same_sample(values[:repeated][both], values[fresh:][both], rows)
    rows = goals.in_own_units(measure(goals, rows, point)[0])
    noisy = np.ptp(rows, axis=0) > 0
    noise = np.where(noisy, rows.std(axis=0, ddof=min(1, len(rows) - 1)), 0.0)
    # A slot's first call pays for imports and caches, so the slowest calls are left out.
    seconds = np.sort(sample.seconds)[
        : max(len(sample.seconds) - slots, len(sample.seconds) // 2 + 1)
    ]
    machine = Machine(seconds, execution.threads, problem.simulator.vectorized)
    read = dict(zip(goals.outputs, values[0], strict=True))
    read |= {name: column[0] for name, column in sample.extras.items()}
    advice, marks = _advice(problem, sizes, slots), Marks()
    marks.add(values)
    return {
        "calls": len(seeds),
        "outputs": [
            {"name": name, "mean": float(mean), "noise": float(spread) if len(rows) > 1 else None}
            for name, mean, spread in zip(
                [term.label for term in goals.terms], rows.mean(axis=0), noise, strict=True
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
            "largest_round": max(sizes),
            "waves": sum(math.ceil(size / slots) for size in sizes),
            "seconds": machine.run_seconds(sizes, slots),
        },
        "first_call": {
            "input": describe_call(point, seeds[0]),
            **{key: _shortened(text) for key, text in sample.transcript.items()},
            "read": {name: float(value) for name, value in read.items() if np.isfinite(value)},
        },
        **advice,
        "warnings": [*sample.notes, *marks.warnings(goals.outputs), *advice["warnings"]],
    }


def _shortened(text: str) -> str:
    half = MOST_SHOWN // 2
    return text if len(text) <= MOST_SHOWN else f"{text[:half]}\n[...]\n{text[-half:]}"


def _advice(problem: Problem, sizes: list[int], slots: int) -> dict[str, Any]:
    """A wave that keeps the slots full, and a warning if the budget is too small to do much."""
    search, d, rounds = problem.search, len(problem.search_region.free), len(sizes) - 1
    if not (d and Feature.WAVES in METHODS[search.method].features):
        return {"suggested_wave": None, "warnings": []}
    wave = None
    if not search.wave and 1 < slots <= max(sizes):
        with contextlib.suppress(BudgetTooSmall):
            planned_sizes(problem.with_search(wave=slots))
            wave = slots
    warning = (
        f"A budget of {sum(sizes):,} pays for only {counted(rounds, 'round')} of search, "
        f"which is too small to do much. Give it about {25 * max(d + 1, search.wave or 0):,} "
        "calls, or hold some variables fixed."
    )
    few = rounds < min(FEW_ROUNDS, (search.rounds or math.inf) - 1)
    return {"suggested_wave": wave, "warnings": [warning] * few}
