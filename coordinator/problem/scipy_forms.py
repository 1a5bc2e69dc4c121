"""SciPy's constraint objects, and its kind of callback."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from coordinator.problem.known import Function
from protocol import Floats, ProblemError


def split_constraints(given: Any, x0: Floats) -> tuple[Any, list[LinearConstraint], list[Function]]:
    """Ours, the linear ones, and the functions of x."""
    items = given if isinstance(given, list | tuple) else [given]
    if not any(map(_is_scipys, items)):
        return given, [], []
    linear = [each for each in items if isinstance(each, LinearConstraint)]
    others = [each for each in items if _is_scipys(each) and not isinstance(each, LinearConstraint)]
    functions = [f for i, each in enumerate(others) for f in _functions(each, i, x0)]
    return [each for each in items if not _is_scipys(each)], linear, functions


def _is_scipys(item: Any) -> bool:
    old_style = isinstance(item, Mapping) and callable(item.get("fun"))
    return old_style or isinstance(item, LinearConstraint | NonlinearConstraint)


def _functions(item: Any, index: int, x0: Floats) -> list[Function]:
    if isinstance(item, Mapping):
        if (kind := str(item.get("type")).lower()) not in ("eq", "ineq"):
            raise ProblemError(f"a constraint's type is 'eq' or 'ineq', not {item.get('type')!r}")
        fun, args = item["fun"], item.get("args", ())
        item = NonlinearConstraint(lambda x: fun(x, *args), 0, 0 if kind == "eq" else np.inf)

    def values(x: Floats) -> Floats:
        return np.array(item.fun(x.copy()), float).ravel()

    first = values(x0)
    if not np.array_equal(first, values(x0), equal_nan=True):
        raise ProblemError(
            "a constraint function must be cheap and free of noise. Have the simulator return a "
            "noisy one as an output"
        )
    try:
        lower, upper = (np.broadcast_to(edge, first.shape).tolist() for edge in (item.lb, item.ub))
    except ValueError:
        raise ProblemError(f"a constraint gives {len(first)} values, unlike its lb or ub") from None
    return [
        Function(f"fun{index}" + f"[{k}]" * (len(first) > 1), low, high, _entry(values, k))
        for k, (low, high) in enumerate(zip(lower, upper, strict=True))
    ]


def _entry(values: Callable[[Floats], Floats], k: int) -> Callable[[Floats], float]:
    return lambda x: values(x)[k]


class Point(np.ndarray):
    """The answer so far, which also offers the keys of the progress that it came with."""

    progress: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.progress if name[0] != "_" else object, name)

    def __getitem__(self, key: Any) -> Any:
        return self.progress[key] if isinstance(key, str) else np.asarray(self)[key]


def as_callback(callback: Callable[..., Any] | None) -> Callable[[OptimizeResult], Any] | None:
    """One whose parameter is called `xk` or `x` gets an array, as it would from SciPy."""
    try:
        names = list(inspect.signature(callback).parameters) if callback else []
    except (TypeError, ValueError):
        names = []

    def call(progress: OptimizeResult) -> Any:
        assert callback
        if names == ["intermediate_result"]:
            return callback(intermediate_result=progress)
        point = progress.x.view(Point)
        point.progress = progress
        return callback(point) if len(names) == 1 else callback(point, progress)

    wants_array = names[:1] in (["xk"], ["x"]) and (len(names) == 1 or names[1:] == ["state"])
    return call if wants_array or names == ["intermediate_result"] else callback
