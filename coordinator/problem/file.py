"""Load a problem, and where to run it, from a TOML file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from coordinator.geometry import Ball, Simplex
from coordinator.problem.arguments import as_region
from coordinator.problem.execution_settings import ExecutionSettings, adjust
from coordinator.problem.naming import with_outputs
from coordinator.problem.problem import Problem
from coordinator.problem.schema import DomainTable, LinearTable, ProblemTables
from coordinator.problem.settings import SearchSettings, split_settings
from coordinator.problem.toml_text import parse_toml
from coordinator.problem.variables import unpack_variables
from protocol import Execution, Kind, ProblemError, SimulatorSpec
from protocol.errors import suggest


def load_problem(path: Path, **settings: Any) -> tuple[Problem, Execution]:
    """Read a problem file.

    Args:
        path: The file.
        **settings: Settings that take the place of the file's own, unless they are None.

    Raises:
        ProblemError: If the file cannot be read or holds a mistake, or a setting is wrong.
    """
    problem, execution = _read_file(path.expanduser())
    overrides = split_settings(settings)
    return problem.with_search(**overrides.search), adjust(execution, **overrides.execution)


def _read_file(path: Path) -> tuple[Problem, Execution]:
    """Return what the file states, and put its path before any error."""
    try:
        document = parse_toml(path.read_bytes())
        _anchor_warm_start(document, path.parent)
        tables = ProblemTables.checked(document)
        execution = _execution_of(tables)
        return _problem_of(tables, path.absolute()), execution
    except OSError as error:
        raise ProblemError(f"{path}: {error.strerror}") from None
    except ProblemError as error:
        raise ProblemError(f"{path}: {error}") from None


def _anchor_warm_start(document: dict[str, Any], folder: Path) -> None:
    """Make a relative `warm_start` start at the file's folder, and not at the working one."""
    run = document.get("run")
    if isinstance(run, dict) and isinstance(run.get("warm_start"), str):
        run["warm_start"] = folder / Path(run["warm_start"]).expanduser()


def _execution_of(tables: ProblemTables) -> Execution:
    """Return the execution settings. A timeout under [run] overrides one under [simulator]."""
    names = set(ExecutionSettings.model_fields)
    changes = tables.run.model_dump(include=names, exclude_unset=True)
    return adjust(Execution(timeout=tables.simulator.timeout), **changes)


def _problem_of(tables: ProblemTables, path: Path) -> Problem:
    """Build the problem from the checked tables of the file at this absolute path."""
    run = tables.run
    names = tuple(tables.variables)
    goal = tables.goal()
    variables = unpack_variables(tables.variables)
    linear = [_linear_constraint_of(row, names) for row in run.linear]

    simulator = _simulator_of(tables, path.parent)
    # If every variable is plain, the simulator gets no kinds, and so a plain vector.
    if any(kind != Kind() for kind in variables.kinds):
        simulator = replace(simulator, kinds=variables.kinds)

    return Problem(
        simulator=with_outputs(simulator, goal),
        start=variables.start,
        region=as_region(variables.bounds, _domain_of(run.domain), linear, len(names)),
        goal=goal,
        search=SearchSettings(**run.model_dump(include=set(SearchSettings.model_fields))),
        title=path.stem,
    )


def _simulator_of(tables: ProblemTables, folder: Path) -> SimulatorSpec:
    table = tables.simulator
    if table.protocol == "dakota" and not (table.outputs or tables.objective):
        raise ProblemError(
            "a Dakota driver must be told its outputs: add an objective, or simulator.outputs"
        )
    record = table.record()
    record["folder"] = str(folder)
    record["variables"] = list(tables.variables)
    return SimulatorSpec.from_record(record)


def _domain_of(table: DomainTable | None) -> Ball | Simplex | None:
    if table is None:
        return None
    if table.ball is not None:
        return Ball(table.ball.center, table.ball.radius)
    assert table.simplex is not None
    return Simplex(table.simplex)


def _linear_constraint_of(row: LinearTable, names: tuple[str, ...]) -> LinearConstraint:
    """Turn coefficients by name into SciPy's constraint, with a column for each of `names`."""
    for name in row.coefficients:
        if name not in names:
            raise ProblemError(f"run.linear: no variable is named {name!r}; {suggest(name, names)}")
    coefficients = [row.coefficients.get(name, 0.0) for name in names]
    lower = -np.inf if row.min is None else row.min
    upper = np.inf if row.max is None else row.max
    return LinearConstraint([coefficients], lower, upper, row.keep_feasible)
