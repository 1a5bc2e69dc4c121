"""How named outputs become [F, G_1, ..., G_m], to be minimised subject to G <= 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from protocol.batch import Floats


@dataclass(frozen=True)
class Limit:
    output: str
    side: str
    """Either "max" or "min"."""
    value: float

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "max" else -1.0

    def __str__(self) -> str:
        return f"{self.output} {'<=' if self.side == 'max' else '>='} {self.value:g}"


@dataclass(frozen=True)
class Goal:
    objective: str
    maximize: bool = False
    limits: tuple[Limit, ...] = ()

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Goal":
        limits = tuple(Limit(**limit) for limit in record["limits"])
        return cls(record["objective"], record["maximize"], limits)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that it reads, each once."""
        return tuple(dict.fromkeys([self.objective, *(limit.output for limit in self.limits)]))

    @property
    def signs(self) -> Floats:
        return np.array([-1.0 if self.maximize else 1.0, *(limit.sign for limit in self.limits)])

    @property
    def offsets(self) -> Floats:
        return np.array([0.0, *(limit.value for limit in self.limits)])

    def standard(self, values: Floats, columns: Sequence[str]) -> Floats:
        """Rows of named outputs as rows [F, G_1, ..., G_m].

        >>> goal = Goal("profit", maximize=True, limits=(Limit("served", "min", 0.75),))
        >>> goal.standard(np.array([[1.0, 40.0]]), ["served", "profit"]).tolist()
        [[-40.0, -0.25]]
        """
        names = [self.objective, *(limit.output for limit in self.limits)]
        return (values[:, [columns.index(name) for name in names]] - self.offsets) * self.signs
