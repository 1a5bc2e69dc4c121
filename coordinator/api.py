"""The functions that users call."""

import inspect
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from coordinator.journal import History
from coordinator.problem import Problem
from coordinator.problem.arguments import as_kinds, as_names, as_region, as_simulator, as_start
from coordinator.problem.naming import with_outputs
from coordinator.problem.schema import AnySimulator, Arguments
from coordinator.problem.scipy_forms import as_callback, split_constraints
from coordinator.problem.settings import SearchSettings, Settings, adjust, split
from coordinator.problem.variables import unpack
from coordinator.run.driver import Callback
from coordinator.run.session import reopen, solve
from protocol import Execution, ProblemError, SimulatorSpec

Simulator = Callable[..., Any] | str


def minimize(
    simulate: Simulator,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    *,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
    integrality: ArrayLike | None = None,
    domain: Any = None,
    linear: Any = None,
    names: Sequence[str] | None = None,
    objective: str | Mapping[str, str] | None = None,
    constraints: Any = None,
    outputs: Sequence[str] | Mapping[str, int] | None = None,
    failure_values: Sequence[float] = (),
    env: Mapping[str, str] | None = None,
    args: Any = (),
    vectorized: bool = False,
    run_dir: str | PathLike[str] | None = None,
    callback: Callback | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Minimise E[cost] subject to E[g] <= 0, where `simulate(x, seed)` returns cost, g1, g2, ...

    docs/reference.md describes every argument, the `settings` such as `budget`, and the result.

    >>> import numpy as np
    >>> def simulate(x, seed):
    ...     noise = np.random.default_rng(seed).normal(0, 0.1)
    ...     return (x[0] - 3) ** 2, x[0] - 2 + noise
    >>> result = minimize(simulate, [0.0], bounds=[(0, 5)], budget=2000, workers=0)
    >>> result.x.round(1), result.multipliers.round(1)
    (array([2.]), array([2.]))
    """
    folder = None if run_dir is None else Path(run_dir).expanduser().absolute()
    table = Arguments.checked({"variables": variables}).variables
    if table is None:
        start = as_start(x0)
        kinds = as_kinds(integrality, len(start))
    elif all(each is None for each in (x0, bounds, names, integrality)):
        names, (start, bounds, kinds) = [*table], unpack(table)
    else:
        raise ProblemError("variables takes the place of x0, bounds, names and integrality")
    constraints, rows, functions = split_constraints(constraints, start)
    if rows:
        linear = [*(linear if isinstance(linear, list | tuple) else [linear] * bool(linear)), *rows]
    goal = Arguments.checked({"objective": objective, "constraints": constraints or {}}).goal()
    how = AnySimulator.checked(
        {"outputs": outputs, "failure_values": failure_values, "env": env or {}}
    )
    spec = SimulatorSpec.from_record(how.record())
    spec = as_simulator(
        simulate,
        args,
        replace(spec, kinds=kinds, vectorized=vectorized, variables=as_names(names, len(start))),
    )
    if settings.get("seed", 0) is None:
        settings["seed"] = _any_seed(folder)
    search, where = split(settings, _signature.parameters)
    problem = Problem(
        with_outputs(spec, goal),
        start,
        as_region(bounds, domain, linear, len(start)),
        goal,
        SearchSettings.checked(search),
        getattr(simulate, "__name__", "problem"),
        tuple(functions),
    )
    return solve(problem, adjust(Execution(), **where), folder, callback=as_callback(callback))


_signature = inspect.signature(minimize)
minimize.__signature__ = _signature.replace(  # type: ignore[attr-defined]
    parameters=[*_signature.parameters.values()][:-1]
    + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for name, field in Settings.model_fields.items()
    ]
)


def _any_seed(folder: Path | None) -> int:
    """The seed of the run in `folder`, or else a random one."""
    history = History(folder)
    history.refresh()
    return history.header["problem"]["seed"] if history.header else secrets.randbits(63)


def resume(
    run_dir: str | PathLike[str],
    simulate: Simulator | None = None,
    *,
    budget: int | None = None,
    rounds: int | None = None,
    callback: Callback | None = None,
    trust_simulator: bool = False,
    args: Any = (),
    **execution: Any,
) -> OptimizeResult:
    """Go on with the run in `run_dir`, on any backend, or raise its total `budget`.

    `simulate` is needed if the run began with a callable, since a journal holds no code.
    """
    folder = Path(run_dir).expanduser().absolute()
    problem, where = reopen(folder, budget, rounds)
    if simulate is not None:
        problem = replace(problem, simulator=as_simulator(simulate, args, problem.simulator))
    return solve(
        problem,
        adjust(where, **execution),
        folder,
        trust_simulator=trust_simulator,
        callback=as_callback(callback),
    )
