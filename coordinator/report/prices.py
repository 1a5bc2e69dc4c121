"""A limit's price in words, for a step that suits the limit."""

import math
import re

from coordinator.problem.goals import Term
from protocol import Floats

SIDES = {"max": "upper ", "min": "lower "}
SHARE_FROM = 0.5
"""A floor between this and 1 is taken for a share, as a fill rate or a yield is."""


def in_words(
    terms: list[Term], prices: Floats, intervals: Floats, spans: Floats, verdicts: list[str]
) -> list[str]:
    """`spans` say how much each term varies near the answer, and `verdicts` whether it holds."""
    return list(map(_sentence, terms, prices, intervals, spans, verdicts))


def _sentence(term: Term, price: float, interval: Floats, span: float, verdict: str) -> str:
    name = term.tree.text if re.search("[<>=]=", term.label) else term.label
    name = name.removesuffix(" <= 0") or term.label
    if not interval.any():
        side = SIDES.get(term.side, "")
        if verdict == "no":
            return f"The {side}limit on {name} is broken, and its price is not known."
        return f"The {side}limit on {name} does not bind: tightening it a little costs nothing."
    limit, rises = term.limit, term.side != "max"
    fraction = term.tree.op in ("prob", "/") or (rises and limit >= SHARE_FROM)
    if fraction and 0 < limit < 1:
        step = min(0.01, _round_down(min(limit, 1 - limit) / 2))
        points = "One" if step == 0.01 else f"{100 * step:g}"
        change = f"{points} more point of {name}" if rises else f"{points} point less of {name}"
    else:
        step = _round_down(abs(limit) / 10 or span or 1)
        change = f"Moving the limit on {name} from {limit:g} to {limit + step * (2 * rises - 1):g}"
    sign = -1 if term.side == "equal" else 1
    cost, (low, high) = sign * price * step, sorted(sign * interval * step)
    if cost < 0:
        return f"{change} gains {amount(-cost, -high, -low)}."
    return f"{change} costs {amount(cost, low, high)}."


def _round_down(number: float) -> float:
    return 10.0 ** math.floor(math.log10(number) + 1e-9) if math.isfinite(number) else 1.0


def amount(value: float, low: float, high: float) -> str:
    """With no more digits than its interval supports.

    >>> amount(0.912, 0.68, 1.13), amount(5652.1, 5400.0, 5911.0), amount(2.0, 2.0, 2.0)
    ('0.9 (0.7 to 1.1)', '5,700 (5,400 to 5,900)', '2')
    """
    width = max(high - low, 2e-3 * abs(value))
    if not 0 < width < math.inf:
        return f"{value:.3g}"
    places = -math.floor(math.log10(width / 2))
    if value:  # It must round neither to nothing, nor onto one end.
        places = max(places, min(places + 2, -math.floor(math.log10(abs(value)))))
        places += len({round(each, places) for each in (value, low, high)}) == 2
    texts = [f"{round(each, places) + 0.0:,.10g}" for each in (value, low, high)]
    return texts[0] if len({*texts}) == 1 else "{} ({} to {})".format(*texts)
