"""The model's cost at points of a grid.

What the continuous variables can still mend of a limit is charged at its price. No small move mends
the rest, so that is all but forbidden.
"""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.subproblem import Reach
from protocol import Floats


class GridMerit:
    def __init__(
        self, relaxed: Plan, region: Region, point: Floats, reach: Reach, known: list[int]
    ) -> None:
        assert region.lattice
        self._relaxed, self._region, self._point = relaxed, region, point
        model, free = relaxed.model, region.free
        most, loose = reach.size * reach.frame.scale, ~region.lattice.discrete[free]
        down, up = (
            np.minimum(edge, most)[:, None] * loose[:, None] for edge in (-reach.low, reach.high)
        )
        sure = abs(model.slopes) > settings.SIGNIFICANT * model.slope_errors
        slopes = (model.slopes * sure / model.frame.scale[:, None])[:, 1:]
        self._mend, self._spend = (
            np.maximum(a * slopes, -b * slopes).sum(axis=0) for a, b in ((down, up), (up, down))
        )
        errors = model.level_errors * (model.noisy & ~model.binary)
        self._margins = settings.LUCK * errors[1:] * (self._mend == 0)
        self._firm = settings.WIDE_BOX * relaxed.fair
        self._firm[np.array(known, int) - 1] = 0  # The rules themselves decide on those.
        if rules := region.rules:
            self._room = abs(rules.tangents(point)[1][:, free]) @ np.maximum(down, up)[:, 0]

    def __call__(self, points: Floats, settled: bool) -> Floats:
        """`settled` points have their continuous values, so they get no credit for any slack."""
        model, rules = self._relaxed.model, self._region.rules
        values = model.at(model.frame.local((points - self._point)[:, self._region.free]))
        traded = values[:, 1:].clip(0 if settled else -self._spend, self._mend)
        beyond = (values[:, 1:] + self._margins - self._mend).clip(0)
        found = values[:, 0] + traded @ self._relaxed.prices[1:] + beyond @ self._firm
        if rules:
            found[(rules.misses(points) > self._room).any(axis=1)] = np.inf
        return found
