"""Rough estimates of the goals over one round of the search, to show its progress."""

import numpy as np

from coordinator.inference.goal_samples import sample_goals
from coordinator.problem.goals import CompiledGoals
from protocol import Floats, Ints, QueryBatch


def estimate_round(
    goals: CompiledGoals, batch: QueryBatch, outputs: Floats
) -> tuple[Floats, Floats]:
    """Estimate each goal as if all the probes of a round lay at one point.

    Args:
        goals: The objective and the constraints.
        batch: The round's calls, in the user's values.
        outputs: The simulator's own outputs, of shape (calls, outputs), with NaN for a failed call.

    Returns:
        The estimates in standard form and their standard errors, each of shape (goals,). Either is
        NaN if too few calls succeeded.
    """
    calls = _one_call_per_seed(batch)
    calls = calls[np.isfinite(outputs[calls, 0])]
    unknown = np.full(len(goals.terms), np.nan)
    if not len(calls):
        return unknown, unknown

    first_point = batch.points_of(calls[:1])[0]
    values = sample_goals(goals, outputs[calls], first_point).values
    with np.errstate(invalid="ignore", over="ignore"):
        estimates = values.mean(axis=0)
        if len(values) == 1:
            return estimates, unknown
        return estimates, values.std(axis=0) / np.sqrt(len(values) - 1)


def _one_call_per_seed(batch: QueryBatch) -> Ints:
    """Pick independent calls: those that share a seed also share their noise."""
    if batch.pairs > 1:
        # The plus and the minus side in turn, so that they stay around the center.
        pairs = np.arange(batch.pairs)
        return 2 * pairs + pairs % 2
    seeds = batch.seeds_of(np.arange(batch.size))
    _, first_calls = np.unique(seeds, return_index=True)
    return first_calls
