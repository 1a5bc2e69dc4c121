"""A goal as text. Where each text is an output's name, it gives [F, G_1, ..., G_m] by itself."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from protocol.batch import Floats

RELATIONS = {"max": "<=", "min": ">=", "equal": "=="}


@dataclass(frozen=True)
class Limit:
    output: str
    """An output's name, or an expression."""
    side: str
    """One of max, min and equal."""
    value: float
    name: str | None = None
    """Set if it was stated as a comparison."""

    def __str__(self) -> str:
        return self.name or f"{self.output} {RELATIONS[self.side]} {self.value:g}"


@dataclass(frozen=True)
class Goal:
    objective: str
    """Empty if the limits are all on variables, and the simulator returns [F, G_1, ...]."""
    maximize: bool = False
    limits: tuple[Limit, ...] = ()

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Goal":
        limits = tuple(Limit(**limit) for limit in record["limits"])
        return cls(record["objective"], record["maximize"], limits)

    def record(self) -> dict[str, Any]:
        limits = [{k: v for k, v in asdict(each).items() if v is not None} for each in self.limits]
        return {**asdict(self), "limits": limits}

    def one_sided(self) -> "Goal":
        """Without names and equalities, which the first wire format lacks."""
        limits = (
            Limit(each.output, side, each.value)
            for each in self.limits
            for side in (("min", "max") if each.side == "equal" else (each.side,))
        )
        return replace(self, limits=tuple(limits))

    @property
    def texts(self) -> list[str]:
        return [self.objective, *(limit.output for limit in self.limits)]

    def standard(self, values: Floats, columns: Sequence[str]) -> Floats:
        """Rows of named outputs as rows [F, G_1, ..., G_m].

        >>> import numpy as np
        >>> goal = Goal("profit", maximize=True, limits=(Limit("served", "min", 0.75),))
        >>> goal.standard(np.array([[1.0, 40.0]]), ["served", "profit"]).tolist()
        [[-40.0, -0.25]]
        """
        signs = [-1 if self.maximize else 1, *(1 - 2 * (k.side == "min") for k in self.limits)]
        offsets = [0.0, *(limit.value for limit in self.limits)]
        return (values[:, [columns.index(text) for text in self.texts]] - offsets) * signs
