"""A problem as plain data, to be stored and compared."""

import contextlib
import functools
import hashlib
import inspect
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from coordinator.geometry import Ball, Domain, Linear, Projection, Region, Simplex
from coordinator.problem.known import Function
from coordinator.problem.problem import Problem
from coordinator.problem.settings import SearchSettings
from protocol import Floats, Goal, JournalError, Kind, SimulatorSpec, codec

Record = dict[str, Any]
_DECISIVE = "variables", "outputs", "kinds", "failure_values"


def to_record(problem: Problem) -> Record:
    spec, region = problem.simulator, problem.region
    simulator = {field.name: getattr(spec, field.name) for field in fields(spec)}
    simulator["kinds"] = list(map(asdict, spec.kinds))
    record = {
        "title": problem.title,
        "simulator": {**simulator, "python": None if callable(spec.python) else spec.python},
        "start": problem.start.tolist(),
        "lower": region.lower.tolist(),
        "upper": region.upper.tolist(),
        "domain": _domain_record(region.domain),
        "linear": _linear_record(region.linear),
        "functions": [[each.name, each.lower, each.upper] for each in problem.functions],
        "goal": problem.goal and problem.goal.record(),
        **problem.search.model_dump(),
    }
    return codec.unpack(codec.pack(record))  # So that it equals what a journal gives back.


def from_record(record: Record) -> Problem:
    """The problem, without its callables: a journal holds no code."""
    region = Region(
        np.array(record["lower"]),
        np.array(record["upper"]),
        record["domain"] and _domain(record["domain"]),
        record["linear"] and _linear(record["linear"], len(record["start"])),
    )
    return Problem(
        SimulatorSpec.from_record(record["simulator"]),
        np.array(record["start"]),
        region,
        record["goal"] and Goal.from_record(record["goal"]),
        SearchSettings(
            **{key: record[key] for key in SearchSettings.model_fields if key in record}
        ),
        record["title"],
        tuple(Function(n, a, b, _lost) for n, a, b in record.get("functions", ())),
    )


def differences(stored: Record, current: Record) -> list[str]:
    """What changed, of the things that decide the answer. More budget is no change."""

    def essence(record: Record) -> Record:
        record = to_record(from_record(record))  # An older one may lack a key.
        names = {key: record["simulator"][key] for key in _DECISIVE}
        record["linear"] = record["linear"] and record["linear"] | {"firm": None}
        free = ("title", "simulator", "budget", "rounds", "time_limit", "until", "units")
        return {**names, **{key: value for key, value in record.items() if key not in free}}

    before, now = essence(stored), essence(current)
    if [] in (before["outputs"], now["outputs"]):  # One of them leaves it to the simulator.
        del before["outputs"]
    if all(Kind.from_record(each) == Kind() for each in before["kinds"] + now["kinds"]):
        del before["kinds"]
    return [
        f"{k} was {before[k]!r:.100}, and is {now[k]!r:.100}" for k in before if before[k] != now[k]
    ]


def fingerprint(spec: SimulatorSpec) -> str:
    """Changes when the simulator's main file, its name or a number bound into it does."""
    parts: list[Any] = [spec.url, spec.umbridge, spec.model, spec.config, spec.command]
    files = [Path(spec.folder, word) for word in spec.command or ()]
    if isinstance(spec.python, str):
        source = spec.python.rpartition(":")[0]
        parts.append(spec.python)
        files += [
            Path(spec.folder, Path(source).expanduser()),
            Path(spec.folder, f"{source.replace('.', '/')}.py"),
        ]
    elif spec.python:
        parts += _callable_parts(spec.python)
    total = hashlib.sha256(repr(parts).encode())
    for file in files:
        with contextlib.suppress(OSError, ValueError), open(file, "rb") as handle:
            total.update(hashlib.file_digest(handle, "sha256").digest())
    return total.hexdigest()


def _callable_parts(target: Any) -> list[Any]:
    bound: list[Any] = []
    while isinstance(target, functools.partial):
        bound += [*target.args, *target.keywords.values()]
        target = target.func
    if inspect.isfunction(target):
        found = inspect.getclosurevars(target)
        bound += [*found.nonlocals.values(), *found.globals.values(), *(target.__defaults__ or ())]
        bound += target.__code__.co_consts
    elif not inspect.isclass(target):
        target = getattr(target, "__self__", target)
        bound += getattr(target, "__dict__", {}).values()
        target = type(target)
    parts: list[Any] = [target.__qualname__]
    with contextlib.suppress(OSError, TypeError):
        parts.append(inspect.getsource(target))
    numbers = (each for each in bound if isinstance(each, int | float | np.ndarray))
    return [*parts, *(hashlib.sha256(np.asarray(each).tobytes()).digest() for each in numbers)]


def _domain_record(domain: Domain | None) -> Record | None:
    if isinstance(domain, Ball):
        center = np.asarray(domain.center, float).tolist()
        return {"kind": "ball", "center": center, "radius": float(domain.radius)}
    if isinstance(domain, Simplex):
        return {"kind": "simplex", "total": float(domain.total)}
    return {"kind": "projection"} if domain else None


def _domain(record: Record) -> Domain:
    if record["kind"] == "projection":
        return Projection(_lost)
    if record["kind"] == "ball":
        return Ball(record["center"], record["radius"])
    return Simplex(record["total"])


def _lost(_: Floats) -> Any:
    raise JournalError(
        "this run has a projection or a constraint of your own in Python: call minimize again "
        "with its run_dir"
    )


def _linear_record(linear: Linear | None) -> Record | None:
    if linear is None:
        return None
    arrays = {name: getattr(linear.matrix, name) for name in ("data", "indices", "indptr")}
    arrays |= {name: getattr(linear, name) for name in ("lower", "upper", "firm")}
    return {name: array.tolist() for name, array in arrays.items()}


def _linear(record: Record, d: int) -> Linear:
    parts = record["data"], record["indices"], record["indptr"]
    matrix = sparse.csr_array(parts, shape=(len(record["lower"]), d), dtype=float)
    firm = np.array(record.get("firm", [False] * matrix.shape[0]))
    return Linear(matrix, np.array(record["lower"]), np.array(record["upper"]), firm)
