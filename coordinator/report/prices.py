"""Say in words what each limit costs.

A limit's price is its Lagrange multiplier: the rate at which the objective gets worse as the limit
is tightened. A rate is hard to picture, so a sentence gives the cost of one small, round step.
"""

import math
import re

from coordinator.problem.terms import Term
from coordinator.report.estimates import format_estimate
from protocol import Floats

MIN_FLOOR_FOR_SHARE = 0.5
"""A lower limit between this and 1 is taken for a share, such as a fill rate or a yield."""

PERCENTAGE_POINT = 0.01
"""The step for a limit on a share, unless the limit is too near to 0 or 1 for that."""

STEPS_PER_LIMIT = 10
"""Any other step is at most the limit divided by this, so that the price still holds over it."""

LOG_TOLERANCE = 1e-9
"""Added to a logarithm, so that a rounding error cannot put a power of ten just below itself."""

_LIMIT_WORDS = {"max": "upper limit", "min": "lower limit"}


def describe_prices(
    constraints: list[Term], prices: Floats, intervals: Floats, spans: Floats, verdicts: list[str]
) -> list[str]:
    """Return a sentence on the price of each of m constraints.

    Args:
        constraints: The constraints.
        prices: Shape (m,). In units of the objective for each unit of the constraint. The price of
            an equality is what raising its target would gain.
        intervals: Shape (m, 2). The ends of each price's 95% interval.
        spans: Shape (m,). How much each constraint varies near the answer, in its own units.
        verdicts: Whether each holds at the answer: "yes", "no" or "undecided".
    """
    sentences = []
    rows = zip(constraints, prices, intervals, spans, verdicts, strict=False)
    for constraint, price, interval, span, verdict in rows:
        if interval.any():
            sentences.append(_describe_price(constraint, price, interval, span))
        else:
            sentences.append(_describe_zero_price(constraint, verdict))
    return sentences


def _describe_zero_price(constraint: Term, verdict: str) -> str:
    limit_words = _LIMIT_WORDS.get(constraint.side, "limit")
    subject = f"The {limit_words} on {_quantity_name(constraint)}"
    if verdict == "no":
        return f"{subject} is broken, and its price is not known."
    return f"{subject} does not bind: tightening it a little costs nothing."


def _describe_price(constraint: Term, price: float, interval: Floats, span: float) -> str:
    """Say what one step of the limit costs. The step tightens it, or raises an equality."""
    if _limits_a_share(constraint):
        step = _step_for_share(constraint.limit)
        change = _change_in_points(constraint, step)
    else:
        step = _step_for_quantity(constraint.limit, span)
        change = _change_in_value(constraint, step)

    sign = -1 if constraint.side == "equal" else 1  # An equality's price is a gain.
    cost = sign * price * step
    low, high = sorted(sign * interval * step)
    if cost < 0:
        return f"{change} gains {format_estimate(-cost, -high, -low)}."
    return f"{change} costs {format_estimate(cost, low, high)}."


def _quantity_name(constraint: Term) -> str:
    """Return the constraint's own name if it has one, or else the quantity that it limits."""
    is_named_by_comparison = re.search("[<>=]=", constraint.label)
    name = constraint.tree.text if is_named_by_comparison else constraint.label
    name = name.removesuffix(" <= 0")
    if not name:
        return constraint.label
    return name


def _step_raises_limit(constraint: Term) -> bool:
    return constraint.side != "max"


def _limits_a_share(constraint: Term) -> bool:
    """Return whether the limit is best thought of as a percentage."""
    if not 0 < constraint.limit < 1:
        return False
    if constraint.tree.op in ("prob", "/"):
        return True
    return _step_raises_limit(constraint) and constraint.limit >= MIN_FLOOR_FOR_SHARE


def _step_for_share(limit: float) -> float:
    """Return a percentage point, or less if that would go more than halfway to 0 or to 1."""
    room = min(limit, 1 - limit)
    return min(PERCENTAGE_POINT, _power_of_ten_below(room / 2))


def _step_for_quantity(limit: float, span: float) -> float:
    """Return a round step that is small beside the limit. A limit of zero goes by the span."""
    part_of_limit = abs(limit) / STEPS_PER_LIMIT
    if part_of_limit != 0:
        return _power_of_ten_below(part_of_limit)
    if span != 0:
        return _power_of_ten_below(span)
    return 1.0


def _power_of_ten_below(number: float) -> float:
    """Round a positive number down to a power of ten. One that is not finite gives 1."""
    if not math.isfinite(number):
        return 1.0
    return 10.0 ** math.floor(math.log10(number) + LOG_TOLERANCE)


def _change_in_points(constraint: Term, step: float) -> str:
    name = _quantity_name(constraint)
    points = "One" if step == PERCENTAGE_POINT else f"{100 * step:g}"
    if _step_raises_limit(constraint):
        return f"{points} more point of {name}"
    return f"{points} point less of {name}"


def _change_in_value(constraint: Term, step: float) -> str:
    limit = constraint.limit
    new_limit = limit + step if _step_raises_limit(constraint) else limit - step
    return f"Moving the limit on {_quantity_name(constraint)} from {limit:g} to {new_limit:g}"
