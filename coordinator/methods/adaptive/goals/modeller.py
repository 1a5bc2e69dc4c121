"""The interface through which a search stores its calls and fits its goals."""

from abc import ABC, abstractmethod

from coordinator.methods.adaptive.model.fit import Fit
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.goal_layout import GoalLayout
from protocol import Floats, Ints, QueryBatch


class GoalModeller(ABC):
    """Turns calls into samples whose means are the goals.

    In each round a search calls `add`, `mark_penalised`, `restate` and `fit`, in that order.

    Attributes:
        layout: Which goals the columns of a round's values serve.
        samples: The calls in terms of the goals. They are up to date after `restate`.
        raw_samples: The calls' own columns. For plain means, this is the same object.
    """

    def __init__(self, layout: GoalLayout, samples: SampleSet, raw_samples: SampleSet) -> None:
        self.layout = layout
        self.samples = samples
        self.raw_samples = raw_samples

    @property
    @abstractmethod
    def multiplier_units(self) -> Floats | float:
        """The factor that turns each goal's multiplier into the units that the user stated."""

    @abstractmethod
    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        """Store these `calls` of a batch, which gave `values` (NaN where they failed)."""

    @abstractmethod
    def costs(self) -> list[Floats]:
        """For each kept round, its calls' values of the column with which the objective rises."""

    def mark_penalised(self, threshold: float) -> bool:
        """Count the calls whose cost exceeds `threshold` as failed, and no others that worked.

        Returns:
            Whether that changed the reading of any round before the latest.
        """
        return self.raw_samples.mark_penalised([costs > threshold for costs in self.costs()])

    @abstractmethod
    def restate(self, point: Floats, frame: Frame, budget: int) -> bool:
        """Bring `samples` up to date around the incumbent.

        Args:
            point: The incumbent, with all its variables.
            frame: The trust region.
            budget: The calls that the whole run will have made.

        Returns:
            Whether some goal is now in other units, so that its earlier values no longer compare.
        """

    @abstractmethod
    def fit(
        self,
        center: Floats,
        frame: Frame,
        budget: int,
        previous: Model | None,
        multipliers: Floats | None,
    ) -> Fit:
        """Fit the goals. The arguments are those of `fit_outputs`."""
