"""A probe that fell off a plateau, or down a step, is proposed as it is. No slope leads there."""

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import admitted
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Ledger
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.model.evidence import Evidence
from protocol import Floats, QueryBatch


def lead(
    batch: QueryBatch, last: Evidence, ledger: Ledger, plan: Plan, region: Region, flat: bool
) -> Floats | None:
    """The round's best point, if it broke no limit further and its fall dwarfs noise and gain.

    Unless all was `flat`, the costs must lie on two levels, or else the model must miss the fall.
    """
    model, points = plan.model, batch.centers
    values = np.where(last.good[:, None], last.values, np.inf)
    own = values[(points == ledger.point).all(axis=1)[batch.center_of] & last.good]
    if not len(own) or (model.live & (model.variance > 0)).any():  # A 0/1 sample may be luck.
        return None
    worst, own = np.full((len(points), values.shape[1]), -np.inf), own.min(axis=0)
    np.maximum.at(worst, batch.center_of, values)
    falls, seen = own[0] - worst[:, 0], np.isfinite(worst[:, 0])
    fair = np.where(seen & (worst <= own.clip(0))[:, 1:].all(axis=1), falls, 0)
    probe, fall = points[fair.argmax()], fair.max()
    if fall <= settings.CLEAR * (np.sqrt(model.most_variance[0]) + abs(ledger.gain)):
        return None
    if (best := admitted(region, probe)) is None or not np.allclose(best, probe):
        return None  # Probes may lie beyond a linear limit.
    levels = falls[seen] / fall
    sharp = (np.minimum(abs(levels), abs(levels - 1)) < settings.FAINT).all()
    expected = model.values(model.frame.local((best - ledger.point)[region.free])) - model.levels
    unseen = fall > settings.CLEAR * (abs(expected[0]) + abs(plan.forecast[0]))
    return best if flat or sharp or unseen else None
