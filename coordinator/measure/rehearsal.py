"""Estimate the coordinator's own time in a run, by solving a stand-in that answers at once.

The stand-in has the problem's variables, outputs and goals, so the method fits models and takes
steps of the same size as it would in the real run.
"""

import contextlib
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coordinator.problem import Problem
from coordinator.results.intermediate import IntermediateResult
from coordinator.run.session import solve
from protocol import Execution, Floats, Ints, SimulatorSpec, ZoslideError

RELATIVE_VARIATION = 0.3
"""By what share of its size a stand-in's output varies over the box. Under 1, it keeps its sign."""

MAX_RELATIVE_WIDTH = 10
"""A variable's width counts as at most this times (1 + |start|), since it may be unbounded."""

WIDTH_PADDING = 1e-9
"""Added to each width, so that a fixed variable causes no division by zero."""

MAX_OPTIMUM_OFFSET = 0.2
"""How far from the start an output is least, in widths: near enough to be usually in the box."""

STAND_IN_SEED = 0
"""The seed that places those optima. It is fixed so that every rehearsal does the same work."""

ROUNDS_TO_EXTRAPOLATE_FROM = 3
"""Rounds grow slower as calls accumulate, so only the last few stand for those not rehearsed."""


def rehearse_inner_seconds(
    problem: Problem,
    output_names: tuple[str, ...],
    outputs_at_start: Floats,
    rounds: int,
    max_seconds: float,
) -> float:
    """Return the seconds that the coordinator would spend on its own work in a run.

    Args:
        problem: The real problem.
        output_names: The names of the outputs that its goals read, if it names any.
        outputs_at_start: Real outputs from calls that succeeded, of shape (calls, outputs).
        rounds: How many rounds the real run would have.
        max_seconds: When to end the rehearsal. The remaining rounds are then extrapolated.
    """
    stand_in = SimulatorSpec(
        _stand_in_simulator(problem, outputs_at_start),
        vectorized=True,
        variables=problem.names,
        kinds=problem.simulator.kinds,
        outputs=output_names if problem.names_outputs else None,
    )

    began = time.perf_counter()
    round_boundaries = [began]

    def is_time_up(_: IntermediateResult) -> bool:
        now = time.perf_counter()
        round_boundaries.append(now)
        return now - began > max_seconds

    # A goal may have no value on the stand-in. The rounds up to that error still count.
    with contextlib.suppress(ZoslideError), warnings.catch_warnings(action="ignore"):
        solve(replace(problem, simulator=stand_in), Execution(workers=0), callback=is_time_up)
    rehearsed_seconds = time.perf_counter() - began

    round_seconds = np.diff(round_boundaries)
    if len(round_seconds) == 0:
        return rehearsed_seconds
    rehearsed_rounds = len(round_seconds) + 1  # Validation follows the last callback.
    remaining_rounds = max(0, rounds - rehearsed_rounds)
    seconds_per_round = np.mean(round_seconds[-ROUNDS_TO_EXTRAPOLATE_FROM:])
    return float(rehearsed_seconds + seconds_per_round * remaining_rounds)


def _stand_in_simulator(
    problem: Problem, outputs_at_start: Floats
) -> Callable[[Floats, Ints], Floats]:
    """Return a vectorized simulator that has the real one's noise, and an optimum to look for.

    A call's seed picks a row y of `outputs_at_start`. With u the offset from the start in widths,
    and b the offset at which an output is least, that output is

        y + RELATIVE_VARIATION * |y| * tanh(|u|^2 - 2 u.b).

    An output that was only ever 0 or 1 stays as it was drawn, so that it is still taken as binary.
    """
    start = problem.start
    box_widths = problem.region.upper - problem.region.lower
    widths = np.minimum(box_widths, MAX_RELATIVE_WIDTH * (1 + abs(start))) + WIDTH_PADDING

    rng = np.random.default_rng(STAND_IN_SEED)
    call_count, output_count = outputs_at_start.shape
    optima = rng.uniform(-MAX_OPTIMUM_OFFSET, MAX_OPTIMUM_OFFSET, (len(start), output_count))
    is_binary = np.isin(outputs_at_start, (0, 1)).all(axis=0)

    def stand_in(points: Floats, seeds: Ints, /) -> Floats:
        offsets = (points - start) / widths
        squared_distances = (offsets**2).sum(axis=1)
        quadratics = squared_distances[:, None] - 2 * offsets @ optima
        drawn = outputs_at_start[seeds % call_count]
        varied = drawn + RELATIVE_VARIATION * abs(drawn) * np.tanh(quadratics)
        return np.where(is_binary, drawn, varied)

    return stand_in
