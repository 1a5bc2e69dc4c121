"""The objective or one constraint as a tree, and the values that such trees are evaluated on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from coordinator.problem.tree import Leaves, Node, evaluate, named
from protocol import Floats, Kind, ProblemError


@dataclass(frozen=True)
class Term:
    """The objective or one constraint.

    Attributes:
        label: What results and messages call it.
        tree: The quantity that it is about, in the user's own units.
        side: "minimize" or "maximize" for the objective. For a constraint, "max" if the quantity
            may be at most the limit, "min" if it must be at least that, or "equal".
        limit: The constraint's limit. The objective has 0.
    """

    label: str
    tree: Node
    side: str
    limit: float = 0.0

    @property
    def sign(self) -> float:
        """The factor that makes less of it better: -1 if more is wanted, and otherwise 1."""
        return -1.0 if self.side in ("maximize", "min") else 1.0

    def standard(self, leaves: Leaves) -> Any:
        """Return its value in standard form: as a cost F, or as a G that holds where G <= 0."""
        return (evaluate(self.tree, leaves) - self.limit) * self.sign

    def refuse(self, statistics: Leaves) -> NoReturn:
        """Raise the error which says that it has no value where its statistics have these."""
        where = ", ".join(f"{node.text} = {value:.3g}" for node, value in statistics.items())
        raise ProblemError(
            f"{self.label} has no value where {where}: it divides by a mean near zero, or takes "
            "the root or the logarithm of a negative one. Restate it, or start elsewhere"
        )


class VariableLeaves:
    """Gives the values of those variables that some trees name.

    Attributes:
        indices: For the node of each such variable, its place in a point.
    """

    def __init__(self, names: Sequence[str], kinds: Sequence[Kind], trees: Iterable[Node]) -> None:
        """Find which of the variables, given by their `names` and `kinds`, stand in `trees`.

        Raises:
            ProblemError: If one of them has choices that are not numbers.
        """
        used_names = {name for tree in trees for name in tree.names}
        self.indices = {named(name): i for i, name in enumerate(names) if name in used_names}
        self._choice_values: dict[int, Floats] = {}
        for index in self.indices.values():
            choices = kinds[index].choices
            if any(isinstance(choice, str) for choice in choices):
                raise ProblemError(
                    f"the choices of {names[index]!r} are not numbers, so it cannot stand in an "
                    "expression. Have the simulator return what depends on it"
                )
            if choices:
                self._choice_values[index] = np.array(choices, float)

    def at(self, points: Floats) -> Leaves:
        """Return the variables' values at points of shape (..., variables).

        A point holds the index of a choice, and an expression gets the number that was chosen.
        """
        leaves = {}
        for node, index in self.indices.items():
            values = points[..., index]
            if index in self._choice_values:
                values = self._choice_values[index][values.astype(int)]
            leaves[node] = values
        return leaves


def per_call_values(statistic: Node, leaves: Leaves, calls: int) -> Floats:
    """Return what a statistic is taken of, in each call, shape (calls,).

    Args:
        statistic: A node such as `std(wait + delay)`, of which `wait + delay` is evaluated.
        leaves: The value of each name in each call.
        calls: How many calls there are.

    Raises:
        ProblemError: If it is a probability of something other than 0 or 1.
    """
    (sampled,) = statistic.parts
    values = np.broadcast_to(evaluate(sampled, leaves), calls)
    if statistic.op == "prob":
        not_binary = values[np.isfinite(values) & (values != 0) & (values != 1)]
        if len(not_binary):
            raise ProblemError(
                f"{sampled.text} was {not_binary[0]:g}, but prob needs a condition, "
                f"as in {sampled.text} > 0"
            )
    return values
