"""What the calls so far have shown: the evidence, the use of the seed, and why calls fail."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.evidence import Evidence, Layout, ratio
from coordinator.methods.adaptive.frame import Frame
from coordinator.methods.adaptive.polynomial import blocks_of, most_terms
from coordinator.methods.ranges import Ranges
from protocol import Floats, Ints, QueryBatch


class Knowledge:
    def __init__(self, free: Ints) -> None:
        self.rounds: list[Evidence] = []
        self.repeatable: bool | None = None
        self.restated = False
        """Whether it serves goals that are functions of statistics."""
        self.ranges, self.calls, self.budget, self.flaky = Ranges(), 0, 0, 0.0
        self._free, self._proven_calls, self._most_flaky = free, np.zeros(2), 1.0

    def add(
        self,
        batch: QueryBatch,
        calls: Ints,
        values: Floats,
        frame: Frame,
        layout: Layout | None = None,
    ) -> Layout:
        """Returns the calls' layout, which saves time if they are added again."""
        shared, blocks = self.repeatable is not False, len(blocks_of(len(self._free)))
        if layout is None or layout.repeatable != shared:
            layout = Layout(batch, calls, np.isfinite(values[:, 0]), self._free, frame, shared)
        self.ranges.add(values)
        self.calls += len(calls)
        self.rounds.append(layout.evidence(values))
        room = 4 * blocks * most_terms(blocks)  # Twice the rows that a fit reads.
        while sum(len(each.contrasts.counts) for each in self.rounds[1:]) > room:
            del self.rounds[0]
        return layout

    def forget(self) -> None:
        """Drop the evidence, so that it can be added again in other terms."""
        self.rounds, self.ranges = [], Ranges()

    def add_proven(self, failed: np.ndarray) -> None:
        """Count calls at a point that works. Failures that come anywhere are no reason to turn.

        The share is capped by its least upper bound so far, or it would creep up a soft edge.
        """
        self._proven_calls += failed.sum(), len(failed)
        lost, made = self._proven_calls
        bound = (lost + settings.SIGNIFICANT * (np.sqrt(lost) + 1)) / (made + settings.SIGNIFICANT)
        self._most_flaky = min(self._most_flaky, bound)
        self.flaky = min(self._most_flaky, float(ratio(lost, made)))
