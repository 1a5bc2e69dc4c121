"""How much better one point is than another, from calls on common seeds."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.inference.goal_samples import GoalSamples, sample_goals
from coordinator.inference.intervals import RISK, student_interval, varies
from coordinator.problem.goals import CompiledGoals
from protocol import Floats

RESAMPLES = 400
"""Bootstrap resamples. They give a standard error to within about 4%."""

RESAMPLING_SEED = 0
"""The resamples are always the same, so a comparison depends on the calls alone."""

MOST_RESAMPLED_CALLS = 10_000
"""Past so many calls, resampling takes long, and a quantile's error is as good as normal."""


@dataclass(frozen=True)
class CallsAtPoint:
    """The calls at one point.

    Attributes:
        x: The point, in the user's values.
        outputs: The simulator's own outputs, of shape (seeds, outputs). A failed call is a row of
            NaN.
    """

    x: Floats
    outputs: Floats

    @property
    def succeeded(self) -> np.ndarray:
        """Which calls succeeded, of shape (seeds,)."""
        return ~np.isnan(self.outputs[:, 0])


@dataclass(frozen=True)
class Improvement:
    """The objective's gain at one point over another, with its 95% interval. Positive is better."""

    gain: float
    low: float
    high: float


def estimate_improvement(
    goals: CompiledGoals, point: CallsAtPoint, reference: CallsAtPoint
) -> Improvement | None:
    """Estimate the gain at `point` over `reference`, which had the same seeds in the same order.

    Returns:
        None if fewer than two seeds succeeded at both.
    """
    both_succeeded = ~np.isnan(point.outputs[:, 0] + reference.outputs[:, 0])
    seeds = np.count_nonzero(both_succeeded)
    if seeds < 2:
        return None
    at_point = sample_goals(goals, point.outputs[both_succeeded], point.x)
    at_reference = sample_goals(goals, reference.outputs[both_succeeded], reference.x)

    has_quantile = any(node.op == "quantile" for node in goals.terms[0].tree.statistics)
    if has_quantile and seeds <= MOST_RESAMPLED_CALLS:
        gain, interval = _bootstrap_gain(at_point, at_reference)
    else:
        gain, interval = _paired_gain(at_point.values[:, 0], at_reference.values[:, 0])
    low = min(float(interval[0]), gain)
    high = max(float(interval[1]), gain)
    return Improvement(gain, low, high)


def _paired_gain(costs: Floats, reference_costs: Floats) -> tuple[float, Floats]:
    """Return the mean of the paired differences, and Student's interval for it."""
    gains = reference_costs - costs
    mean_gain = float(gains.mean())

    distinct_costs = np.unique([reference_costs, costs])
    is_pass_or_fail = len(distinct_costs) == 2 and (varies(costs) or varies(reference_costs))
    if is_pass_or_fail:
        # The seeds on which the two points differ may be too rare to have come up. So the interval
        # allows for one more such seed in either direction.
        step = np.ptp(distinct_costs)
        gains = np.append(gains, [-step, step])
    return mean_gain, student_interval(gains, RISK)


def _bootstrap_gain(at_point: GoalSamples, at_reference: GoalSamples) -> tuple[float, Floats]:
    """Return the gain in an objective that holds a quantile, and its interval.

    The interval is gain +- t s, where s is the gain's standard deviation over resamples of the
    seeds. Both points get the same resamples, which keeps the pairs together.
    """
    n = len(at_point.values)
    resamples = np.random.default_rng(RESAMPLING_SEED).integers(n, size=(RESAMPLES, n))
    resamples[0] = np.arange(n)  # The sample itself, which gives the estimate.
    reference_costs = at_reference.estimators[0].resampled(resamples)
    costs = at_point.estimators[0].resampled(resamples)
    gains = reference_costs - costs

    gain = float(gains[0])
    margin = special.stdtrit(n - 1, 1 - RISK / 2) * np.nanstd(gains)
    return gain, np.array([gain - margin, gain + margin])
