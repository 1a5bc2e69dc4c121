"""The parts of a run's view that are about time: how it was spent, and how much is left."""

import math
from collections.abc import Sequence

import numpy as np

from coordinator.journal import History
from coordinator.journal.records import StepRecord
from coordinator.report.view_types import TimingView

PACE_ROUNDS = 3
"""The latest rounds that set the pace for the time left: enough to even out one slow round, and
few enough to follow a change in the pool."""


def timing_view(steps: Sequence[StepRecord], groups: list[list[int]]) -> TimingView:
    """Return the timing of each group of rounds. A group is a list of indices into `steps`."""
    timings = [step.timing for step in steps]
    elapsed = np.cumsum([timing.wall for timing in timings])

    def group_means(by_round: list[float]) -> list[float]:
        values = np.array(by_round)
        return [float(values[group].mean()) for group in groups]

    return TimingView(
        planning=group_means([timing.planning for timing in timings]),
        transport=group_means([timing.transport for timing in timings]),
        simulation=group_means([timing.simulation for timing in timings]),
        waiting=group_means([timing.waiting for timing in timings]),
        inner=group_means([timing.inner for timing in timings]),
        utilisation=group_means([timing.utilisation for timing in timings]),
        call_p50=group_means([timing.call_p50 for timing in timings]),
        call_p95=group_means([timing.call_p95 for timing in timings]),
        elapsed=[float(elapsed[group[-1]]) for group in groups],
        slots=timings[-1].slots if timings else None,
    )


def estimate_seconds_left(history: History) -> float | None:
    """Estimate how much longer a run will take. Return None until a round has finished.

    Time is counted in waves, each of which is one call on every slot. The calls that are left need
    so many waves, and each round that is left needs at least one.
    """
    recent_steps = history.steps[-PACE_ROUNDS:]
    if not recent_steps or not history.grants:
        return None

    recent_waves = sum(math.ceil(step.n_orc / step.timing.slots) for step in recent_steps)
    recent_seconds = sum(step.timing.wall for step in recent_steps)
    seconds_per_wave = recent_seconds / recent_waves

    calls_left = history.planned_calls - history.calls_used
    waves_for_calls = calls_left / recent_steps[-1].timing.slots
    return seconds_per_wave * max(_rounds_left(history), waves_for_calls)


def _rounds_left(history: History) -> int:
    """Return the rounds that are yet to begin, or 0 if the method chooses their number itself."""
    grant = history.grants[-1]
    if grant.allowance.open_rounds:
        return 0
    rounds_with_validation = grant.allowance.rounds + 1
    rounds_begun = len(history.rounds) - grant.first_round
    return rounds_with_validation - rounds_begun
