"""Estimates, 95% intervals and verdicts for all goals at a point, from calls on fresh seeds."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from coordinator.inference.goal_samples import GoalSamples
from coordinator.inference.intervals import RISK, student_interval, varies, wilson_interval
from coordinator.inference.observations import SearchObservations
from coordinator.result_fields import Feasibility
from protocol import Floats

RELATIVE_TOLERANCE = 1e-3
"""A constraint without noise is met if it misses by this share of its range in late rounds."""

MISSED_JUMP_FACTOR = 2
"""Validation missed a jump of the search if that was this many times its own largest rise."""

MOST_CORRELATED_CONSTRAINTS = 500
"""With more, simulating their correlation takes too long. Ignoring it only widens the intervals."""

CORRELATION_DRAWS = 8000
"""Simulated errors of the constraints. They place the critical value to within about 1%."""

CORRELATION_SEED = 0
"""The simulated errors are always the same, so the intervals depend on the calls alone."""


@dataclass(frozen=True)
class Validation:
    """The goals at one point, in standard form. Goal 0 is the objective.

    Attributes:
        means: The estimates, of shape (goals,).
        intervals: A row (low, high) for each goal. The objective's holds 95% of the time, and the
            constraints' all hold together 95% of the time.
        tolerances: By how much each constraint may miss its limit, of shape (goals,). It is 0
            for one with any noise.
        noisy: Whether any goal showed noise.
        equalities: The indices of the constraints that are G == 0, and not G <= 0.
        undersampled: The indices of the goals that rest on a tail which the calls hardly reached.
        always_met: The indices of the goals that had one value in every call, within their limit.
    """

    means: Floats
    intervals: Floats
    tolerances: Floats
    noisy: bool
    equalities: Collection[int]
    undersampled: Collection[int]
    always_met: Collection[int]

    @property
    def verdicts(self) -> list[Feasibility]:
        """Whether each constraint holds. The first entry is for goal 1."""
        return [self._verdict(goal) for goal in range(1, len(self.intervals))]

    @property
    def feasible(self) -> Feasibility:
        """Whether all the constraints hold, which is the worst of their verdicts."""
        verdicts = self.verdicts
        if "no" in verdicts:
            return "no"
        if "undecided" in verdicts:
            return "undecided"
        return "yes"

    def _verdict(self, goal: int) -> Feasibility:
        low, high = self.intervals[goal]
        if goal in self.equalities:  # Then |G| is what must not be positive.
            least_violation = max(low, -high)
            most_violation = max(high, -low)
        else:
            least_violation = low
            most_violation = high

        if most_violation <= self.tolerances[goal]:
            return "undecided" if goal in self.undersampled else "yes"
        return "no" if least_violation > 0 else "undecided"


def validate(
    samples: GoalSamples, observations: SearchObservations, equalities: Collection[int] = ()
) -> Validation:
    """Estimate every goal at a point, with intervals that allow for what the search saw.

    Args:
        samples: The goals in the validation calls at the point.
        observations: What the run saw. Its ranges must include these calls.
        equalities: The indices of the constraints that are equalities.
    """
    values = samples.values
    goal_count = values.shape[1]
    varying = varies(values)
    means = np.where(varying, values.mean(axis=0), values[0])

    is_plain_mean = ~np.isin(np.arange(goal_count), list(samples.estimators))
    jumps = observations.largest_jumps(goal_count)
    largest_rises = values.max(axis=0) - means
    missed_jump = is_plain_mean & (jumps > MISSED_JUMP_FACTOR * largest_rises) & (jumps > 0)

    varying_constraints = values[:, 1:][:, varying[1:]]
    risks = np.full(goal_count, _simultaneous_risk(varying_constraints))
    risks[0] = RISK

    ranges = observations.ranges
    two_valued = ranges.two_valued
    intervals = np.column_stack([means, means])
    for goal, sample in enumerate(values.T):
        risk = risks[goal]
        if goal in samples.estimators:
            intervals[goal] = samples.estimators[goal].interval(risk)
        elif two_valued[goal]:
            intervals[goal] = wilson_interval(sample, ranges.low[goal], ranges.high[goal], risk)
        else:
            if varying[goal]:
                intervals[goal] = student_interval(sample, risk)
            is_constraint = goal > 0
            if is_constraint and missed_jump[goal]:
                upper_end = _upper_end_with_jump(sample, means[goal], jumps[goal], risk)
                intervals[goal, 1] = max(intervals[goal, 1], upper_end)

    noisy = varying | missed_jump
    is_uncertain = noisy | (np.ptp(intervals, axis=1) > 0)
    scales = _scales(samples, observations)
    return Validation(
        means=means,
        intervals=intervals,
        tolerances=np.where(is_uncertain, 0.0, RELATIVE_TOLERANCE * scales),
        noisy=bool(noisy.any()),
        equalities=equalities,
        undersampled=[
            goal for goal, estimator in samples.estimators.items() if estimator.is_undersampled
        ],
        always_met=np.flatnonzero(~varying & (means < 0)).tolist(),
    )


def _upper_end_with_jump(sample: Floats, mean: float, jump: float, risk: float) -> float:
    """Return the upper end of the mean's interval, had one more call been `jump` above the mean.

    A sample that missed a rare large value gives no sign of it, so its own interval is too low.
    """
    deviations = np.append(sample - mean, jump)
    return mean + student_interval(deviations, risk)[1]


def _scales(samples: GoalSamples, observations: SearchObservations) -> Floats:
    """Return a size for each goal, of which its tolerance is a share."""
    scales = observations.usual_ranges(samples.values.shape[1])
    for goal, estimator in samples.estimators.items():
        scales[goal] = estimator.magnitude
    return scales


def _simultaneous_risk(values: Floats) -> float:
    """Return the risk for each column's interval at which all of them hold 95% of the time.

    Let Z be standard normal errors with the columns' correlation, and c the 95% quantile of
    max |Z_j|, found by simulation. The risk is then P(|Z_j| > c). Where that is not worth doing,
    Bonferroni's bound gives RISK / columns.

    Args:
        values: Shape (calls, columns). Every column varies.
    """
    columns = values.shape[1]
    if columns < 2:
        return RISK
    if columns > MOST_CORRELATED_CONSTRAINTS:
        return RISK / columns

    # Scaled first, so that no square overflows or underflows.
    scaled = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(scaled, rowvar=False))
    correlation_root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    generator = np.random.default_rng(CORRELATION_SEED)
    errors = generator.standard_normal((CORRELATION_DRAWS, columns)) @ correlation_root
    critical_value = np.quantile(np.abs(errors).max(axis=1), 1 - RISK)
    return 2 * special.ndtr(-critical_value)
