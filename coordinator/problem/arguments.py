"""The arguments of `minimize`, in their many SciPy forms, as the parts of a problem."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from coordinator.geometry import Ball, Domain, Linear, Projection, Region, Simplex
from protocol import Floats, Kind, ProblemError, SimulatorSpec
from protocol.network import is_url
from protocol.settings import WithArgs


def as_simulator(target: Any, args: Any, like: SimulatorSpec) -> SimulatorSpec:
    """`like` has all else that is known of it."""
    spec = replace(like, python=None, command=None, url=None, umbridge=None, protocol="line")
    if args := args if isinstance(args, tuple) else (args,):
        if not callable(target):
            raise ProblemError("args go with a callable")
        target = WithArgs(target, *args)
    if isinstance(target, str) and is_url(target):
        return replace(spec, url=target, vectorized=False)
    if not (callable(target) or (isinstance(target, str) and ":" in target)):
        raise ProblemError(
            'the simulator must be a callable, "file.py:name", "module:name" or a URL, '
            f"not {target!r:.100}"
        )
    return replace(spec, python=target, folder=os.getcwd())


def as_start(x0: Any) -> Floats:
    if x0 is None:
        raise ProblemError("give a start x0, or variables")
    try:
        start = np.array(x0, float, ndmin=1)
    except (TypeError, ValueError):
        raise ProblemError(f"x0 must be a sequence of numbers, not {x0!r:.100}") from None
    if start.ndim != 1 or not len(start):
        raise ProblemError(f"x0 must be a vector that is not empty, but has shape {start.shape}")
    return start


def as_names(names: Sequence[str] | None, d: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x[{i}]" for i in range(d))
    if len(set(names)) != d or len(names) != d:
        raise ProblemError(f"names must hold {d} different names, one for each variable")
    return tuple(map(str, names))


def as_kinds(integrality: Any, d: int) -> tuple[Kind, ...]:
    try:
        whole = np.broadcast_to(np.array(False if integrality is None else integrality, float), d)
    except (TypeError, ValueError):
        whole = np.full(d, np.nan)
    if not np.isin(whole, (0, 1)).all():
        raise ProblemError(f"integrality must be {d} booleans, not {integrality!r:.100}")
    return tuple(Kind(bool(each), each) for each in whole.tolist()) * bool(whole.any())


def as_region(bounds: Any, domain: Any, linear: Any, d: int) -> Region:
    return Region(*_as_bounds(bounds, d), _as_domain(domain), _as_linear(linear, d))


def _as_bounds(bounds: Any, d: int) -> tuple[Floats, Floats]:
    try:
        if isinstance(bounds, Bounds):
            sides = [bounds.lb, bounds.ub]
        else:
            pairs = [(None, None)] if bounds is None else list(bounds)
            sides = [
                [-np.inf if low is None else low for low, _ in pairs],
                [np.inf if high is None else high for _, high in pairs],
            ]
        lower, upper = (np.broadcast_to(np.array(side, float), d).copy() for side in sides)
    except (TypeError, ValueError):
        raise ProblemError(
            f"bounds must be {d} pairs (lower, upper), one for each variable, not {bounds!r:.100}"
        ) from None
    return lower, upper


def _as_domain(domain: Any) -> Domain | None:
    if domain is None or isinstance(domain, Ball | Simplex):
        return domain
    if callable(function := getattr(domain, "project", domain)):
        return Projection(function)
    raise ProblemError(f"domain must be a Ball, a Simplex or a projection, not {domain!r:.100}")


def _as_linear(linear: Any, d: int) -> Linear | None:
    parts = list(linear) if isinstance(linear, list | tuple) else [linear]
    if linear is None or not parts:
        return None
    if not all(isinstance(part, LinearConstraint) for part in parts):
        raise ProblemError("linear must be a scipy.optimize.LinearConstraint, or a list of them")
    for part in parts:
        if part.A.shape[1] != d:
            raise ProblemError(f"linear has {part.A.shape[1]} columns, but x0 has {d} variables")
    matrix = sparse.vstack([sparse.csr_array(part.A, dtype=float) for part in parts], format="csr")
    lower, upper = np.hstack([[part.lb, part.ub] for part in parts])
    if not np.isfinite(matrix.data).all():
        raise ProblemError("linear must have finite coefficients")
    if len(wrong := np.flatnonzero(~(lower <= upper))):
        raise ProblemError(f"row {wrong[0]} of linear has its lower limit above its upper")
    return Linear(matrix, lower, upper, np.hstack([part.keep_feasible for part in parts]))
