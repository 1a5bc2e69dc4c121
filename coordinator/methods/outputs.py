"""Facts about a simulator's outputs on which the driver and all methods agree."""

import numpy as np
from scipy import special

from protocol import Floats

LARGEST_OUTPUT = 1e100
"""Outputs are clipped to this size, so that their squares are finite."""
ROUNDING_OF_VALUE = 1e-13
"""The share of a value by which two computations of it may differ, after some hundred roundings."""
ROUNDING_OF_RANGE = 1e-7
"""The same as a share of the output's range, for one that is a small difference of large terms."""
FALSE_YES_RISK = 0.025
"""The chance that lies above the validation's 95% intervals, for all constraints together."""
MARGIN_DEVIATIONS = 3
"""The standard errors that a safe aim keeps in hand. Two would do but for skewed outputs."""


def same_sample(first: Floats, second: Floats, others: Floats) -> bool:
    """Whether two calls gave the same outputs, but for rounding.

    Vectorized code may round a row differently according to its position in the batch.

    Args:
        first: The outputs of one call, shape (outputs,).
        second: The outputs of its repeat.
        others: Calls that show each output's range, shape (calls, outputs).
    """
    ranges = np.ptp(others, axis=0)
    tolerance = ROUNDING_OF_VALUE * np.abs(first) + ROUNDING_OF_RANGE * ranges
    return bool(np.all(np.abs(first - second) <= tolerance))


def safety_margin(spread: Floats, error: Floats | float, validation: int) -> Floats:
    """How far inside its limit to aim each constraint, so that validation usually says yes.

    The margin is the half-width of the validation's interval, plus a few deviations of that
    interval's midpoint around the aim. With s = spread / sqrt(validation), and t the quantile of
    Student's distribution after Bonferroni's correction:

        margin = t s + MARGIN_DEVIATIONS sqrt(s^2 + error^2)

    Args:
        spread: The standard deviation of one call, for each constraint.
        error: The standard error of the method's own estimate of each constraint.
        validation: The calls of the validation round.
    """
    noisy_constraints = max(1, int(np.count_nonzero(spread)))
    quantile = special.stdtrit(validation - 1, 1 - FALSE_YES_RISK / noisy_constraints)
    standard_error = spread / np.sqrt(validation)
    half_width = quantile * standard_error
    return half_width + MARGIN_DEVIATIONS * np.hypot(standard_error, error)
