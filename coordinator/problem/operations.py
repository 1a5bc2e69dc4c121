"""The arithmetic that an expression may use, each operation with its derivatives.

Operands are NumPy numbers or arrays, and every operation works elementwise.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import approx_fprime

from protocol import Floats

RELATIVE_DIFFERENCE_STEP = 1e-8
"""About the root of the machine epsilon, at which a forward difference is most accurate."""


@dataclass(frozen=True)
class Operation:
    """One operator or function.

    Attributes:
        value: Called as `value(*operands)`.
        partials: Called as `partials(value, *operands)`. It gives the derivative of the value in
            each operand.
    """

    value: Callable[..., Any]
    partials: Callable[..., Sequence[Any]]


def _folded(binary: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Extend a function of two operands to any number of them, from left to right."""
    return lambda *operands: functools.reduce(binary, operands)


def _extremum_partials(extremum: Any, *operands: Any) -> list[Any]:
    """A minimum or a maximum follows the operand that attains it. Tied ones share it equally."""
    attains = [np.equal(operand, extremum).astype(float) for operand in operands]
    tie_count = sum(attains)
    return [indicator / tie_count for indicator in attains]


def _condition(test: Callable[..., Any]) -> Operation:
    """Return the operation that is 1.0 where `test` holds and 0.0 elsewhere. It has no slope."""
    return Operation(
        value=lambda *operands: test(*operands).astype(float),
        partials=lambda _, *operands: [0.0] * len(operands),
    )


CONDITIONS = {
    "<": _condition(np.less),
    "<=": _condition(np.less_equal),
    ">": _condition(np.greater),
    ">=": _condition(np.greater_equal),
    "==": _condition(np.equal),
    "!=": _condition(np.not_equal),
    "and": _condition(_folded(np.logical_and)),
    "or": _condition(_folded(np.logical_or)),
    "not": _condition(np.logical_not),
}
"""The operations that are true or false, by name."""

OPERATIONS = {
    "sum": Operation(_folded(np.add), lambda _, *terms: [1.0] * len(terms)),
    "neg": Operation(np.negative, lambda _, a: [-1.0]),
    "*": Operation(np.multiply, lambda _, a, b: [b, a]),
    "/": Operation(np.divide, lambda quotient, a, b: [1 / b, -quotient / b]),
    "**": Operation(np.power, lambda power, a, b: [b * a ** (b - 1), power * np.log(a)]),
    "abs": Operation(np.abs, lambda _, a: [np.sign(a)]),
    "sqrt": Operation(np.sqrt, lambda root, a: [0.5 / root]),
    "exp": Operation(np.exp, lambda exponential, a: [exponential]),
    "log": Operation(np.log, lambda _, a: [1 / a]),
    "min": Operation(_folded(np.minimum), _extremum_partials),
    "max": Operation(_folded(np.maximum), _extremum_partials),
    **CONDITIONS,
}
"""Every operation, by the name that a node of a tree has for it."""


def user_operation(function: Callable[[Floats], float]) -> Operation:
    """Return the operation that calls the user's function on the vector of its operands.

    Its partials are forward differences, and are taken at one point only.
    """

    def value(*operands: Any) -> Any:
        vectors = np.stack(np.broadcast_arrays(*operands), -1)
        return np.apply_along_axis(function, -1, vectors)

    def partials(_: Any, *operands: Any) -> Any:
        x = np.array(operands)
        steps = RELATIVE_DIFFERENCE_STEP * np.where(x != 0, abs(x), 1)
        return approx_fprime(x, function, steps)

    return Operation(value, partials)
