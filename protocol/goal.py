"""The objective and the constraints as the user stated them, in text.

This is the form that journals store and that an HTTP oracle announces. The coordinator parses the
texts. Where each is just the name of an output, `Goal.standard` can apply them without a parser.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NotRequired, TypedDict

from protocol.batch import Floats

RELATIONS = {"max": "<=", "min": ">=", "equal": "=="}
"""The comparison that each side of a `Limit` stands for."""


class LimitRecord(TypedDict):
    """A `Limit` as plain data."""

    output: str
    side: str
    value: float
    name: NotRequired[str]


class GoalRecord(TypedDict):
    """A `Goal` as plain data."""

    objective: str
    maximize: bool
    limits: list[LimitRecord]


@dataclass(frozen=True)
class Limit:
    """One constraint, such as `wait <= 12`.

    Attributes:
        output: What is constrained: the name of an output, or an expression.
        side: "max" if `value` is an upper limit, "min" if it is a lower one, or "equal".
        value: The limit, in the units of `output`.
        name: What the user calls the constraint. It is set if it was stated as a comparison.
    """

    output: str
    side: str
    value: float
    name: str | None = None

    def __str__(self) -> str:
        if self.name:
            return self.name
        return f"{self.output} {RELATIONS[self.side]} {self.value:g}"

    def record(self) -> LimitRecord:
        """Return it as plain data."""
        record: LimitRecord = {"output": self.output, "side": self.side, "value": self.value}
        if self.name is not None:
            record["name"] = self.name
        return record


@dataclass(frozen=True)
class Goal:
    """An objective with its constraints.

    Attributes:
        objective: The name of an output, or an expression. It is empty if the simulator returns
            [F, G_1, ...] itself, and then all the limits are on variables.
        maximize: Whether a larger objective is better.
        limits: The constraints.
    """

    objective: str
    maximize: bool = False
    limits: tuple[Limit, ...] = ()

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Goal:
        """Rebuild a goal from a `GoalRecord` that was read from a journal or a server."""
        limits = tuple(Limit(**limit) for limit in record["limits"])
        return cls(record["objective"], record["maximize"], limits)

    def record(self) -> GoalRecord:
        """Return it as plain data."""
        return {
            "objective": self.objective,
            "maximize": self.maximize,
            "limits": [limit.record() for limit in self.limits],
        }

    def one_sided(self) -> Goal:
        """Return the goal with each equality as two inequalities, and with no limit named.

        The first version of the HTTP interface has neither equalities nor names.
        """
        limits = []
        for limit in self.limits:
            if limit.side == "equal":
                limits.append(Limit(limit.output, "min", limit.value))
                limits.append(Limit(limit.output, "max", limit.value))
            else:
                limits.append(Limit(limit.output, limit.side, limit.value))
        return replace(self, limits=tuple(limits))

    @property
    def texts(self) -> list[str]:
        """The text of the objective, and then that of each constrained quantity."""
        return [self.objective, *(limit.output for limit in self.limits)]

    def standard(self, values: Floats, columns: Sequence[str]) -> Floats:
        """Put outputs in the standard form: minimise the mean of F, with each mean G_i <= 0.

        Args:
            values: The simulator's outputs, with shape (calls, len(columns)).
            columns: The name of each column. Every one of `texts` must be among them.

        Returns:
            The rows [F, G_1, ..., G_m], with shape (calls, 1 + m).

        >>> import numpy as np
        >>> goal = Goal("profit", maximize=True, limits=(Limit("served", "min", 0.75),))
        >>> goal.standard(np.array([[1.0, 40.0]]), ["served", "profit"]).tolist()
        [[-40.0, -0.25]]
        """
        signs = [-1 if self.maximize else 1]
        offsets = [0.0]
        for limit in self.limits:
            signs.append(-1 if limit.side == "min" else 1)
            offsets.append(limit.value)
        positions = [columns.index(text) for text in self.texts]
        return (values[:, positions] - offsets) * signs
