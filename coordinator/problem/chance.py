"""Chance constraints: limits on a quantile or on a probability, which say the same thing.

`prob(wait > 30) <= 0.1` and `quantile(wait, 0.9) <= 30` both hold just where
`quantile(wait - 30, 0.9) <= 0` does. In that form a search sees how near each call came to the
limit, and not only whether it crossed it.
"""

from coordinator.problem.terms import Term
from coordinator.problem.tree import Node


def equivalent_quantile(term: Term) -> Node | None:
    """Return a quantile that is at most 0 where the term holds.

    Returns:
        None if the term is no one-sided limit on a quantile, or on the probability of an
        inequality.
    """
    if term.side not in ("max", "min"):
        return None
    if term.tree.op == "quantile":
        return _from_quantile_limit(term)
    if term.tree.op == "prob":
        return _from_probability_limit(term)
    return None


def _from_quantile_limit(term: Term) -> Node:
    (sampled,) = term.tree.parts
    level = term.tree.number
    limit = Node("number", number=term.limit)
    if term.side == "max":
        return _quantile_of_difference(sampled, limit, level, sampled.text)
    return _quantile_of_difference(limit, sampled, 1 - level, sampled.text)


def _from_probability_limit(term: Term) -> Node | None:
    (event,) = term.tree.parts
    if event.op not in ("<", "<=", ">", ">=") or not 0 < term.limit < 1:
        return None

    # The event is that `greater` exceeds `lesser`.
    if event.op in (">", ">="):
        greater, lesser = event.parts
    else:
        lesser, greater = event.parts
    if term.side == "max":
        return _quantile_of_difference(greater, lesser, 1 - term.limit, event.text)
    return _quantile_of_difference(lesser, greater, term.limit, event.text)


def _quantile_of_difference(minuend: Node, subtrahend: Node, level: float, text: str) -> Node:
    """Return `quantile(minuend - subtrahend, level)`. Messages call the difference `text`."""
    difference = Node("sum", (minuend, Node("neg", (subtrahend,))), text=text)
    return Node("quantile", (difference,), number=level)
