"""A spell in which every call fails says nothing of where the simulator can run."""

from dataclasses import replace

import numpy as np

from coordinator.methods.adaptive.indices import FIRST_PROBE, INCUMBENT, OBJECTIVE, PROPOSAL
from coordinator.methods.adaptive.samples.stencils import stencil_center_calls
from coordinator.methods.arrays import Bools
from protocol import Floats, QueryBatch

CHANCE_OF_SPELL = 0.1**2
"""Failures in a row at a point that works are an outage if luck explains them less often."""


class OutageDetector:
    """Tells outages from failures that belong to a place, by the order of a round's calls."""

    def __init__(self) -> None:
        self._ended_in_outage = False

    def lost_calls(self, batch: QueryBatch, values: Floats, has_incumbent: bool) -> Bools:
        """The calls of this round not to learn from."""
        failed = np.isnan(values[:, OBJECTIVE])
        if failed.all():
            lost = failed
        else:
            lost = self._failed_in_outage(batch, failed, has_incumbent)
            lost |= lost[stencil_center_calls(batch)]  # A stencil is of no use without its center.
            a_probe_is_left = (batch.center_of[~lost & ~failed] >= FIRST_PROBE).any()
            if lost.any() and not a_probe_is_left:
                # A search that has no model yet must make do with what there is.
                lost = np.full(batch.size, has_incumbent)
        self._ended_in_outage = bool(lost[-1] and failed[-1])
        return lost

    def _failed_in_outage(self, batch: QueryBatch, failed: Bools, has_incumbent: bool) -> Bools:
        point_of = batch.center_of
        at_working_point = np.isin(point_of, point_of[~failed])
        if has_incumbent:
            at_working_point |= point_of == INCUMBENT

        spell_of = np.cumsum(~failed)  # Failures in a row share a number.
        is_outage = np.zeros(spell_of[-1] + 1, bool)
        for point in (PROPOSAL, INCUMBENT):
            at_point = at_working_point & (point_of == point)
            failures = np.bincount(spell_of, failed & at_point)
            # The point's chance of failure outside each spell, by Laplace's rule of succession.
            usual_chance = (failures.sum() - failures + 1) / (at_point.sum() - failures + 2)
            is_outage |= usual_chance**failures < CHANCE_OF_SPELL
        # The first spell may go on from the last round, and the last may be the start of one.
        is_outage[0] |= self._ended_in_outage
        is_outage[-1] |= (failed & at_working_point)[spell_of == spell_of[-1]].any()
        return failed & is_outage[spell_of]


def without_calls(batch: QueryBatch, lost: Bools) -> QueryBatch:
    """The batch, less the calls that were lost."""
    kept = ~lost
    return replace(
        batch,
        center_of=batch.center_of[kept],
        directions=batch.directions[kept],
        radii=batch.radii[kept],
        seeds=batch.seeds[kept],
    )
