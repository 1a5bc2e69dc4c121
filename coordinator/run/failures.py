"""How many failed calls stop a run, and what to tell the user then.

If the user set `max_failure_rate`, or the method cannot steer around failures, every failure
counts, up to a share of the recent calls. Otherwise a method may explore where the simulator
fails, and only the calls that it expects to work are held against the simulator.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.journal import StoredRound
from coordinator.journal.table import RoundTable
from coordinator.methods.arrays import Bools
from coordinator.methods.base import Expect, Expectation
from protocol import Failure, Floats, Ints, QueryBatch, SimulatorError
from protocol.errors import describe_call

USUAL_RATE = 0.25
"""The share of calls that may fail, unless the user sets another."""
RECOVERED_RATE = 0.5
"""That share once a run has recovered from failures, as a search near a failing region does."""
FALSE_ALARM = 1e-3
"""The chance that a round stops a simulator which fails at just the allowed rate."""

POOLED_CALLS = 100
"""A round of fewer calls is judged together with those before it, to make up this many."""
LEAST_SAMPLE = 20
"""Fewer calls than this are too few to measure a rate of failure by."""
LEAST_SEEDS = 5
"""Calls that share a seed may fail together. So many seeds all fail with about `FALSE_ALARM`."""

MOST_COMPARED_CALLS = 1000
"""How many failed calls, and how many that worked, are compared to say where the failures lie."""
LEAST_SUCCESSES_TO_COMPARE = 5
"""With fewer, some variable would set the failures apart from them by chance."""
MOST_RANGES_SHOWN = 8
"""The variables whose ranges a message lists."""


@dataclass(frozen=True)
class FailureLimit:
    """How many calls of one round may fail. It does not depend on the order of their arrival.

    Attributes:
        counted: Which calls' failures count. Shape (calls,).
        allowed: How many of those may fail.
        reason: The words that say, within the error's message, why more are too many.
    """

    counted: Bools
    allowed: int
    reason: str

    def is_exceeded_by(self, failures: Sequence[Failure]) -> bool:
        if len(failures) <= self.allowed:
            return False
        failed_calls = [failure.call for failure in failures]
        return bool(self.counted[failed_calls].sum() > self.allowed)


def failure_limit(
    rounds: Sequence[StoredRound],
    batch: QueryBatch,
    max_failure_rate: float | None,
    expectation: Expectation,
) -> FailureLimit:
    """The limit for a run's latest round.

    Args:
        rounds: Every round of the run, with the one in question last.
        batch: Its calls.
        max_failure_rate: The share of calls that may fail, if the user set one.
        expectation: Which calls the method expects to work.
    """
    if max_failure_rate is not None:
        return _limit_by_rate(rounds, max_failure_rate)
    if isinstance(expectation, Expect):
        if expectation is Expect.ALL_WORK:
            return _limit_by_rate(rounds, USUAL_RATE)
        return FailureLimit(np.zeros(batch.size, bool), allowed=batch.size, reason="")
    if not expectation.any():
        return _limit_until_a_call_works(batch)
    return _limit_where_it_has_worked(rounds[:-1], batch, np.flatnonzero(expectation))


def _limit_by_rate(rounds: Sequence[StoredRound], rate: float) -> FailureLimit:
    """Every call counts, and a share `rate` of the recent ones may fail."""
    *earlier, latest = rounds[-POOLED_CALLS:]
    pooled_calls = latest.size
    earlier_failures = 0
    for stored in reversed(earlier):
        if pooled_calls >= POOLED_CALLS:
            break
        pooled_calls += stored.size
        earlier_failures += stored.failed

    allowed = max(0, int(rate * max(pooled_calls, LEAST_SAMPLE)) - earlier_failures)
    if not earlier:
        # Some call of the first round must work, or not even the outputs would be known.
        allowed = min(allowed, latest.size - 1)
    return FailureLimit(np.ones(latest.size, bool), allowed, f"past max_failure_rate = {rate:g}")


def _limit_until_a_call_works(batch: QueryBatch) -> FailureLimit:
    """No point has worked yet. The run stops if the first calls, on several seeds, all fail."""
    first_of_each_seed = np.sort(_first_call_of_each_seed(batch, batch.select(None)))
    seed_sample = first_of_each_seed[:LEAST_SEEDS]
    counted = np.zeros(batch.size, bool)
    counted[:LEAST_SAMPLE] = True
    counted[seed_sample] = True
    reason = f"and nothing works near the start, on {len(seed_sample)} seeds"
    return FailureLimit(counted, int(counted.sum()) - 1, reason)


def _limit_where_it_has_worked(
    earlier: Sequence[StoredRound], batch: QueryBatch, expected_calls: Ints
) -> FailureLimit:
    """A binomial test on the calls at points that have worked before, with one trial for each seed.

    A round just before this one in which nothing worked is one more trial, and a failed one.
    """
    counted = np.zeros(batch.size, bool)
    counted[_first_call_of_each_seed(batch, expected_calls)] = True

    lost_rounds = 0
    for stored in reversed(earlier):
        if stored.answered:
            break
        lost_rounds += 1
    # Failures were recovered from if they came before the last round in which a call worked.
    has_recovered = any(stored.failed for stored in earlier[: -lost_rounds - 1])
    rate = RECOVERED_RATE if has_recovered else USUAL_RATE

    # The least k for which P(more than k of the trials fail) <= FALSE_ALARM.
    trials = int(counted.sum()) + lost_rounds
    chance_of_more = special.bdtrc(np.arange(trials), trials, rate)
    allowed = int(np.count_nonzero(chance_of_more > FALSE_ALARM))

    reason = "also where it had worked before. If that is to be expected, set max_failure_rate"
    return FailureLimit(counted, max(0, allowed - lost_rounds), reason)


def _first_call_of_each_seed(batch: QueryBatch, calls: Ints) -> Ints:
    _, first_positions = np.unique(batch.seeds_of(calls), return_index=True)
    return calls[first_positions]


def too_many_failures(
    table: RoundTable, variable_names: Sequence[str], reason: str
) -> SimulatorError:
    """The error that stops the run. It says where the calls failed, and why the first one did."""
    batch = table.batch
    failed_calls = np.array([failure.call for failure in table.failures[:MOST_COMPARED_CALLS]])
    working_calls = np.flatnonzero(table.succeeded)[:MOST_COMPARED_CALLS]
    failed_points = batch.points_of(failed_calls)
    where = _describe_where(failed_points, batch.points_of(working_calls), variable_names)
    first_call = describe_call(failed_points[0], batch.seeds_of(failed_calls)[0])
    return SimulatorError(
        f"the simulator failed in {len(table.failures)} of this round's {batch.size} calls, "
        f"{reason}. {where} The first was at {first_call}:\n{table.failures[0].message}"
    )


def _describe_where(failed: Floats, working: Floats, names: Sequence[str]) -> str:
    """A variable that parts the failed points from the working ones, or else the failures' ranges.

    Both sets of points have the shape (calls, variables).
    """
    lowest = failed.min(axis=0)
    highest = failed.max(axis=0)
    if len(working) >= LEAST_SUCCESSES_TO_COMPARE:
        advice = "a bound can keep the run out of there"
        for index, name in enumerate(names):
            if lowest[index] > working[:, index].max():
                return f"It fails where {name} >= {lowest[index]:.6g}; {advice}."
            if highest[index] < working[:, index].min():
                return f"It fails where {name} <= {highest[index]:.6g}; {advice}."

    ranges = [
        f"{name} in [{low:.6g}, {high:.6g}]"
        for name, low, high in zip(names, lowest, highest, strict=True)
    ]
    if len(ranges) > MOST_RANGES_SHOWN:
        ranges = [*ranges[:MOST_RANGES_SHOWN], "..."]
    return f"The failed calls have {', '.join(ranges)}."
