"""A spell in which every call fails says nothing of where the simulator can run."""

from dataclasses import replace

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.evidence import ANCHOR, CENTER, hubs_of
from protocol import QueryBatch


def lost_calls(batch: QueryBatch, failed: np.ndarray, anchored: bool, was_down: bool) -> np.ndarray:
    """The calls not to learn from. `was_down` says that the round before ended in an outage."""
    point_of, spell = batch.center_of, np.cumsum(~failed)  # Failures in a row share a number.
    worked = np.isin(point_of, np.append(point_of[~failed], [ANCHOR] * anchored))
    down = np.zeros(spell[-1] + 1, bool)
    for at_hub in (worked & (point_of == hub) for hub in (CENTER, ANCHOR)):
        inside = np.bincount(spell, failed & at_hub)
        elsewhere = (inside.sum() - inside + 1) / (at_hub.sum() - inside + 2)
        down |= elsewhere**inside < settings.FAINT
    down[0] |= was_down
    down[-1] |= (failed & worked)[spell == spell[-1]].any()
    lost = failed & down[spell]
    lost |= lost[hubs_of(batch)]
    if failed.all() or (lost.any() and not (point_of[~lost & ~failed] > ANCHOR).any()):
        return np.full(batch.size, anchored or failed.all())
    return lost


def without(batch: QueryBatch, lost: np.ndarray) -> QueryBatch:
    by_call = ("center_of", "directions", "radii", "seeds")
    return replace(batch, **{name: getattr(batch, name)[~lost] for name in by_call})
