"""Goals that are plain means of the outputs, so that calls are learned from as they are."""

import numpy as np

from coordinator.methods.adaptive import jumps
from coordinator.methods.adaptive.model import Frame, Knowledge, Model
from coordinator.methods.aims import Aims
from protocol import Floats, Ints, QueryBatch


class Means:
    units: Floats | float = 1.0
    """Turns each row's price into the units that the user stated."""
    most = np.inf
    """The cost beyond which a call is read as failed."""

    def __init__(self, aims: Aims, known: Knowledge) -> None:
        """`known` is kept in terms of the goals."""
        self.aims, self._known = aims, known
        self.sampled = known
        """The calls' own columns."""

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self._known.add(batch, calls, values)

    def censor(self, accepted: int, start: float | None) -> bool:
        """Read penalties as failures, given the `start`'s cost and an `accepted` call's index.

        Returns whether earlier rounds now read otherwise.
        """
        costs, self.most = self.costs(), np.inf
        if start is not None:
            from_end = accepted - len(costs[-1])
            self.most = jumps.threshold(self.sampled, np.concatenate(costs), from_end, start)
        return self.sampled.censor([each > self.most for each in costs])

    def costs(self) -> list[Floats]:
        """Each round's values of the column that the objective rises with."""
        return [each.values[:, 0] for each in self._known.rounds]

    def restate(self, point: Floats, frame: Frame) -> bool:
        """Bring the goals' values up to date around this point, and say if their units changed."""
        return False

    def blur(self, model: Model) -> None:
        """Add the doubt that the restated outputs do not show."""
