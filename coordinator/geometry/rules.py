"""Known constraints that no call may break."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocol import Floats


@dataclass(frozen=True, eq=False)
class Rules:
    """Each holds where its value is at most 0. An equality binds the answer, but no probe."""

    names: list[str]
    values: Callable[[Floats], Floats]
    """A row for each point, exactly as the simulator would get it."""
    tangents: Callable[[Floats], tuple[Floats, Floats]]
    """The values and their slopes at one point, which may lie between those of a grid."""
    tolerances: Floats
    """By how much each equality may miss. An inequality has 0."""

    @property
    def equal(self) -> np.ndarray:
        return self.tolerances > 0

    def misses(self, points: Floats) -> Floats:
        values = np.nan_to_num(self.values(points), nan=np.inf).clip(-1e150, 1e150)
        return np.where(self.equal, abs(values) - self.tolerances, values).clip(0)
