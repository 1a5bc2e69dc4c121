"""When failed calls should stop a run, and what to say then."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.journal import StoredRound
from coordinator.methods.base import Expect, Expectation
from protocol import Failure, QueryBatch, SimulatorError
from protocol.errors import describe_call

USUAL_RATE = 0.25
EDGE_RATE = 0.5
"""The same once it has recovered from failures, as it does when a search feels for an edge."""
DOUBT = 1e-3
"""The chance that a round stops a simulator that fails at just the usual rate where it can work."""
WINDOW = 100
"""Smaller rounds are judged together with those before them."""
LEAST_SAMPLE = 20
LEAST_SEEDS = 5
"""Calls that share a seed may fail together. So many seeds do so with a chance of `DOUBT`."""


@dataclass(frozen=True)
class Tolerance:
    """How many of a round's `judged` calls may fail. It does not depend on the order of arrival."""

    judged: np.ndarray
    allowed: int
    reason: str

    def is_exceeded(self, failures: Sequence[Failure]) -> bool:
        return (
            len(failures) > self.allowed
            and self.judged[[f.call for f in failures]].sum() > self.allowed
        )


def tolerance(
    rounds: Sequence[StoredRound], batch: QueryBatch, rate: float | None, proven: Expectation
) -> Tolerance:
    """For the last round. `proven` marks the calls that should work, if the method may explore."""
    if rate is not None or proven is Expect.ALL_WORK:
        rate = USUAL_RATE if rate is None else rate
        return Tolerance(
            np.ones(batch.size, bool), _within(rounds, rate), f"past max_failure_rate = {rate:g}"
        )
    judged, earlier = np.zeros(batch.size, bool), rounds[:-1]
    if isinstance(proven, Expect):
        return Tolerance(judged, batch.size, "")
    if not proven.any():
        judged[:LEAST_SAMPLE] = True
        firsts = np.unique(batch.seeds_of(batch.select(None)), return_index=True)[1]
        judged[np.sort(firsts)[:LEAST_SEEDS]] = True
        reason = f"and nothing works near the start, on {min(len(firsts), LEAST_SEEDS)} seeds"
        return Tolerance(judged, int(judged.sum()) - 1, reason)
    calls = np.flatnonzero(proven)
    judged[calls[np.unique(batch.seeds_of(calls), return_index=True)[1]]] = True
    lost = sum(1 for _ in itertools.takewhile(lambda each: not each.answered, reversed(earlier)))
    trials = int(judged.sum()) + lost
    rate = EDGE_RATE if any(each.failed for each in earlier[: -lost - 1]) else USUAL_RATE
    allowed = np.count_nonzero(special.bdtrc(np.arange(trials), trials, rate) > DOUBT)
    reason = "also where it had worked before. If that is to be expected, set max_failure_rate"
    return Tolerance(judged, max(0, int(allowed) - lost), reason)


def _within(rounds: Sequence[StoredRound], rate: float) -> int:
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
    reason: str,
) -> SimulatorError:
    calls = np.array([failure.call for failure in failures[:1000]])
    points, seeds = batch.points_of(calls), batch.seeds_of(calls)
    return SimulatorError(
        f"the simulator failed in {len(failures)} of this round's {batch.size} calls, {reason}. "
        f"{_where(points, batch.points_of(succeeded[:1000]), names)} "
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
