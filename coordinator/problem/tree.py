"""An expression as a tree, with its value and its slopes."""

import functools
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from coordinator.problem.operations import OPERATIONS, Operation, user_operation
from protocol import Floats

STATISTICS = ("mean", "prob", "std", "var", "quantile", "cvar")
"""The functions that are taken over seeds. Their one part is an expression of a single call."""


@dataclass(frozen=True)
class Node:
    """An expression. Two are equal if they have the same structure, however they were written.

    Attributes:
        op: What the node is: "number", "name", "call", one of `STATISTICS`, or one of
            `OPERATIONS`. A difference is a "sum" with a "neg" among its parts.
        parts: The operands.
        name: For a "name": the variable or the output that it stands for.
        number: For a "number": its value. For a "quantile" or a "cvar": its level.
        text: How the user wrote it, for messages.
        function: For a "call": the user's Python function, which takes a vector of the parts.
    """

    op: str
    parts: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0
    text: str = field(default="", compare=False)
    function: Callable[[Floats], float] | None = None

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, each before its parts, from left to right."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> list[str]:
        """The variables and outputs that it names, each once, in the order of the text."""
        return list(dict.fromkeys(node.name for node in self.walk() if node.op == "name"))

    @functools.cached_property
    def statistics(self) -> list["Node"]:
        """The statistics in it, each once, in the order of the text."""
        return list(dict.fromkeys(node for node in self.walk() if node.op in STATISTICS))

    @functools.cached_property
    def is_linear(self) -> bool:
        """Whether it is linear in means, and so is itself the mean of one number from each call.

        `2 * mean(a) + prob(b > 0)` is. `mean(a) / mean(b)` and `std(a)` are not.
        """
        if self.op in STATISTICS:
            return self.op in ("mean", "prob")
        return self._keeps_linearity() and all(part.is_linear for part in self.parts)

    def _keeps_linearity(self) -> bool:
        """Whether this node's own operation is linear in those parts that hold a statistic."""
        is_random = [bool(part.statistics) for part in self.parts]
        if self.op in ("sum", "neg") or not any(is_random):
            return True
        if self.op == "*":
            return not all(is_random)
        if self.op == "/":
            _, divisor_is_random = is_random
            return not divisor_is_random
        return False

    def with_means(self, outputs: Container[str]) -> "Node":
        """Return the tree in which each output outside any statistic has become its mean."""
        if self.op == "name" and self.name in outputs:
            return mean_of(self.name)
        if self.op in STATISTICS:
            return self
        return replace(self, parts=tuple(part.with_means(outputs) for part in self.parts))


Leaves = dict[Node, Any]
"""A number or an array for each name and statistic at which the evaluation of a tree stops."""


def named(name: str) -> Node:
    """Return the node for a variable, or for an output's value in one call."""
    return Node("name", name=name, text=name)


def mean_of(name: str) -> Node:
    """Return the node for an output's mean."""
    return Node("mean", (named(name),), text=name)


def evaluate(node: Node, leaves: Mapping[Node, Any]) -> Any:
    """Return an expression's value, in the shape to which its leaves broadcast.

    It may be NaN or infinite, and gives no warning then.
    """
    operation = _operation_of(node)
    if operation is None:
        value = node.number if node.op == "number" else leaves[node]
        return np.asarray(value, float)
    with np.errstate(all="ignore"):
        operands = [evaluate(part, leaves) for part in node.parts]
        return operation.value(*operands)


def slopes(node: Node, leaves: Mapping[Node, Any], wanted: list[Node]) -> Floats:
    """Return an expression's derivative in each of the `wanted` leaves, at one point.

    The chain rule is applied from the root down. A derivative that is not finite is given as 0.

    >>> a, b = named("a"), named("b")
    >>> slopes(Node("/", (a, b)), {a: 6.0, b: 2.0}, [a, b]).tolist()
    [0.5, -1.5]
    """
    derivatives = dict.fromkeys(wanted, 0.0)

    def accumulate(subtree: Node, root_derivative: Any) -> None:
        """Pass the derivative of the root in `subtree` down to the leaves below it."""
        operation = _operation_of(subtree)
        if operation is None:
            if subtree in derivatives:
                derivatives[subtree] += root_derivative
            return
        operands = [evaluate(part, leaves) for part in subtree.parts]
        partials = operation.partials(operation.value(*operands), *operands)
        for part, partial in zip(subtree.parts, partials, strict=True):
            accumulate(part, root_derivative * partial)

    with np.errstate(all="ignore"):
        accumulate(node, 1.0)
    return np.nan_to_num(np.array(list(derivatives.values())), posinf=0.0, neginf=0.0)


def _operation_of(node: Node) -> Operation | None:
    """Return the operation that a node applies to its parts, or None for a leaf or a number."""
    if node.function is not None:
        return user_operation(node.function)
    return OPERATIONS.get(node.op)
