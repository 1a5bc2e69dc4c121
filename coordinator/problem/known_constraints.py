"""Turn constraints on the variables alone into terms, and terms into a region's constraints."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.geometry import KnownConstraints, LinearConstraints
from coordinator.problem.space import Space
from coordinator.problem.terms import Term, VariableLeaves
from coordinator.problem.tree import Node, named, slopes
from protocol import Floats
from protocol.goal import RELATIONS

EQUALITY_TOLERANCE = 1e-9
"""An equality holds if it is missed by no more than this share of the size of its terms."""

LEAST_TOLERANCE = 1e-300
"""A positive tolerance is what marks an equality, so even one whose terms are all 0 gets this."""


@dataclass(frozen=True)
class ConstraintFunction:
    """The constraint `lower <= value(x) <= upper`, on a function that the user wrote in Python.

    Attributes:
        name: What results and messages call the function.
        lower: The lower limit, or -inf.
        upper: The upper limit, or inf.
        value: Gives one number for a point in the user's values. It is cheap, and has no noise.
    """

    name: str
    lower: float
    upper: float
    value: Callable[[Floats], float]

    def terms(self, names: Sequence[str]) -> list[Term]:
        """Return a term for each of its limits, given the names of all the variables."""
        arguments = tuple(named(name) for name in names)
        tree = Node("call", arguments, function=self.value, text=self.name)
        return _terms_between(tree, self.lower, self.upper)


def linear_terms(linear: LinearConstraints, names: Sequence[str], chosen: np.ndarray) -> list[Term]:
    """Return terms for some rows of `linear`, as if the user had written them out.

    Args:
        linear: The linear constraints.
        names: The names of the variables.
        chosen: A mask of the rows.
    """
    terms = []
    for i in np.flatnonzero(chosen):
        row = linear.matrix[[i]]
        # The sum starts at 0, so that a row with no coefficient has a value too.
        summands = [Node("number", number=0.0)]
        for coefficient, variable in zip(row.data.tolist(), row.indices, strict=True):
            factors = (Node("number", number=coefficient), named(names[variable]))
            summands.append(Node("*", factors))
        tree = Node("sum", tuple(summands), text=f"linear[{i}]")
        terms += _terms_between(tree, float(linear.lower[i]), float(linear.upper[i]))
    return terms


def _terms_between(tree: Node, lower: float, upper: float) -> list[Term]:
    """Return the terms of `lower <= tree <= upper`: an equality, or one for each finite limit."""
    limits = {"equal": lower} if lower == upper else {"min": lower, "max": upper}
    terms = []
    for side, limit in limits.items():
        if np.isfinite(limit):
            label = f"{tree.text} {RELATIONS[side]} {limit:g}"
            terms.append(Term(label, tree, side, limit))
    return terms


def as_known_constraints(
    terms: list[Term], names: Sequence[str], space: Space, start: Floats
) -> KnownConstraints:
    """Restate terms on the user's variables as constraints on a method's coordinates.

    Args:
        terms: k constraints that name no output.
        names: The names of the variables.
        space: Translates between the variables and the coordinates.
        start: The start in the user's values, at which the size of an equality is judged.
    """
    variables = VariableLeaves(names, space.kinds, [term.tree for term in terms])

    def values_at(x: Floats) -> Floats:
        """From the user's values, shape (..., variables), to the terms', shape (..., k)."""
        leaves = variables.at(x)
        columns = [np.broadcast_to(term.standard(leaves), x.shape[:-1]) for term in terms]
        return np.stack(columns, -1)

    def jacobian_at(x: Floats) -> Floats:
        """From one point in the user's values to the slopes in them, shape (k, variables)."""
        leaves = variables.at(x)
        used_variables = list(variables.indices.values())
        jacobian = np.zeros((len(terms), len(x)))
        for row, term in enumerate(terms):
            jacobian[row, used_variables] = term.sign * slopes(term.tree, leaves, list(leaves))
        return jacobian

    def values(points: Floats) -> Floats:
        return values_at(space.decode(points))

    def linearize(point: Floats) -> tuple[Floats, Floats]:
        x = space.relaxed(point)
        return values_at(x), space.slopes_in_coordinates(x, jacobian_at(x))

    # A variable that starts at 0 is taken to be of size 1, unless its range is narrower.
    half_ranges = space.upper / 2 - space.lower / 2
    typical_values = np.maximum(abs(start), np.minimum(half_ranges, 1))
    term_sizes = abs(jacobian_at(start)) @ typical_values + [abs(term.limit) for term in terms]
    equality_tolerances = EQUALITY_TOLERANCE * term_sizes + LEAST_TOLERANCE
    tolerances = np.where(_act_as_equalities(terms), equality_tolerances, 0.0)
    return KnownConstraints([term.label for term in terms], values, linearize, tolerances)


def _act_as_equalities(terms: list[Term]) -> list[bool]:
    """Mark the equalities, and the limits that meet from both sides, as in `5 <= a + b <= 5`."""
    distinct = {(term.tree, term.limit, term.side) for term in terms}
    side_counts = Counter((tree, limit) for tree, limit, _ in distinct)
    return [term.side == "equal" or side_counts[term.tree, term.limit] > 1 for term in terms]
