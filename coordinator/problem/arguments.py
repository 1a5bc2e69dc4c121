"""Turn the arguments of `minimize`, in all the forms that SciPy allows, into a problem's parts.

Each function takes whatever the user gave, and raises a `ProblemError` that names the argument if
it is of no allowed form. `dimension` is the number of variables.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from coordinator.geometry import Ball, Domain, LinearConstraints, Projection, Region, Simplex
from protocol import Floats, Kind, ProblemError, SimulatorSpec
from protocol.network import is_url
from protocol.simulator_kinds import WithArgs


def as_simulator(target: Any, args: Any, like: SimulatorSpec) -> SimulatorSpec:
    """Return the spec `like`, with `target` in place of whichever simulator it names.

    Args:
        target: A callable, "file.py:name", "module:name" or the URL of an HTTP oracle.
        args: Further arguments for a callable. As in SciPy, anything but a tuple is one argument.
        like: Holds all else that is known of the simulator, such as its variables.
    """
    spec = replace(like, python=None, command=None, url=None, umbridge=None, protocol="line")
    if not isinstance(args, tuple):
        args = (args,)
    if args:
        if not callable(target):
            raise ProblemError("args go with a callable")
        target = WithArgs(target, *args)

    if isinstance(target, str) and is_url(target):
        return replace(spec, url=target, vectorized=False)
    names_a_callable = isinstance(target, str) and ":" in target
    if callable(target) or names_a_callable:
        return replace(spec, python=target, folder=os.getcwd())
    raise ProblemError(
        'the simulator must be a callable, "file.py:name", "module:name" or a URL, '
        f"not {target!r:.100}"
    )


def as_start(x0: Any) -> Floats:
    """Return `x0` as a new vector of floats. A single number is a vector of one."""
    if x0 is None:
        raise ProblemError("give a start x0, or variables")
    try:
        start = np.array(x0, float, ndmin=1)
    except (TypeError, ValueError):
        raise ProblemError(f"x0 must be a sequence of numbers, not {x0!r:.100}") from None
    if start.ndim != 1 or not len(start):
        raise ProblemError(f"x0 must be a vector that is not empty, but has shape {start.shape}")
    return start


def as_names(names: Sequence[str] | None, dimension: int) -> tuple[str, ...]:
    """Return the names of the variables, which by default are x[0], x[1] and so on."""
    if names is None:
        return tuple(f"x[{i}]" for i in range(dimension))
    if len(set(names)) != dimension or len(names) != dimension:
        raise ProblemError(f"names must hold {dimension} different names, one for each variable")
    return tuple(str(name) for name in names)


def as_kinds(integrality: Any, dimension: int) -> tuple[Kind, ...]:
    """Return the kinds that SciPy's `integrality` asks for, or none if all are continuous.

    It is a boolean for each variable, or one for all of them.
    """
    if integrality is None:
        return ()
    try:
        flags = np.broadcast_to(np.array(integrality, float), dimension)
    except (TypeError, ValueError):
        flags = None
    if flags is None or not np.isin(flags, (0, 1)).all():
        raise ProblemError(f"integrality must be {dimension} booleans, not {integrality!r:.100}")
    if not flags.any():
        return ()
    # The flag is also the step: 1 for a whole number, and 0 for a continuous variable.
    return tuple(Kind(integer=bool(flag), step=flag) for flag in flags.tolist())


def as_region(bounds: Any, domain: Any, linear: Any, dimension: int) -> Region:
    """Return the region, in the user's values, that these three arguments state.

    Args:
        bounds: SciPy's `Bounds`, or pairs (lower, upper) in which None is no bound. One pair
            stands for every variable. None leaves all of them unbounded.
        domain: A `Ball`, a `Simplex`, a function that projects onto a convex set, an object whose
            `project` does, or None.
        linear: SciPy's `LinearConstraint`, a list of them, or None.
        dimension: The number of variables.
    """
    lower, upper = _as_bounds(bounds, dimension)
    return Region(lower, upper, _as_domain(domain), _as_linear(linear, dimension))


def _as_bounds(bounds: Any, dimension: int) -> tuple[Floats, Floats]:
    """Return the lower and the upper bounds as new arrays of shape (dimension,)."""

    def for_each_variable(side: Any) -> Floats:
        return np.broadcast_to(np.array(side, float), dimension).copy()

    if bounds is None:
        return for_each_variable(-np.inf), for_each_variable(np.inf)
    try:
        if isinstance(bounds, Bounds):
            return for_each_variable(bounds.lb), for_each_variable(bounds.ub)
        pairs = list(bounds)
        lower = [-np.inf if bound is None else bound for bound, _ in pairs]
        upper = [np.inf if bound is None else bound for _, bound in pairs]
        return for_each_variable(lower), for_each_variable(upper)
    except (TypeError, ValueError):
        raise ProblemError(
            f"bounds must be {dimension} pairs (lower, upper), one for each variable, "
            f"not {bounds!r:.100}"
        ) from None


def _as_domain(domain: Any) -> Domain | None:
    if domain is None or isinstance(domain, Ball | Simplex):
        return domain
    function = getattr(domain, "project", domain)
    if callable(function):
        return Projection(function)
    raise ProblemError(f"domain must be a Ball, a Simplex or a projection, not {domain!r:.100}")


def _as_linear(linear: Any, dimension: int) -> LinearConstraints | None:
    """Stack SciPy's linear constraints into one sparse matrix, or return None if there are none."""
    if linear is None:
        return None
    constraints = list(linear) if isinstance(linear, list | tuple) else [linear]
    if not constraints:
        return None
    if not all(isinstance(constraint, LinearConstraint) for constraint in constraints):
        raise ProblemError("linear must be a scipy.optimize.LinearConstraint, or a list of them")
    for constraint in constraints:
        column_count = constraint.A.shape[1]
        if column_count != dimension:
            raise ProblemError(
                f"linear has {column_count} columns, but x0 has {dimension} variables"
            )

    blocks = [sparse.csr_array(constraint.A, dtype=float) for constraint in constraints]
    matrix = sparse.vstack(blocks, format="csr")
    lower, upper = np.hstack([[constraint.lb, constraint.ub] for constraint in constraints])
    keep_feasible = np.hstack([constraint.keep_feasible for constraint in constraints])

    if not np.isfinite(matrix.data).all():
        raise ProblemError("linear must have finite coefficients")
    crossed_rows = np.flatnonzero(~(lower <= upper))
    if len(crossed_rows):
        raise ProblemError(f"row {crossed_rows[0]} of linear has its lower limit above its upper")
    return LinearConstraints(matrix, lower, upper, keep_feasible)
