"""The problem files on offer, and the few things that a request may change in one."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, create_model, model_validator

from coordinator.geometry import Region
from coordinator.methods import METHODS
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.limits import key_of, moved
from coordinator.problem.schema import RangeTable
from coordinator.problem.settings import REMOTE
from coordinator.run.budget import planned_sizes
from coordinator.run.header import reopen
from coordinator.tables import Count, Number, Table, finite
from protocol import Execution, Goal, ProblemError
from protocol.errors import suggest
from protocol.kinds import as_word

Pair = tuple[Number | None, Number | None]


MOST_ROUNDS = 100_000
"""Planning a run takes time and memory for each round."""


def _fields(*names: str) -> Any:
    fields: Any = {name: (REMOTE[name].rebuild_annotation() | None, None) for name in names}
    fields["rounds"] = Annotated[Count, Field(le=MOST_ROUNDS)] | None, None
    return create_model("Settings", __base__=Table, **fields)


class LimitChange(Table):
    min: Number | None = None
    max: Number | None = None
    equal: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.equal is None:
            RangeTable.checked(self.model_dump(exclude={"equal"}))
        return self


class MoreBudget(_fields("budget")):  # type: ignore[misc]
    pass


class RunRequest(_fields(*REMOTE)):  # type: ignore[misc]
    """Names and numbers alone: nothing here can become code, a command, a path or a URL."""

    problem: str
    bounds: dict[str, Pair] | list[Pair] = Field(default_factory=dict)
    """By name, or a pair for every variable. They may only narrow the file's."""
    limits: dict[str, LimitChange] = Field(default_factory=dict)


class Catalogue:
    def __init__(self, folder: Path, max_budget: int, only: list[str] | None) -> None:
        if not folder.is_dir():
            raise ProblemError(f"{folder} is not a folder")
        self._folder, self._max_budget = folder.absolute(), max_budget
        self._only = only

    def files(self) -> dict[str, Path]:
        paths = sorted(self._folder.glob("[!.]*.toml"))
        files = {path.stem: path for path in paths if path.name != "pyproject.toml"}
        return {name: path for name, path in files.items() if name in (self._only or files)}

    def describe(self) -> list[dict[str, Any]]:
        return [{"name": name, **_describe(path)} for name, path in self.files().items()]

    def check_budget(self, budget: int | None) -> None:
        if budget and budget > self._max_budget:
            raise ProblemError(
                f"a budget of {budget} exceeds this service's limit of {self._max_budget}"
            )

    def check_extension(
        self, folder: Path, budget: int | None = None, rounds: int | None = None
    ) -> None:
        self.check_budget(budget)
        problem, _ = reopen(folder, budget=budget, rounds=rounds)
        if not problem.search.budget:
            self.check_budget(sum(planned_sizes(problem)))

    def resolve(self, request: RunRequest, file: Path) -> tuple[Problem, Execution]:
        self.check_budget(request.budget)
        problem, execution = load_problem(file)
        region = _narrowed(problem, request.bounds)
        start = np.clip(problem.start, region.lower, region.upper)
        problem = replace(
            problem, start=start, region=region, goal=_with_limits(problem.goal, request.limits)
        )
        problem = problem.with_search(**request.model_dump(include=set(REMOTE)))
        if (request.time_limit or request.until) and not problem.search.budget:
            problem = problem.with_search(budget=self._max_budget)
        sizing = request.rounds, request.wave, request.method, request.starts, request.vary
        calls = sum(planned_sizes(problem))
        self.check_budget(calls if any(sizing) else None)
        return problem, execution


def _describe(path: Path) -> dict[str, Any]:
    try:
        problem, _ = load_problem(path)
    except ProblemError as error:
        return {"error": str(error)}
    search, region = problem.search, problem.region
    edges = region.lower.tolist(), region.upper.tolist()
    variables = [
        {"name": name, "lower": low, "upper": high, "choices": list(map(as_word, kind.choices))}
        for name, kind, low, high in zip(problem.names, problem.space.kinds, *edges, strict=True)
    ]
    methods = dict.fromkeys([search.method, *(name for name in METHODS if _can_run(problem, name))])
    return {
        "variables": finite(variables),
        "limits": [
            {"name": str(limit), "output": key_of(limit), "side": limit.side, "value": limit.value}
            for limit in (problem.goal.limits if problem.goal else ())
        ],
        "methods": list(methods),
        **search.model_dump(include=set(REMOTE)),
    }


def _can_run(problem: Problem, method: str) -> bool:
    try:
        return bool(planned_sizes(problem.with_search(method=method)))
    except ProblemError:
        return False


def _narrowed(problem: Problem, bounds: dict[str, Pair] | list[Pair]) -> Region:
    names, region = problem.names, problem.region
    if isinstance(bounds, list):
        if len(bounds) != len(names):
            raise ProblemError(f"bounds must hold {len(names)} pairs, or name its variables")
        bounds = dict(zip(names, bounds, strict=True))
    lower, upper = region.lower.copy(), region.upper.copy()
    for name, (low, high) in bounds.items():
        if name not in names:
            raise ProblemError(f"bounds: no variable is named {name!r}; {suggest(name, names)}")
        i = names.index(name)
        low, high = lower[i] if low is None else low, upper[i] if high is None else high
        if low < lower[i] or high > upper[i]:
            raise ProblemError(
                f"bounds: {name} must stay within the file's [{lower[i]:g}, {upper[i]:g}]"
            )
        lower[i], upper[i] = low, high
    return replace(region, lower=lower, upper=upper)


def _with_limits(goal: Goal | None, changes: dict[str, LimitChange]) -> Goal | None:
    """A key only selects among the file's limits. It is never parsed."""
    stated = goal.limits if goal else ()
    limits = list(stated)
    for key, table in changes.items():
        for side, value in table.model_dump(exclude_none=True).items():
            hits = [i for i, k in enumerate(stated) if k.side == side and key in (k.name, k.output)]
            if not hits:
                every = ", ".join(map(str, stated)) or "none"
                raise ProblemError(
                    f"limits: the file sets no {side} on {key!r:.100}; it has {every}"
                )
            for i in hits:
                limits[i] = moved(stated[i], value)
    return goal and replace(goal, limits=tuple(limits))
