"""Accept SciPy's constraint objects and dicts among the `constraints` of `minimize`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from coordinator.problem.known_constraints import ConstraintFunction
from protocol import Floats, ProblemError


class SortedConstraints(NamedTuple):
    """The `constraints` argument, sorted by form.

    Attributes:
        stated: Those in zoslide's own forms, as they were given and not yet checked.
        linear: SciPy's linear constraints.
        functions: One for each value of each of SciPy's constraint functions.
    """

    stated: Any
    linear: list[LinearConstraint]
    functions: list[ConstraintFunction]


def split_constraints(given: Any, x0: Floats) -> SortedConstraints:
    """Take SciPy's constraints out of one constraint or a list of them.

    Each constraint function is called twice at `x0`, to count its values and to check for noise.

    Raises:
        ProblemError: If one of SciPy's is malformed or noisy.
    """
    items = given if isinstance(given, list | tuple) else [given]
    if not any(_is_from_scipy(item) for item in items):
        return SortedConstraints(given, [], [])

    stated = []
    linear = []
    nonlinear = []
    for item in items:
        if isinstance(item, LinearConstraint):
            linear.append(item)
        elif _is_from_scipy(item):
            nonlinear.append(item)
        else:
            stated.append(item)

    functions = []
    for i, item in enumerate(nonlinear):
        constraint = _from_dict(item) if isinstance(item, Mapping) else item
        functions += _scalar_functions(constraint, f"fun{i}", x0)
    return SortedConstraints(stated, linear, functions)


def _is_from_scipy(item: Any) -> bool:
    is_dict_form = isinstance(item, Mapping) and callable(item.get("fun"))
    return is_dict_form or isinstance(item, LinearConstraint | NonlinearConstraint)


def _from_dict(given: Mapping[str, Any]) -> NonlinearConstraint:
    """Convert SciPy's older form, in which "ineq" means that the function is at least 0."""
    constraint_type = str(given.get("type")).lower()
    if constraint_type not in ("eq", "ineq"):
        raise ProblemError(f"a constraint's type is 'eq' or 'ineq', not {given.get('type')!r}")
    function = given["fun"]
    args = given.get("args", ())
    upper = 0 if constraint_type == "eq" else np.inf
    return NonlinearConstraint(lambda x: function(x, *args), 0, upper)


def _scalar_functions(
    constraint: NonlinearConstraint, name: str, x0: Floats
) -> list[ConstraintFunction]:
    """Return a function for each value of a constraint. Several are called name[0], name[1], ..."""

    def values_at(x: Floats) -> Floats:
        # The user's function gets a copy, which it may change.
        return np.array(constraint.fun(x.copy()), float).ravel()

    first_values = values_at(x0)
    if not np.array_equal(first_values, values_at(x0), equal_nan=True):
        raise ProblemError(
            "a constraint function must be cheap and free of noise. Have the simulator return a "
            "noisy one as an output"
        )

    count = len(first_values)
    try:
        lower = np.broadcast_to(constraint.lb, count).tolist()
        upper = np.broadcast_to(constraint.ub, count).tolist()
    except ValueError:
        raise ProblemError(f"a constraint gives {count} values, unlike its lb or ub") from None

    functions = []
    for i in range(count):
        entry_name = name if count == 1 else f"{name}[{i}]"
        functions.append(ConstraintFunction(entry_name, lower[i], upper[i], _entry(values_at, i)))
    return functions


def _entry(vector_function: Callable[[Floats], Floats], index: int) -> Callable[[Floats], float]:
    """Return the function that gives one entry of what `vector_function` gives."""
    return lambda x: vector_function(x)[index]
