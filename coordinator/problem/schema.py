"""The tables of a problem file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from coordinator.problem.settings import Settings
from coordinator.tables import Edge, Number, Numbers, Positive, Table
from protocol import Goal, Limit
from protocol.network import is_url

Name = Annotated[str, Field(min_length=1)]
Words = Annotated[list[str], Field(min_length=1)]


def _exactly_one(table: Table, *keys: str) -> None:
    if sum(getattr(table, key) is not None for key in keys) != 1:
        raise ValueError(f"give exactly one of {', '.join(keys)}")


class SimulatorTable(Table):
    python: str | None = None
    command: Words | None = None
    url: str | None = None
    umbridge: (
        Annotated[Words, BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] | None
    ) = None
    vectorized: bool = False
    protocol: Literal["line", "nomad", "dakota"] = "line"
    persistent: bool | None = None
    model: str | None = None
    config: dict[str, Any] | None = None
    outputs: Words | None = None
    timeout: Positive | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        _exactly_one(self, "python", "command", "url", "umbridge")
        owners = {"vectorized": "python", "protocol": "command", "persistent": "command"}
        for key, kind in {**owners, "model": "umbridge", "config": "umbridge"}.items():
            if key in self.model_fields_set and getattr(self, kind) is None:
                raise ValueError(f"{key} goes with {kind}")
        if self.python is not None and ":" not in self.python:
            raise ValueError(f'python must be "file.py:name" or "module:name", not {self.python!r}')
        for url in self.umbridge or ([] if self.url is None else [self.url]):
            if not is_url(url):
                raise ValueError(f"{url!r} must begin with http:// or https://")
        return self


class VariableTable(Table):
    lower: Edge = float("-inf")
    upper: Edge = float("inf")
    start: Number | None = None

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.start is None and not abs(self.upper - self.lower) < float("inf"):
            raise ValueError("give a start, or finite lower and upper bounds to start between")
        return self


class ObjectiveTable(Table):
    minimize: Name | None = None
    maximize: Name | None = None

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        _exactly_one(self, "minimize", "maximize")
        return self


class RangeTable(Table):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self


class LinearTable(RangeTable):
    coefficients: dict[str, Number]


class BallTable(Table):
    center: Numbers = 0.0
    radius: Positive


class DomainTable(Table):
    ball: BallTable | None = None
    simplex: Positive | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        _exactly_one(self, "ball", "simplex")
        return self


class RunTable(Settings):
    domain: DomainTable | None = None
    linear: list[LinearTable] = Field(default_factory=list)


class GoalTables(Table):
    objective: ObjectiveTable | None = None
    constraints: dict[str, RangeTable] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _objective_first(self) -> Self:
        if self.constraints and not self.objective:
            raise ValueError("named constraints need an objective that names its output too")
        return self

    def goal(self) -> Goal | None:
        if self.objective is None:
            return None
        limits = tuple(
            Limit(name, side, value)
            for name, table in self.constraints.items()
            for side, value in table.model_dump(exclude_none=True).items()
        )
        name = self.objective.minimize or self.objective.maximize or ""
        return Goal(name, self.objective.maximize is not None, limits)


class ProblemTables(GoalTables):
    simulator: SimulatorTable
    variables: Annotated[dict[str, VariableTable], Field(min_length=1)]
    run: RunTable = RunTable()
