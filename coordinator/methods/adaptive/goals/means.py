"""Goals that are plain means of the outputs, so that calls are learned from as they are."""

from coordinator.methods.adaptive.goals.modeller import GoalModeller
from coordinator.methods.adaptive.indices import OBJECTIVE
from coordinator.methods.adaptive.model.fit import Fit
from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.goal_layout import GoalLayout
from protocol import Floats, Ints, QueryBatch


class MeanModeller(GoalModeller):
    """The modeller for a problem in which each column's mean is a goal."""

    def __init__(self, layout: GoalLayout, samples: SampleSet) -> None:
        super().__init__(layout, samples, raw_samples=samples)

    @property
    def multiplier_units(self) -> float:
        return 1.0

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self.samples.add(batch, calls, values)

    def costs(self) -> list[Floats]:
        return [kept.values[:, OBJECTIVE] for kept in self.samples.rounds]

    def restate(self, point: Floats, frame: Frame, budget: int) -> bool:
        return False

    def fit(
        self,
        center: Floats,
        frame: Frame,
        budget: int,
        previous: Model | None,
        multipliers: Floats | None,
    ) -> Fit:
        return fit_outputs(self.samples, center, frame, budget, previous, multipliers)
