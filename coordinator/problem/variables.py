"""The table that declares a variable, in a problem file or in `variables=`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from coordinator.number_types import Number, NumberOrInfinity, Positive
from coordinator.tables import Table
from protocol import Floats, Kind

NUMERIC_CHOICE_LIMIT = 2**63
"""A journal stores choices in MessagePack, whose signed integers lie within this."""

STEP_ROUNDING = 1e-9
"""The share by which a number of steps may miss a whole number through rounding."""

_FINITE_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def _as_choices(given: Any) -> list[Any]:
    """Check a variable's choices, and return them as a list of Python's own values."""
    if not isinstance(given, list | tuple | range | np.ndarray) or not len(given):
        raise ValueError("should be a list that is not empty")
    choices: list[Any] = []
    for item in given:
        choice = item.item() if isinstance(item, np.generic) else item
        is_number = isinstance(choice, int | float) and abs(choice) < NUMERIC_CHOICE_LIMIT
        if not (is_number or isinstance(choice, str)):
            raise ValueError(f"{choice!r:.60} is not a string, a finite number or a boolean")
        if choice in choices:
            raise ValueError(f"{choice!r:.60} is listed twice")
        choices.append(choice)
    return choices


class VariableTable(Table):
    """One variable: either a number between bounds, or one of some choices.

    Attributes:
        lower: The least value. Equal bounds hold the variable fixed.
        upper: The greatest value.
        start: A number, or one of the choices. None is the middle, or the first choice.
        integer: Whether it takes whole numbers only.
        step: If given, it takes only `lower` plus a multiple of this.
        log: Whether it is searched by ratio, and not by difference.
        choices: Strings, numbers or booleans, in no order. They go with no other key but `start`.
    """

    lower: NumberOrInfinity = -math.inf
    upper: NumberOrInfinity = math.inf
    start: Any = None
    integer: bool = False
    step: Positive | None = None
    log: bool = False
    choices: Annotated[list[Any], BeforeValidator(_as_choices)] | None = None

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

    @property
    def kind(self) -> Kind:
        """The values that it may take. A choice stands as its index, and so has a step of 1."""
        if self.choices:
            return Kind(step=1.0, choices=tuple(self.choices))
        if self.step:
            return Kind(integer=self.integer, step=self.step, origin=self.lower, log=self.log)
        if self.integer:
            return Kind(integer=True, step=1.0, log=self.log)
        return Kind(log=self.log)

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper bound, which for choices are the first and the last index."""
        if self.choices:
            return 0, len(self.choices) - 1
        return self.lower, self.upper

    @property
    def initial_value(self) -> float:
        """The start as a number. By default it is the middle, on the variable's own scale."""
        if self.choices:
            return 0 if self.start is None else self.choices.index(self.start)
        if self.start is not None:
            return _FINITE_NUMBER.validate_python(self.start)
        # Each bound is reduced before the two are combined, so that huge ones do not overflow.
        if self.log and self.upper > 0:
            return math.sqrt(self.lower) * math.sqrt(self.upper)
        return self.lower / 2 + self.upper / 2

    @model_validator(mode="before")
    @classmethod
    def _refuse_other_forms(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError("expected a table, such as { lower = 0, upper = 10 }")
        return given

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        if self.choices:
            self._check_choices(self.choices)
            return self
        if self.log and not self.lower > 0:
            raise ValueError(f"log needs a lower bound above 0, not {self.lower:g}")
        if self.step:
            self._check_step(self.step)
        if self.start is not None:
            self._check_start()
        elif not math.isfinite(self.upper / 2 - self.lower / 2):
            raise ValueError("give a start, or finite lower and upper bounds to start between")
        return self

    def _check_choices(self, choices: list[Any]) -> None:
        other_keys = self.model_fields_set - {"choices", "start"}
        if other_keys:
            raise ValueError(f"{min(other_keys)} does not go with choices")
        if self.start is not None and self.start not in choices:
            raise ValueError(f"start {self.start!r:.60} is not one of the choices")

    def _check_step(self, step: float) -> None:
        if not math.isfinite(self.lower):
            raise ValueError("step counts from lower, so it needs a finite one")
        if 0 < self.upper - self.lower < step * (1 - STEP_ROUNDING):
            raise ValueError(f"step {step:g} is wider than the bounds, so only lower would be left")
        if self.integer and not (step.is_integer() and self.lower.is_integer()):
            raise ValueError("with integer, step and lower must be whole numbers")

    def _check_start(self) -> None:
        """Refuse a given start that is no finite number, or lies off the variable's grid."""
        try:
            start = self.initial_value
        except ValueError:
            raise ValueError(f"start should be a finite number, not {self.start!r:.60}") from None
        kind = self.kind
        if not kind.step:
            return
        step_count = (start - kind.origin) / kind.step
        if abs(step_count - round(step_count)) > STEP_ROUNDING * max(1, abs(step_count)):
            grid = "lower plus a multiple of step" if self.step else "a whole number"
            raise ValueError(f"start {start:g} is not {grid}")


VariableTables = Annotated[dict[str, VariableTable], Field(min_length=1)]
"""The variables of a problem by name, in the order that a point has them."""


class VariableColumns(NamedTuple):
    """What is declared of the variables, with one entry for each in every field.

    Attributes:
        start: The start as numbers, with a choice as its index.
        bounds: A pair (lower, upper) for each.
        kinds: The values that each may take.
    """

    start: Floats
    bounds: list[tuple[float, float]]
    kinds: tuple[Kind, ...]


def unpack_variables(variables: Mapping[str, VariableTable]) -> VariableColumns:
    """Gather the starts, the bounds and the kinds of the variables."""
    tables = variables.values()
    return VariableColumns(
        start=np.array([table.initial_value for table in tables], float),
        bounds=[table.bounds for table in tables],
        kinds=tuple(table.kind for table in tables),
    )
