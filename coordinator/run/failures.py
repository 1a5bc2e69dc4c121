"""When failed calls should stop a run, and what to say then."""

from collections.abc import Sequence

import numpy as np

from coordinator.journal import StoredRound
from protocol import Failure, QueryBatch, SimulatorError
from protocol.errors import describe_call

WINDOW = 100
"""Smaller rounds are judged together with those before them."""
LEAST_SAMPLE = 20


def tolerated(rounds: Sequence[StoredRound], rate: float) -> int:
    """How many calls of the last round may fail. It does not depend on the order of arrival."""
    *earlier, last = rounds[-WINDOW:]
    calls, failed = last.size, 0
    for stored in reversed(earlier):
        if calls >= WINDOW:
            break
        calls, failed = calls + stored.size, failed + stored.failed
    allowed = max(0, int(rate * max(calls, LEAST_SAMPLE)) - failed)
    return allowed if earlier else min(allowed, last.size - 1)


def too_many(
    batch: QueryBatch,
    failures: Sequence[Failure],
    succeeded: np.ndarray,
    names: Sequence[str],
    rate: float,
) -> SimulatorError:
    calls = np.array([failure.call for failure in failures[:1000]])
    points, seeds = batch.points_of(calls), batch.seeds_of(calls)
    return SimulatorError(
        f"the simulator failed in {len(failures)} of this round's {batch.size} calls, past "
        f"max_failure_rate = {rate:g}. {_where(points, batch.points_of(succeeded[:1000]), names)} "
        f"The first was at {describe_call(points[0], seeds[0])}:\n{failures[0].message}"
    )


def _where(failed: np.ndarray, succeeded: np.ndarray, names: Sequence[str]) -> str:
    low, high = failed.min(axis=0), failed.max(axis=0)
    for i, name in enumerate(names) if len(succeeded) >= 5 else ():
        if low[i] > succeeded[:, i].max() or high[i] < succeeded[:, i].min():
            side = f">= {low[i]:.6g}" if low[i] > succeeded[0, i] else f"<= {high[i]:.6g}"
            return f"It fails where {name} {side}; a bound can keep the run out of there."
    ranges = [f"{n} in [{a:.6g}, {b:.6g}]" for n, a, b in zip(names, low, high, strict=True)]
    return f"The failed calls have {', '.join(ranges[:8])}{', ...' * (len(ranges) > 8)}."
