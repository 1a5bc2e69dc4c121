"""Pick the reader that a problem's goals need."""

from coordinator.methods.adaptive.goals.composite import CompositeReader
from coordinator.methods.adaptive.goals.means import MeanReader
from coordinator.methods.adaptive.goals.reader import GoalReader
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.goal_layout import GoalLayout


def reader_for(layout: GoalLayout, samples: SampleSet) -> GoalReader:
    """A reader that keeps `samples`, which must still be empty, in terms of these goals."""
    if layout.composites:
        return CompositeReader(layout, samples)
    return MeanReader(layout, samples)
