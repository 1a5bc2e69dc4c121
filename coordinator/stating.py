"""The arguments of `minimize` and its kin, as a problem and where to run it."""

import inspect
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from coordinator.journal import History
from coordinator.problem import Problem
from coordinator.problem.arguments import as_kinds, as_names, as_region, as_simulator, as_start
from coordinator.problem.naming import with_outputs
from coordinator.problem.schema import AnySimulator, Arguments
from coordinator.problem.scipy_forms import split_constraints
from coordinator.problem.settings import SearchSettings, adjust, split
from coordinator.problem.variables import unpack
from protocol import Execution, ProblemError, SimulatorSpec


def as_folder(run_dir: str | PathLike[str] | None) -> Path | None:
    return None if run_dir is None else Path(run_dir).expanduser().absolute()


def as_problem(
    simulate: Any,
    x0: ArrayLike | None,
    bounds: Any,
    folder: Path | None,
    /,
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
    **settings: Any,
) -> tuple[Problem, Execution]:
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
    search, where = split(
        settings, [*inspect.signature(as_problem).parameters, "run_dir", "callback", "progress"]
    )
    problem = Problem(
        with_outputs(spec, goal),
        start,
        as_region(bounds, domain, linear, len(start)),
        goal,
        SearchSettings.checked(search),
        getattr(simulate, "__name__", "problem"),
        tuple(functions),
    )
    return problem, adjust(Execution(), **where)


def _any_seed(folder: Path | None) -> int:
    """The seed of the run in `folder`, or else a random one."""
    history = History(folder)
    history.refresh()
    return history.header["problem"]["seed"] if history.header else secrets.randbits(63)
