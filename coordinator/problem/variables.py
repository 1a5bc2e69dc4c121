"""The table that declares a variable."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from coordinator.tables import Edge, Number, Positive, Table
from protocol import Floats, Kind

_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def _choices(given: Any) -> list[Any]:
    if not isinstance(given, list | tuple | range | np.ndarray) or not len(given):
        raise ValueError("should be a list that is not empty")
    choices = [each.item() if isinstance(each, np.generic) else each for each in given]
    for i, each in enumerate(choices):
        if not (isinstance(each, str) or (isinstance(each, int | float) and abs(each) < 2**63)):
            raise ValueError(f"{each!r:.60} is not a string, a finite number or a boolean")
        if each in choices[:i]:
            raise ValueError(f"{each!r:.60} is listed twice")
    return choices


class VariableTable(Table):
    lower: Edge = -math.inf
    upper: Edge = math.inf
    start: Any = None
    integer: bool = False
    step: Positive | None = None
    log: bool = False
    choices: Annotated[list[Any], BeforeValidator(_choices)] | None = None

    spellings: ClassVar = {
        "low min lb minimum lower_bound": "lower",
        "high max ub maximum upper_bound": "upper",
        "bounds range": "lower and upper",
        "type dtype kind value_type int is_integer discrete": "integer = true, or choices = [...]",
        "scale log_scale logscale scaling prior distribution": "log = true",
        "values categories options levels": "choices",
        "init initial x0 default value": "start",
        "q": "step",
    }

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError("expected a table, such as { lower = 0, upper = 10 }")
        return given

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.choices:
            for key in sorted(self.model_fields_set - {"choices", "start"}):
                raise ValueError(f"{key} does not go with choices")
            if self.start is not None and self.start not in self.choices:
                raise ValueError(f"start {self.start!r:.60} is not one of the choices")
            return self
        if self.log and not self.lower > 0:
            raise ValueError(f"log needs a lower bound above 0, not {self.lower:g}")
        if self.step and not math.isfinite(self.lower):
            raise ValueError("step counts from lower, so it needs a finite one")
        if self.step and 0 < self.upper - self.lower < self.step * (1 - 1e-9):
            raise ValueError(
                f"step {self.step:g} is wider than the bounds, so only lower would be left"
            )
        if self.step and self.integer and (self.step % 1 or self.lower % 1):
            raise ValueError("with integer, step and lower must be whole numbers")
        if self.start is None and not abs(self.upper / 2 - self.lower / 2) < math.inf:
            raise ValueError("give a start, or finite lower and upper bounds to start between")
        try:
            start, kind = self.first, self.kind
        except ValueError:
            raise ValueError(f"start should be a finite number, not {self.start!r:.60}") from None
        steps = (start - kind.origin) / kind.step if kind.step and self.start is not None else 0
        if abs(steps - round(steps)) > 1e-9 * max(1, abs(steps)):
            grid = "lower plus a multiple of step" if self.step else "a whole number"
            raise ValueError(f"start {start:g} is not {grid}")
        return self

    @property
    def kind(self) -> Kind:
        if self.choices:
            return Kind(step=1.0, choices=tuple(self.choices))
        step = self.step or float(self.integer)
        return Kind(self.integer, step, self.lower if self.step else 0.0, self.log)

    @property
    def bounds(self) -> tuple[float, float]:
        return (0, len(self.choices) - 1) if self.choices else (self.lower, self.upper)

    @property
    def first(self) -> float:
        """The start, or the middle."""
        if self.choices:
            return 0 if self.start is None else self.choices.index(self.start)
        if self.start is not None:
            return _NUMBER.validate_python(self.start)
        if self.log and self.upper > 0:
            return math.sqrt(self.lower) * math.sqrt(self.upper)
        return self.lower / 2 + self.upper / 2


Variables = Annotated[dict[str, VariableTable], Field(min_length=1)]


def unpack(
    variables: Mapping[str, VariableTable],
) -> tuple[Floats, list[tuple[float, float]], tuple[Kind, ...]]:
    """The start, the bounds and the kinds."""
    tables = variables.values()
    start = np.array([each.first for each in tables], float)
    return start, [each.bounds for each in tables], tuple(each.kind for each in tables)
