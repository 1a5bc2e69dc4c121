"""A probe that fell off a plateau, or down a step, is proposed as it is. No slope leads there."""

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import nearest_admissible
from coordinator.methods.adaptive.archive import Archive
from coordinator.methods.adaptive.indices import (
    GOAL_CONSTRAINTS,
    OBJECTIVE,
)
from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.adaptive.step.proposed import ProposedStep
from protocol import Floats, QueryBatch

LEAP_FALL = 4.0
"""A probe is leapt to if it fell this many times as far as anything else would explain."""


def find_leap(
    batch: QueryBatch, stored: SampledRound, archive: Archive, step: ProposedStep, region: Region
) -> Floats | None:
    """The round's best point, if it broke no limit further and its fall dwarfs all else.

    That is the noise, the gain so far, and what the model expects there or from its own step.
    """
    model = step.model
    if (model.outputs.is_varying_binary & (model.outputs.variance > 0)).any():
        return None  # A 0/1 sample may be luck.
    points = batch.centers
    values = np.where(stored.usable[:, None], stored.values, np.inf)
    is_incumbent = (points == archive.incumbent).all(axis=1)
    at_incumbent = values[is_incumbent[batch.center_of] & stored.usable]
    if not len(at_incumbent):
        return None

    # Each point's worst call is set against the incumbent's best.
    incumbent_best = at_incumbent.min(axis=0)
    worst = np.full((len(points), values.shape[1]), -np.inf)
    np.maximum.at(worst, batch.center_of, values)
    breaks_no_further = (worst <= incumbent_best.clip(0))[:, GOAL_CONSTRAINTS].all(axis=1)
    is_eligible = np.isfinite(worst[:, OBJECTIVE]) & breaks_no_further
    falls = np.where(is_eligible, incumbent_best[OBJECTIVE] - worst[:, OBJECTIVE], 0)
    probe = points[falls.argmax()]

    local_probe = model.frame.to_local((probe - archive.incumbent)[region.free])
    expected = model.values_at(local_probe) - model.center_values
    by_model = abs(expected[OBJECTIVE]) + abs(step.forecast[OBJECTIVE])
    by_history = np.sqrt(model.outputs.variance_bound[OBJECTIVE]) + abs(archive.gain)
    if falls.max() <= LEAP_FALL * max(by_history, by_model):
        return None
    allowed = nearest_admissible(region, probe)  # Probes may lie beyond a linear constraint.
    if allowed is None or not np.allclose(allowed, probe):
        return None
    return allowed
