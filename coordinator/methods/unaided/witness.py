"""Watch a run for signs that its constants are too small. Nothing here steers it."""

from collections import deque

import numpy as np

from coordinator.methods.arrays import ratio
from coordinator.methods.base import Iterate
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.constants import Options
from protocol import Banks, Floats, QueryBatch

_BLOW_UP = "If an output blows up near a bound, move that bound, or use adaptive."


class Witness:
    """It sees the problem as the method does, after any scaling."""

    def __init__(self, dimension: int) -> None:
        self._dimension, self._prices, self._rows = dimension, np.zeros(1), np.zeros(0)
        self._lately: deque[tuple[Floats, Floats]] = deque(maxlen=settings.WINDOW)
        """Each round's center, and the Lagrangian's gradient there."""
        self._first = self._steepest = np.zeros(1)

    def hear(self, iterate: Iterate) -> Iterate:
        self._prices, self._rows = iterate.multipliers, iterate.linear_multipliers
        return iterate

    def see(self, batch: QueryBatch, banks: Banks) -> Banks:
        count, values = batch.pairs, banks.peek()
        slopes = np.nan_to_num(values[: 2 * count : 2] - values[1 : 2 * count : 2])
        slopes /= 2 * batch.radii[:count, None]
        here = batch.center_of[:count] == 0
        along = (slopes[:, 0] + (slopes[:, 1:] * self._prices).sum(axis=1)) * here
        gradient = along @ batch.directions[:count] * self._dimension / here.sum()
        self._lately.append((batch.centers[0], gradient))
        lengths = np.sqrt(self._dimension * (slopes**2).mean(axis=0))
        self._steepest = np.maximum(self._steepest, lengths)
        if len(self._lately) <= settings.PILOT_ROUNDS:
            self._first = self._steepest
        return banks

    def _curvature(self) -> float:
        """The least slope of the late gradients against their centers that the noise allows."""
        moves, changes = (each - np.mean(each, axis=0) for each in zip(*self._lately, strict=True))
        spread = np.sum(moves**2)
        slope = ratio(np.sum(moves * changes), spread)
        scatter = ((changes - slope * moves) * moves).sum(axis=1)
        return float(slope - settings.SURE * ratio(np.linalg.norm(scatter), spread))

    def contradictions(self, options: Options) -> list[str]:
        found, bound = [], options.get("multiplier_bound")
        prices = np.append(self._prices, abs(self._rows))
        # They start by leaving 1 / (m + 1) of it.
        if bound and prices.sum() > bound * (1 - min(settings.ON_BOUND, 0.5 / (len(prices) + 1))):
            found.append(
                f"The multipliers sit on their bound, so raise multiplier_bound from {bound:g}, "
                "unless no point meets the constraints."
            )
        if len(self._lately) <= settings.PILOT_ROUNDS or "schedule" in options:
            return found
        if most := options.get("smoothness"):
            cure = f"raise smoothness from {most:g}"
        else:
            most, cure = (
                options["balance"] / options["step"],
                f"lower step from {options['step']:g}",
            )
        limit = options.get("constraint_lipschitz") or 0
        times = ratio(self._steepest.max(), max(self._first.max(), limit))
        if (curvature := self._curvature()) > most:
            found.append(f"The run met a curvature of {curvature:.2g} or more, so {cure}.")
        elif times > settings.STEEPER:
            if limit and self._steepest.argmax():
                cure += f", and constraint_lipschitz from {limit:g}"
            found.append(
                f"The run met slopes {times:.0f} times those at its start, so {cure}. " + _BLOW_UP
            )
        return found
