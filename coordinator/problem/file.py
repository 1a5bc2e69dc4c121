"""Read a TOML problem file."""

import codecs
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from coordinator.geometry import Ball, Simplex
from coordinator.problem.arguments import as_region
from coordinator.problem.naming import with_outputs
from coordinator.problem.problem import Problem
from coordinator.problem.schema import LinearTable, ProblemTables
from coordinator.problem.settings import ExecutionSettings, SearchSettings, adjust, split
from coordinator.problem.variables import unpack
from protocol import Execution, Kind, ProblemError, SimulatorSpec
from protocol.errors import suggest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def load_problem(path: Path, **settings: Any) -> tuple[Problem, Execution]:
    """The file's problem, with the `settings` that are not None in place of its own."""
    (problem, execution), (search, where) = _read(path.expanduser()), split(settings)
    return problem.with_search(**search), adjust(execution, **where)


def _read(path: Path) -> tuple[Problem, Execution]:
    try:
        data = _parse(_decode(path.read_bytes()))
        if isinstance(run := data.get("run"), dict) and isinstance(run.get("warm_start"), str):
            run["warm_start"] = path.parent / Path(run["warm_start"]).expanduser()
        tables = ProblemTables.checked(data)
        names = set(ExecutionSettings.model_fields)
        changes = tables.run.model_dump(include=names, exclude_unset=True)
        execution = adjust(Execution(timeout=tables.simulator.timeout), **changes)
        return _problem(tables, path.absolute()), execution
    except OSError as error:
        raise ProblemError(f"{path}: {error.strerror}") from None
    except ProblemError as error:
        raise ProblemError(f"{path}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return re.sub("\r+\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ProblemError(f"line {line} is not UTF-8; save the file as UTF-8") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        raise ProblemError(f"not valid TOML: {error}: {line!a:.200}") from None


def _problem(tables: ProblemTables, path: Path) -> Problem:
    names, run, goal = tuple(tables.variables), tables.run, tables.goal()
    start, bounds, kinds = unpack(tables.variables)
    kinds *= any(kind != Kind() for kind in kinds)
    domain: Ball | Simplex | None = None
    if run.domain and run.domain.ball:
        domain = Ball(run.domain.ball.center, run.domain.ball.radius)
    elif run.domain and run.domain.simplex:
        domain = Simplex(run.domain.simplex)
    linear = [_linear_row(row, names) for row in run.linear]
    return Problem(
        with_outputs(replace(_simulator(tables, path.parent), kinds=kinds), goal),
        start,
        as_region(bounds, domain, linear, len(names)),
        goal,
        SearchSettings(**run.model_dump(include=set(SearchSettings.model_fields))),
        path.stem,
    )


def _simulator(tables: ProblemTables, folder: Path) -> SimulatorSpec:
    fields = tables.simulator.record()
    if fields["protocol"] == "dakota" and not (tables.simulator.outputs or tables.objective):
        raise ProblemError(
            "a Dakota driver must be told its outputs: add an objective, or simulator.outputs"
        )
    fields |= {"folder": str(folder), "variables": [*tables.variables]}
    return SimulatorSpec.from_record(fields)


def _linear_row(row: LinearTable, names: tuple[str, ...]) -> LinearConstraint:
    for name in row.coefficients:
        if name not in names:
            raise ProblemError(f"run.linear: no variable is named {name!r}; {suggest(name, names)}")
    return LinearConstraint(
        [[row.coefficients.get(name, 0.0) for name in names]],
        -np.inf if row.min is None else row.min,
        np.inf if row.max is None else row.max,
        row.keep_feasible,
    )
