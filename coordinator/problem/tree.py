"""An expression as a tree, with its value and its slopes."""

import functools
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import approx_fprime

STATISTICS = "mean", "prob", "std", "var", "quantile", "cvar"
CONDITIONS = "<", "<=", ">", ">=", "==", "!=", "and", "or", "not"


@dataclass(frozen=True)
class Node:
    op: str
    parts: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0
    """A constant, or the level of a quantile."""
    text: str = field(default="", compare=False)
    function: Callable[..., Any] | None = None
    """For a `call`: the user's own, of a vector of the parts."""

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> list[str]:
        """In the order of the text, each once."""
        return list(dict.fromkeys(each.name for each in self.walk() if each.op == "name"))

    @functools.cached_property
    def statistics(self) -> list["Node"]:
        return list(dict.fromkeys(each for each in self.walk() if each.op in STATISTICS))

    def with_means(self, outputs: Container[str]) -> "Node":
        """The tree in which an output outside any statistic has become its mean."""
        if self.op == "name" and self.name in outputs:
            return mean_of(self.name)
        if self.op in STATISTICS:
            return self
        return replace(self, parts=tuple(part.with_means(outputs) for part in self.parts))

    @functools.cached_property
    def is_linear(self) -> bool:
        """Whether it is the mean of one number from each call."""
        if self.op in STATISTICS:
            return self.op in ("mean", "prob")
        random = [bool(part.statistics) for part in self.parts]
        scaled = (self.op == "*" and not all(random)) or (self.op == "/" and not random[1])
        allowed = self.op in ("sum", "neg") or scaled or not any(random)
        return allowed and all(part.is_linear for part in self.parts)


def named(name: str) -> Node:
    return Node("name", name=name, text=name)


def mean_of(name: str) -> Node:
    return Node("mean", (named(name),), text=name)


def _chain(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(function, values)


def _chosen(value: Any, *parts: Any) -> list[Any]:
    hits = [1.0 * (part == value) for part in parts]
    return [hit / sum(hits) for hit in hits]


def _test(function: Callable[..., Any]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return lambda *parts: 1.0 * function(*parts), lambda _, *parts: [0.0] * len(parts)


OPERATIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "sum": (_chain(np.add), lambda _, *parts: [1.0] * len(parts)),
    "neg": (np.negative, lambda *_: [-1.0]),
    "*": (np.multiply, lambda _, a, b: [b, a]),
    "/": (np.divide, lambda value, _, b: [1 / b, -value / b]),
    "**": (np.power, lambda value, a, b: [b * a ** (b - 1), value * np.log(a)]),
    "abs": (np.abs, lambda _, a: [np.sign(a)]),
    "sqrt": (np.sqrt, lambda value, _: [0.5 / value]),
    "exp": (np.exp, lambda value, _: [value]),
    "log": (np.log, lambda _, a: [1 / a]),
    "min": (_chain(np.minimum), _chosen),
    "max": (_chain(np.maximum), _chosen),
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
    "and": _test(_chain(np.logical_and)),
    "or": _test(_chain(np.logical_or)),
    "not": _test(np.logical_not),
}
"""Each gives its value from its parts, and then its slope in each part from both."""


def _operation(node: Node) -> tuple[Callable[..., Any], Callable[..., Any]] | None:
    if (function := node.function) is None:
        return OPERATIONS.get(node.op)

    def value(*parts: Any) -> Any:
        return np.apply_along_axis(function, -1, np.stack(np.broadcast_arrays(*parts), -1))

    def partials(_: Any, *parts: Any) -> Any:
        x = np.array(parts)
        return approx_fprime(x, function, 1e-8 * np.where(x, abs(x), 1))

    return value, partials


def evaluate(node: Node, leaves: Mapping[Node, Any]) -> Any:
    """`leaves` has a number or an array for each name or statistic. It may give NaN or infinity."""
    if not (operation := _operation(node)):
        return np.asarray(node.number if node.op == "number" else leaves[node], float)
    with np.errstate(all="ignore"):
        return operation[0](*(evaluate(part, leaves) for part in node.parts))


def slopes(node: Node, leaves: Mapping[Node, Any], wanted: list[Node]) -> np.ndarray:
    """The slope in each of the `wanted` leaves, or 0 where it has none.

    >>> a, b = named("a"), named("b")
    >>> slopes(Node("/", (a, b)), {a: 6.0, b: 2.0}, [a, b]).tolist()
    [0.5, -1.5]
    """
    found = dict.fromkeys(wanted, 0.0)

    def spread(node: Node, weight: Any) -> None:
        if operation := _operation(node):
            value, partials = operation
            parts = [evaluate(part, leaves) for part in node.parts]
            for part, partial in zip(node.parts, partials(value(*parts), *parts), strict=True):
                spread(part, weight * partial)
        elif node in found:
            found[node] += weight

    with np.errstate(all="ignore"):
        spread(node, 1.0)
    return np.nan_to_num(np.array([*found.values()]), posinf=0.0, neginf=0.0)
