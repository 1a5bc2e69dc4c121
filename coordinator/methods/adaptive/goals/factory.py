"""Pick the modeller that a problem's goals need."""

from coordinator.methods.adaptive.goals.composite import CompositeModeller
from coordinator.methods.adaptive.goals.means import MeanModeller
from coordinator.methods.adaptive.goals.modeller import GoalModeller
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.goal_layout import GoalLayout


def modeller_for(layout: GoalLayout, samples: SampleSet) -> GoalModeller:
    """A modeller that keeps `samples`, which must still be empty, in terms of these goals."""
    if layout.composites:
        return CompositeModeller(layout, samples)
    return MeanModeller(layout, samples)
