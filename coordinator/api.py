"""The functions that users call."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from coordinator.notebook import watched
from coordinator.problem import Problem
from coordinator.problem.arguments import as_simulator
from coordinator.problem.points import implied_variables
from coordinator.problem.scipy_forms import as_callback
from coordinator.problem.settings import SearchSettings, Settings, adjust
from coordinator.results.result import Result, Results, answers
from coordinator.run.budget import evaluation
from coordinator.run.driver import Callback
from coordinator.run.header import reopen
from coordinator.run.session import solve
from coordinator.stating import as_folder, as_problem
from protocol import Execution, ProblemError

Simulator = Callable[..., Any] | str


def minimize(
    simulate: Simulator,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    *,
    run_dir: str | PathLike[str] | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **arguments: Any,
) -> Result:
    """Minimise E[cost] subject to E[g] <= 0, where `simulate(x, seed)` returns cost, g1, g2, ...

    docs/reference.md describes every argument, such as `variables` and `budget`, and the result.

    >>> import numpy as np
    >>> def simulate(x, seed):
    ...     noise = np.random.default_rng(seed).normal(0, 0.1)
    ...     return (x[0] - 3) ** 2, x[0] - 2 + noise
    >>> result = minimize(simulate, [0.0], bounds=[(0, 5)], budget=2000, workers=0)
    >>> result.x.round(1), result.multipliers.round(1)
    (array([2.]), array([2.]))
    """
    folder = as_folder(run_dir)
    problem, execution = as_problem(simulate, x0, bounds, folder, **arguments)
    return _solve(problem, execution, folder, callback, progress)


_own, _stated = (
    list(inspect.signature(f).parameters.values())[:-1] for f in (minimize, as_problem)
)
_settings = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
    for name, field in Settings.model_fields.items()
]
_every = [*_own, *(each for each in _stated if each.kind is each.KEYWORD_ONLY), *_settings]
minimize.__signature__ = inspect.Signature(_every)  # type: ignore[attr-defined]


def _solve(
    problem: Problem,
    execution: Execution,
    folder: Path | None,
    callback: Callback | None,
    progress: bool | None,
    **how: Any,
) -> Result:
    how["callback"] = as_callback(callback)
    return watched(
        lambda where, observer: solve(problem, execution, where, observer=observer, **how),
        folder,
        progress,
    )


def frontier(
    simulate: Simulator,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    *,
    vary: Mapping[str, Iterable[float]],
    **arguments: Any,
) -> Results:
    """Solve for each value of one limit, in the same rounds and from one budget.

    It takes the arguments of `minimize`, and `vary={"wait": [10, 15, 20]}`.
    """
    return Results(answers(minimize(simulate, x0, bounds, vary=vary or {}, **arguments)))


def evaluate(
    simulate: Simulator,
    points: Sequence[Mapping[str, Any]] | ArrayLike,
    bounds: Any = None,
    *,
    x0: ArrayLike | None = None,
    calls: int | None = None,
    run_dir: str | PathLike[str] | None = None,
    progress: bool | None = None,
    **arguments: Any,
) -> Results:
    """Make `calls` calls (200) at each point, on common seeds, and compare each with the first.

    It takes the arguments of `minimize`. Without `variables` or `x0`, the points stand for them.
    """
    search = {key: each for key, each in arguments.items() if key in SearchSettings.model_fields}
    search = {key: each for key, each in search.items() if each is not None}
    listed: Any = SearchSettings.checked(search | {"points": points}).points
    if listed is None:
        raise ProblemError("points must be a list of points")
    for key in ("budget", "validation_calls"):
        if arguments.get(key) and not calls:
            calls = int(arguments[key]) // (len(listed) + bool(arguments.get("baseline")))
    if x0 is None and arguments.get("variables") is None:
        if isinstance(listed[0], Mapping) and arguments.get("names"):
            x0 = [listed[0].get(name, 0) for name in arguments["names"]]
        elif all(isinstance(each, Mapping) for each in listed):
            arguments["variables"] = implied_variables(listed)
        else:
            x0 = listed[0]
    folder = as_folder(run_dir)
    problem, execution = as_problem(simulate, x0, bounds, folder, **arguments)
    result = _solve(evaluation(problem, listed, calls), execution, folder, None, progress)
    return Results(answers(result))


def resume(
    run_dir: str | PathLike[str],
    simulate: Simulator | None = None,
    *,
    budget: int | None = None,
    rounds: int | None = None,
    time_limit: float | str | None = None,
    until: Any = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    trust_simulator: bool = False,
    args: Any = (),
    **execution: Any,
) -> Result | Results:
    """Go on with the run in `run_dir`, on any backend, or raise its total `budget`.

    `simulate` is needed if the run began with a callable, since a journal holds no code.
    """
    folder = Path(run_dir).expanduser().absolute()
    problem, where = reopen(
        folder, budget=budget, rounds=rounds, time_limit=time_limit, until=until
    )
    if simulate is not None:
        problem = replace(problem, simulator=as_simulator(simulate, args, problem.simulator))
    where = adjust(where, **execution)
    return answers(
        _solve(problem, where, folder, callback, progress, trust_simulator=trust_simulator)
    )
