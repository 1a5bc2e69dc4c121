"""The model around an answer, as a `Surrogate`."""

# BRIDGE
from collections.abc import Sequence

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.landscape import Landscape
from coordinator.methods.surrogate import SampledRound, Surrogate
from protocol import Floats


class Wrapped:
    def __init__(self, inner: Landscape) -> None:
        self._inner = inner
        self.free, self.slopes, self.margins = inner.free, inner.slopes, inner.margins
        self.explored, self.spans, self.changes = inner.explored, inner.spans, inner.changes
        self.effects, self.multiplier_intervals = inner.effects, inner.price_intervals

    def refitted(self, rounds: Sequence[SampledRound], x: Floats) -> Surrogate:
        return Wrapped(Landscape.surveyed(rounds, x, self._inner.region, self._inner.frame))


def fit_surrogate(rounds: Sequence[SampledRound], x: Floats, region: Region) -> Surrogate | None:
    """A model around `x` from calls that no search has modelled, or None if none can be fitted.

    Such calls move all variables at once, which a model in blocks of variables cannot read.
    """
    if len(region.free) > settings.BLOCK or not rounds:
        return None
    return Wrapped(Landscape.surveyed(rounds, x, region, None))
