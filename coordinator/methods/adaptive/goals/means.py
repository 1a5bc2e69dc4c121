"""Goals that are plain means of the outputs, so that calls are learned from as they are."""

from coordinator.methods.adaptive.model import Frame, Knowledge, Model
from coordinator.methods.aims import Aims
from protocol import Floats, Ints, QueryBatch


class Means:
    units: Floats | float = 1.0
    """Turns each row's price into the units that the user stated."""

    def __init__(self, aims: Aims, known: Knowledge) -> None:
        """`known` is kept in terms of the goals."""
        self.aims, self._known = aims, known

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self._known.add(batch, calls, values)

    def restate(self, last: Floats, point: Floats, frame: Frame) -> tuple[Floats, bool]:
        """The `last` round's values in terms of the goals, and whether their units changed."""
        return last, False

    def blur(self, model: Model) -> None:
        """Add the doubt that the restated outputs do not show."""
