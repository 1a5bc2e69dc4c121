"""The tables of a problem file."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from coordinator.problem.expression import parse_comparison
from coordinator.problem.settings import Settings
from coordinator.problem.variables import Variables
from coordinator.tables import Number, Numbers, Positive, Table, Timeout, Whole
from protocol import Goal, Limit, ProblemError
from protocol.goal import RELATIONS
from protocol.network import is_url
from protocol.settings import NOMAD_LIMITS, NOMAD_OTHERS

Name = Annotated[str, Field(min_length=1)]
Words = Annotated[list[str], Field(min_length=1)]


def _exactly_one(table: Table, *keys: str) -> None:
    if sum(getattr(table, key) is not None for key in keys) != 1:
        raise ValueError(f"give exactly one of {', '.join(keys)}")


def _pattern(text: str) -> str:
    try:
        if re.compile(text).groups > 1:
            raise ValueError("put only the number in brackets; write (?:...) for other groups")
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return text


def _output_types(given: Any) -> list[str]:
    types = [
        str(each).upper() for each in (given if isinstance(given, list) else str(given).split())
    ]
    for each in types:
        if each not in (known := ("OBJ", *NOMAD_LIMITS, *NOMAD_OTHERS)):
            raise ValueError(f"{each} is no output type; expected {', '.join(known)}")
    if types.count("OBJ") != 1:
        raise ValueError("it needs exactly one OBJ")
    return types


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


Files = Annotated[list[Name], BeforeValidator(_listed)]


class AnySimulator(Table):
    """The keys that suit every kind, and so are arguments of `minimize` too."""

    outputs: Words | dict[str, Whole] | None = None
    failure_values: Annotated[list[Number], BeforeValidator(_listed)] = Field(default_factory=list)
    env: dict[
        Annotated[str, Field(pattern=r"^[^=\x00]+$")],
        Annotated[str, Field(coerce_numbers_to_str=True, pattern=r"^[^\x00]*$")],
    ] = Field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        """As the fields of a `SimulatorSpec`."""
        fields = self.model_dump(exclude={"timeout"})
        positions = [*self.outputs.values()] if isinstance(self.outputs, dict) else []
        return fields | {
            "outputs": [*self.outputs] if self.outputs else None,
            "positions": positions,
        }


class SimulatorTable(AnySimulator):
    python: str | None = None
    command: Words | None = None
    url: str | None = None
    umbridge: (
        Annotated[Words, BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] | None
    ) = None
    vectorized: bool = False
    protocol: Literal["line", "template", "nomad", "dakota"] = "line"
    persistent: bool | None = None
    model: str | None = None
    config: dict[str, Any] | None = None
    timeout: Timeout = None
    templates: Files = Field(default_factory=list)
    files: Files | None = None
    results: Name | None = None
    read: dict[str, Annotated[str, AfterValidator(_pattern)]] = Field(default_factory=dict)
    ignore_status: bool = False
    aprepro: bool = False
    output_types: Annotated[list[str], BeforeValidator(_output_types)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        _exactly_one(self, "python", "command", "url", "umbridge")
        owners = {"vectorized": "python", "protocol": "command", "persistent": "command"}
        for key, kind in {**owners, "model": "umbridge", "config": "umbridge"}.items():
            if key in self.model_fields_set and getattr(self, kind) is None:
                raise ValueError(f"{key} goes with {kind}")
        protocols = {"templates": "template nomad dakota", "results": "template nomad dakota"}
        protocols |= dict.fromkeys(("files", "read", "ignore_status"), "line template nomad dakota")
        for key, names in (protocols | {"aprepro": "dakota", "output_types": "nomad"}).items():
            if key in self.model_fields_set and not (self.command and self.protocol in names):
                raise ValueError(
                    f"{key} goes with a command whose protocol is {' or '.join(names.split())}"
                )
        if self.results and (
            PurePath(self.results).is_absolute() or ".." in PurePath(self.results).parts
        ):
            raise ValueError("results must lie in the call's own folder, or calls would share it")
        if self.env and not (self.python or self.command):
            raise ValueError("env cannot reach a server; set it where that runs")
        if self.python is not None and ":" not in self.python:
            raise ValueError(f'python must be "file.py:name" or "module:name", not {self.python!r}')
        for url in self.umbridge or ([] if self.url is None else [self.url]):
            if not is_url(url):
                raise ValueError(f"{url!r} must begin with http:// or https://")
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
    keep_feasible: bool = False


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


def _constraints(given: Any) -> Any:
    """A list becomes a table in which each is named by its text."""
    if isinstance(given, str | list | tuple):
        texts = [given] if isinstance(given, str) else given
        for text in texts:
            if not isinstance(text, str):
                raise ValueError(f"expected a comparison such as 'wait <= 15', not {text!r:.60}")
        return {text: text for text in texts}
    return given


def _constraint(given: Any) -> RangeTable | str:
    if not isinstance(given, str | Mapping):
        raise ValueError('should be a table like { max = 15 }, or a comparison like "wait <= 15"')
    return given if isinstance(given, str) else RangeTable.model_validate(given)


class GoalTables(Table):
    objective: Annotated[
        ObjectiveTable | None,
        BeforeValidator(lambda given: {"minimize": given} if isinstance(given, str) else given),
    ] = None
    constraints: Annotated[
        dict[str, Annotated[RangeTable | str, PlainValidator(_constraint)]],
        BeforeValidator(_constraints),
    ] = Field(default_factory=dict)

    def goal(self) -> Goal | None:
        limits: list[Limit] = []
        for name, given in self.constraints.items():
            if isinstance(given, str):
                limits += _limits(name, given)
            else:
                limits += (Limit(name, *k) for k in given.model_dump(exclude_none=True).items())
        check_limits(limits)
        if self.objective is None:
            return Goal("", limits=tuple(limits)) if limits else None
        text = self.objective.minimize or self.objective.maximize or ""
        return Goal(text, self.objective.maximize is not None, tuple(limits))


def check_limits(limits: list[Limit]) -> None:
    floors = {each.output: each for each in limits if each.side != "max"}
    for each in (each for each in limits if each.side != "min" and each.output in floors):
        if floors[each.output].value > each.value:
            raise ProblemError(f"nothing can meet both {floors[each.output]} and {each}")


def _limits(name: str, text: str) -> Iterator[Limit]:
    """A side that is a number is the limit. Otherwise the difference is compared with 0."""
    links = parse_comparison(text)
    for left, relation, right in links:
        label = f"{left.text} {relation} {right.text}"
        label = name if len(links) == 1 else label if name == text else f"{name}: {label}"
        if left.op == "number":
            left, relation, right = right, {"<=": ">=", ">=": "<="}.get(relation, "=="), left
        if left.op == "number":
            raise ProblemError(f"the constraint {text!r:.200} names no output and no variable")
        side = next(key for key, each in RELATIONS.items() if each == relation)
        if left.op == "prob" and right.op == "number" and not 0 <= right.number <= 1:
            raise ProblemError(f"in {text!r:.200}, a probability lies between 0 and 1: 5% is 0.05")
        if right.op == "number":
            yield Limit(left.text, side, right.number, label)
        else:
            less = f"({right.text})" if right.op == "sum" else right.text
            yield Limit(f"{left.text} - {less}", side, 0.0, label)


class ProblemTables(GoalTables):
    simulator: SimulatorTable
    variables: Variables
    run: RunTable = RunTable()


class Arguments(GoalTables):
    """Those of `minimize` that a file holds as tables."""

    variables: Variables | None = None
