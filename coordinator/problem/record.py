"""Turn a problem into plain data and back, and say how two stored problems differ."""

from dataclasses import fields
from typing import Any, NoReturn, cast

import numpy as np
from scipy import sparse

from coordinator.geometry import Ball, Domain, LinearConstraints, Projection, Region, Simplex
from coordinator.problem.known_constraints import ConstraintFunction
from coordinator.problem.problem import Problem
from coordinator.problem.record_types import DomainRecord, LinearRecord, ProblemRecord
from coordinator.problem.settings import SearchSettings
from protocol import Floats, Goal, JournalError, Kind, SimulatorSpec, codec

_DECISIVE_SIMULATOR_KEYS = ("variables", "outputs", "kinds", "failure_values")
"""What of a simulator belongs to the problem. Its other keys say only how it is reached."""

_KEYS_FREE_TO_CHANGE = ("title", "simulator", "budget", "rounds", "time_limit", "until", "units")
"""A run that is resumed with other values of these is still the same run."""


def to_record(problem: Problem) -> ProblemRecord:
    """Return the problem as a journal stores it, which is without its callables."""
    region = problem.region
    functions = [[function.name, function.lower, function.upper] for function in problem.functions]
    record = {
        "title": problem.title,
        "simulator": _simulator_record(problem.simulator),
        "start": problem.start.tolist(),
        "lower": region.lower.tolist(),
        "upper": region.upper.tolist(),
        "domain": None if region.domain is None else _domain_record(region.domain),
        "linear": None if region.linear is None else _linear_record(region.linear),
        "functions": functions,
        "goal": None if problem.goal is None else problem.goal.record(),
        **problem.search.model_dump(),
    }
    # Through the codec and back, so that it equals what a journal gives back.
    return cast(ProblemRecord, codec.unpack(codec.pack(record)))


def from_record(record: ProblemRecord) -> Problem:
    """Rebuild a stored problem.

    A journal holds no code. So a simulator that was a callable is left out, and a projection or a
    constraint function raises a `JournalError` if it is called.
    """
    domain = record["domain"]
    linear = record["linear"]
    goal = record["goal"]
    region = Region(
        lower=np.array(record["lower"]),
        upper=np.array(record["upper"]),
        domain=None if domain is None else _domain_from(domain),
        linear=None if linear is None else _linear_from(linear, len(record["start"])),
    )
    search: dict[str, Any] = {
        name: value for name, value in record.items() if name in SearchSettings.model_fields
    }
    functions = tuple(
        ConstraintFunction(name, lower, upper, _refuse_lost_code)
        for name, lower, upper in record.get("functions", [])
    )
    return Problem(
        simulator=SimulatorSpec.from_record(record["simulator"]),
        start=np.array(record["start"]),
        region=region,
        goal=None if goal is None else Goal.from_record(goal),
        search=SearchSettings(**search),
        title=record["title"],
        functions=functions,
    )


def differences(stored: ProblemRecord, current: ProblemRecord) -> list[str]:
    """Describe each change that makes `current` another problem. More budget is no change."""
    before = _decisive_parts(stored)
    now = _decisive_parts(current)

    outputs_left_to_simulator = [] in (before["outputs"], now["outputs"])
    if outputs_left_to_simulator:
        del before["outputs"]
    # Plain variables are the same whether their kinds are listed or left out.
    if all(Kind.from_record(kind) == Kind() for kind in before["kinds"] + now["kinds"]):
        del before["kinds"]

    changed = [key for key in before if before[key] != now[key]]
    return [f"{key} was {before[key]!r:.100}, and is {now[key]!r:.100}" for key in changed]


def _decisive_parts(record: ProblemRecord) -> dict[str, Any]:
    """Return, by key, the parts of a record that decide the answer."""
    # An older record may lack a key, which this fills in with its default.
    complete: dict[str, Any] = dict(to_record(from_record(record)))
    parts = {key: complete["simulator"][key] for key in _DECISIVE_SIMULATOR_KEYS}
    for key, value in complete.items():
        if key not in _KEYS_FREE_TO_CHANGE:
            parts[key] = value
    if parts["linear"] is not None:
        # An older record does not say which rows had keep_feasible, so that is not compared.
        parts["linear"]["firm"] = None
    return parts


def _simulator_record(spec: SimulatorSpec) -> dict[str, Any]:
    # asdict would make a deep copy of the user's callable.
    record = {field.name: getattr(spec, field.name) for field in fields(spec)}
    record["kinds"] = [kind.record() for kind in spec.kinds]
    if callable(spec.python):
        record["python"] = None
    return record


def _domain_record(domain: Domain) -> DomainRecord:
    if isinstance(domain, Ball):
        center = np.asarray(domain.center, float).tolist()
        return {"kind": "ball", "center": center, "radius": float(domain.radius)}
    if isinstance(domain, Simplex):
        return {"kind": "simplex", "total": float(domain.total)}
    return {"kind": "projection"}


def _domain_from(record: DomainRecord) -> Domain:
    if record["kind"] == "projection":
        return Projection(_refuse_lost_code)
    if record["kind"] == "ball":
        return Ball(record["center"], record["radius"])
    return Simplex(record["total"])


def _linear_record(linear: LinearConstraints) -> LinearRecord:
    return {
        "data": linear.matrix.data.tolist(),
        "indices": linear.matrix.indices.tolist(),
        "indptr": linear.matrix.indptr.tolist(),
        "lower": linear.lower.tolist(),
        "upper": linear.upper.tolist(),
        "firm": linear.keep_feasible.tolist(),
    }


def _linear_from(record: LinearRecord, dimension: int) -> LinearConstraints:
    row_count = len(record["lower"])
    compressed_rows = (record["data"], record["indices"], record["indptr"])
    return LinearConstraints(
        matrix=sparse.csr_array(compressed_rows, shape=(row_count, dimension), dtype=float),
        lower=np.array(record["lower"]),
        upper=np.array(record["upper"]),
        keep_feasible=np.array(record.get("firm", [False] * row_count)),
    )


def _refuse_lost_code(_: Floats) -> NoReturn:
    """Stand in for a function of the user's, which the journal could not store."""
    raise JournalError(
        "this run has a projection or a constraint of your own in Python: call minimize again "
        "with its run_dir"
    )
