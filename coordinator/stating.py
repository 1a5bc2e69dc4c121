"""Turn the arguments of `minimize`, and of the functions like it, into a problem to solve."""

import inspect
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from scipy.optimize import LinearConstraint

from coordinator.journal import History
from coordinator.problem import Problem
from coordinator.problem.arguments import as_kinds, as_names, as_region, as_simulator, as_start
from coordinator.problem.execution_settings import adjust
from coordinator.problem.naming import with_outputs
from coordinator.problem.schema import Arguments
from coordinator.problem.scipy_constraints import split_constraints
from coordinator.problem.settings import SearchSettings, split_settings
from coordinator.problem.simulator_table import SharedSimulatorTable
from coordinator.problem.variables import unpack_variables
from protocol import Execution, Floats, Kind, ProblemError, SimulatorSpec

DRAWN_SEED_BITS = 63
"""The size of a master seed that is drawn at random. It fits a signed 64-bit integer."""

CALLER_KEYWORDS = ("run_dir", "callback", "progress")
"""The keywords that `minimize` keeps for itself, and does not pass on to `state_problem`."""


@dataclass(frozen=True)
class _StatedVariables:
    """The variables, whether they came as `variables` or as `x0` and the arguments beside it.

    Attributes:
        start: The start, of shape (variables,).
        kinds: One for each variable, or none if they are a plain vector.
        names: Their names, not yet checked. None leaves them to be numbered.
        bounds: In any of the forms that `minimize` takes, not yet checked.
    """

    start: Floats
    kinds: tuple[Kind, ...]
    names: Sequence[str] | None
    bounds: object


def absolute_folder(run_dir: str | PathLike[str] | None) -> Path | None:
    """Return a run's folder as an absolute path, or None if the run has no folder."""
    if run_dir is None:
        return None
    return Path(run_dir).expanduser().absolute()


def state_problem(
    simulate: object,
    x0: object,
    bounds: object,
    folder: Path | None,
    /,
    *,
    variables: object = None,
    integrality: object = None,
    domain: object = None,
    linear: object = None,
    names: Any = None,
    objective: object = None,
    constraints: object = None,
    outputs: object = None,
    failure_values: object = (),
    env: Mapping[str, object] | None = None,
    args: object = (),
    vectorized: Any = False,
    **settings: Any,
) -> tuple[Problem, Execution]:
    """Check the user's arguments, and return the problem and how its calls are to be run.

    `minimize` describes the arguments. `folder` is the run's, and is read only for `seed=None`.

    Raises:
        ProblemError: An argument is wrong or unknown.
    """
    stated = _state_variables(variables, x0, bounds, names, integrality)
    dimension = len(stated.start)

    by_form = split_constraints(constraints, stated.start)
    if by_form.linear:
        linear = _joined(linear, by_form.linear)
    goal_tables = {"objective": objective, "constraints": by_form.stated or {}}
    goal = Arguments.checked(goal_tables).goal()

    simulator_keys = {"outputs": outputs, "failure_values": failure_values, "env": env or {}}
    simulator_settings = replace(
        SimulatorSpec.from_record(SharedSimulatorTable.checked(simulator_keys).record()),
        kinds=stated.kinds,
        vectorized=vectorized,
        variables=as_names(stated.names, dimension),
    )
    simulator = as_simulator(simulate, args, simulator_settings)

    if "seed" in settings and settings["seed"] is None:
        settings["seed"] = _stored_or_random_seed(folder)
    given = split_settings(settings, _other_keywords())

    problem = Problem(
        simulator=with_outputs(simulator, goal),
        start=stated.start,
        region=as_region(stated.bounds, domain, linear, dimension),
        goal=goal,
        search=SearchSettings.checked(given.search),
        title=getattr(simulate, "__name__", "problem"),
        functions=tuple(by_form.functions),
    )
    return problem, adjust(Execution(), **given.execution)


def refuse_unknown_keywords(names: Sequence[str]) -> None:
    """Raise a `ProblemError` for any of these names that is no setting, with its likely meaning."""
    split_settings(dict.fromkeys(names), _other_keywords())


def _other_keywords() -> list[str]:
    """List the names beside the settings' that a misspelt keyword may have meant."""
    return [*inspect.signature(state_problem).parameters, *CALLER_KEYWORDS]


def _state_variables(
    variables: object,
    x0: object,
    bounds: object,
    names: Sequence[str] | None,
    integrality: object,
) -> _StatedVariables:
    """Read the variables from `variables`, or else from the four arguments that it replaces."""
    tables = Arguments.checked({"variables": variables}).variables
    if tables is None:
        start = as_start(x0)
        kinds = as_kinds(integrality, len(start))
        return _StatedVariables(start, kinds, names, bounds)

    if any(argument is not None for argument in (x0, bounds, names, integrality)):
        raise ProblemError("variables takes the place of x0, bounds, names and integrality")
    start, table_bounds, kinds = unpack_variables(tables)
    return _StatedVariables(start, kinds, list(tables), table_bounds)


def _joined(linear: object, more: Sequence[LinearConstraint]) -> list[object]:
    """List the `linear` argument's constraints, and then `more`, which came in `constraints`."""
    if isinstance(linear, list | tuple):
        return [*linear, *more]
    if linear:
        return [linear, *more]
    return list(more)


def _stored_or_random_seed(folder: Path | None) -> int:
    """Return the seed of the run in `folder`, so that it can go on, or else draw a new one."""
    history = History(folder)
    history.refresh()
    if history.has_header:
        return history.header.problem["seed"]
    return secrets.randbits(DRAWN_SEED_BITS)
