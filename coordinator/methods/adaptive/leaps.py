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
    batch: QueryBatch, last: Evidence, ledger: Ledger, plan: Plan, region: Region
) -> Floats | None:
    """The round's best point, if it broke no limit further and its fall dwarfs all else.

    That is the noise, the gain so far, and what the model expects there or from its own step.
    """
    model, points = plan.model, batch.centers
    values = np.where(last.good[:, None], last.values, np.inf)
    own = values[(points == ledger.point).all(axis=1)[batch.center_of] & last.good]
    if not len(own) or (model.live & (model.variance > 0)).any():  # A 0/1 sample may be luck.
        return None
    worst, own = np.full((len(points), values.shape[1]), -np.inf), own.min(axis=0)
    np.maximum.at(worst, batch.center_of, values)
    fair = np.isfinite(worst[:, 0]) & (worst <= own.clip(0))[:, 1:].all(axis=1)
    falls = np.where(fair, own[0] - worst[:, 0], 0)
    probe, fall = points[falls.argmax()], falls.max()
    expected = model.values(model.frame.local((probe - ledger.point)[region.free])) - model.levels
    known = np.sqrt(model.most_variance[0]) + abs(ledger.gain)
    if fall <= settings.CLEAR * max(known, abs(expected[0]) + abs(plan.forecast[0])):
        return None
    best = admitted(region, probe)  # Probes may lie beyond a linear limit.
    return best if best is not None and np.allclose(best, probe) else None
