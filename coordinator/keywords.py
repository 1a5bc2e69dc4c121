"""The types of the API's arguments, for type checkers and editors.

Nothing here checks a value at run time: `coordinator.problem` does that. `minimize` spells out and
describes every keyword. The other functions take the same ones through the TypedDicts below, and
tests/coordinator/test_api.py holds all these lists to the settings themselves.
"""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    Protocol,
    SupportsFloat,
    SupportsIndex,
    TypeAlias,
    TypedDict,
)

import numpy as np

from coordinator.geometry import Ball, Simplex
from coordinator.results.intermediate import IntermediateResult
from protocol import Floats

# SciPy's classes are described by their attributes. Without scipy-stubs their own names mean Any,
# and a union that held one would accept everything.


class BoundsLike(Protocol):
    """A `scipy.optimize.Bounds`."""

    @property
    def lb(self) -> object: ...
    @property
    def ub(self) -> object: ...


class LinearConstraintLike(BoundsLike, Protocol):
    """A `scipy.optimize.LinearConstraint`."""

    @property
    def A(self) -> object: ...


class NonlinearConstraintLike(BoundsLike, Protocol):
    """A `scipy.optimize.NonlinearConstraint`."""

    @property
    def fun(self) -> object: ...


class Array(Protocol):
    """A NumPy array, or a column or table of pandas."""

    def __array__(self) -> Any: ...


class Projector(Protocol):
    """A convex set that can project a point onto itself."""

    def project(self, x: Any, /) -> object: ...


Integer: TypeAlias = SupportsIndex
"""An int of Python or NumPy."""
Real: TypeAlias = SupportsFloat
"""An int or a float of Python or NumPy."""
Flag: TypeAlias = bool | np.bool_
PathLike: TypeAlias = str | os.PathLike[str]
Vector: TypeAlias = Sequence[Real] | Array | Real
"""Numbers in order. A lone number stands for a vector of one."""
Names: TypeAlias = Sequence[str] | Array
Tables: TypeAlias = Mapping[str, object]
"""A nested table, as in a problem file. mypy infers `object` for entries of differing shapes."""
PointLike: TypeAlias = Mapping[str, object] | Sequence[Real] | Array
"""Values by the variables' names, or in the order of `x`."""
PointsLike: TypeAlias = Sequence[object] | Array
"""Several points, each a `PointLike`. mypy infers `object` for points of differing shapes."""
LimitValues: TypeAlias = Mapping[str, Iterable[Real]]
Duration: TypeAlias = Real | str | datetime.timedelta
Deadline: TypeAlias = str | datetime.datetime | datetime.time | datetime.date

Simulator: TypeAlias = Callable[..., object] | str
BoundsArgument: TypeAlias = Iterable[Iterable[Real | None]] | BoundsLike
DomainArgument: TypeAlias = Ball | Simplex | Projector | Callable[[Floats], object]
LinearArgument: TypeAlias = LinearConstraintLike | Sequence[LinearConstraintLike]
ConstraintsArgument: TypeAlias = (
    Tables | Sequence[object] | LinearConstraintLike | NonlinearConstraintLike
)
"""A sequence may mix comparisons with SciPy's constraints. A lone comparison is one too."""

if TYPE_CHECKING:

    class StateOrPoint(IntermediateResult, Floats):  # type: ignore[misc]
        """What a callback of one parameter gets: the state, or the point if it is called x or xk.

        A type cannot depend on a parameter's name, so this one is both.
        """

        def __getitem__(self, key: Any, /) -> Any: ...
        def __iter__(self) -> Any: ...
        def copy(self, order: Any = ...) -> Any: ...
else:
    StateOrPoint = IntermediateResult


class KeywordCallback(Protocol):
    """SciPy's form `callback(*, intermediate_result)`."""

    def __call__(self, *, intermediate_result: Any) -> object: ...


class PointAndStateCallback(Protocol):
    """SciPy's form `callback(xk, state)`."""

    def __call__(self, x: Floats, state: Any, /) -> object: ...


CallbackArgument: TypeAlias = (
    Callable[[StateOrPoint], object] | KeywordCallback | PointAndStateCallback
)


class ExecutionKeywords(TypedDict, total=False):
    """The keywords that say where and how calls run."""

    workers: Integer | None
    max_workers: Integer | None
    threads: Integer | None
    address: str | None
    oracle: str | None
    timeout: Real | None
    retries: Integer | None
    max_failure_rate: Real | None
    duplicate_stragglers: Flag | None
    cpus_per_worker: Real | None
    gpus_per_worker: Real | None
    resources: Mapping[str, Real] | None
    patience: Real | None


class SharedKeywords(ExecutionKeywords, total=False):
    """The keywords of `minimize` that `frontier`, `evaluate` and `Optimizer` all take too."""

    variables: Tables | None
    integrality: Vector | None
    names: Names | None
    domain: DomainArgument | None
    linear: LinearArgument | None
    objective: str | Mapping[str, str] | None
    constraints: ConstraintsArgument | None
    outputs: Names | Mapping[str, Integer] | None
    failure_values: Iterable[Real] | Real
    env: Mapping[str, object] | None
    args: object
    vectorized: Flag | None
    method: str | None
    options: Mapping[str, object] | None
    budget: Real | None
    rounds: Integer | None
    wave: Integer | None
    seed: Integer | None
    safe: Flag | None
    validation_calls: Integer | None
    baseline: Flag | PointLike | None
    starts: Integer | None
    time_limit: Duration | None
    until: Deadline | None
    warm_start: PathLike | None
    units: Mapping[str, str] | None
    run_dir: PathLike | None
