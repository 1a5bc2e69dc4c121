"""The bodies of the requests that the service accepts.

The docstrings of these models appear in /openapi.json.
"""

from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

from coordinator.number_types import Count, Number
from coordinator.problem.goal_tables import RangeTable
from coordinator.problem.settings import REMOTE
from coordinator.service.state import Totals
from coordinator.tables import Table

MAX_ROUNDS = 100_000
"""The most rounds that a client may ask for. The service plans a run before it accepts it, which
takes time and memory for each round."""

BoundPair = tuple[Number | None, Number | None]
"""A variable's lower and upper bound. None keeps the bound that the problem file has."""

Bounds = dict[str, BoundPair] | list[BoundPair]
"""Bounds for some variables by name, or for every variable in order."""


def _optional_settings(*names: str) -> Any:
    """Return a model class in which each of these settings is a field that defaults to None.

    The types come from the one declaration of each setting. `rounds` gets a cap besides.
    """
    fields: dict[str, Any] = {}
    for name in names:
        annotation = REMOTE[name].rebuild_annotation()
        fields[name] = (annotation | None, None)
    fields["rounds"] = (Annotated[Count, Field(le=MAX_ROUNDS)] | None, None)
    return create_model("Settings", __base__=Table, **fields)


class LimitChange(Table):
    """New values for the limits on one output. A side that is left out stays as it is."""

    min: Number | None = None
    max: Number | None = None
    equal: Number | None = None

    @model_validator(mode="after")
    def _check_min_and_max(self) -> Self:
        """Hold `min` and `max` to the rules that a problem file's limits obey."""
        if self.equal is None:
            RangeTable.checked(self.model_dump(exclude={"equal"}))
        return self


class MoreBudget(_optional_settings("budget", "rounds")):  # type: ignore[misc]
    """New totals of calls and rounds for a run that is resumed."""

    def totals(self) -> Totals:
        """Return the totals that the client gave."""
        return self.model_dump(exclude_none=True)


class RunRequest(_optional_settings(*REMOTE)):  # type: ignore[misc]
    """Names and numbers alone: nothing here can become code, a command, a path or a URL."""

    problem: str
    """The name of a problem file on offer, without its suffix."""
    bounds: Bounds = Field(default_factory=dict)
    """New bounds, which may only narrow the file's."""
    limits: dict[str, LimitChange] = Field(default_factory=dict)
    """New values for limits that the file has, by the name of the limit or of its output."""
