"""Constraints on the variables alone, as rules for a method's points."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.geometry import Linear, Rules
from coordinator.problem.goals import Term, Variables
from coordinator.problem.space import Space
from coordinator.problem.tree import Node, named, slopes
from protocol import Floats
from protocol.goal import RELATIONS

EQUAL = 1e-9
"""An equality holds within this share of the size of its terms."""


def linear_terms(linear: Linear, names: Sequence[str], chosen: np.ndarray) -> list[Term]:
    """Some rows of `linear`, as if they had been written out."""
    terms = []
    for i in np.flatnonzero(chosen):
        row, low, high = linear.matrix[[i]], float(linear.lower[i]), float(linear.upper[i])
        products = (
            Node("*", (Node("number", number=factor), named(names[j])))
            for factor, j in zip(row.data.tolist(), row.indices, strict=True)
        )
        tree = Node("sum", (Node("number"), *products), text=f"linear[{i}]")
        terms += _between(tree, low, high)
    return terms


@dataclass(frozen=True)
class Function:
    """A limit on a function of x that the user wrote in Python."""

    name: str
    lower: float
    upper: float
    value: Callable[[Floats], float]

    def terms(self, names: Sequence[str]) -> list[Term]:
        tree = Node("call", tuple(map(named, names)), function=self.value, text=self.name)
        return _between(tree, self.lower, self.upper)


def _between(tree: Node, low: float, high: float) -> list[Term]:
    sides = [("equal", low)] if low == high else [("min", low), ("max", high)]
    return [
        Term(f"{tree.text} {RELATIONS[side]} {limit:g}", tree, side, limit)
        for side, limit in sides
        if np.isfinite(limit)
    ]


def as_rules(terms: list[Term], names: Sequence[str], space: Space, start: Floats) -> Rules:
    variables = Variables(names, space.kinds, [term.tree for term in terms])

    def values_at(x: Floats) -> Floats:
        leaves = variables.at(x)
        return np.stack([np.broadcast_to(t.standard(leaves), x.shape[:-1]) for t in terms], -1)

    def slopes_at(x: Floats) -> Floats:
        found, leaves = np.zeros((len(terms), len(x))), variables.at(x)
        for row, term in zip(found, terms, strict=True):
            row[[*variables.places.values()]] = term.sign * slopes(term.tree, leaves, [*leaves])
        return found

    def tangents(u: Floats) -> tuple[Floats, Floats]:
        x = space.relaxed(u)
        return values_at(x), space.chain(x, slopes_at(x))

    typical = np.maximum(abs(start), np.minimum(space.upper / 2 - space.lower / 2, 1))
    sizes = abs(slopes_at(start)) @ typical + [abs(term.limit) for term in terms]
    edges = Counter((t.tree, t.limit) for t in {replace(t, label="") for t in terms})
    equal = [term.side == "equal" or edges[term.tree, term.limit] > 1 for term in terms]
    tolerances = (EQUAL * sizes + 1e-300) * equal
    labels = [term.label for term in terms]
    return Rules(labels, lambda u: values_at(space.decode(u)), tangents, tolerances)
