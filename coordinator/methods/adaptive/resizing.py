"""How much the trust region grows or shrinks in a round, and how far within it the probes go."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Verdict
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.model.evidence import ANCHOR, CENTER, Tally, hubs_of
from coordinator.methods.adaptive.model.rows import WHITE
from coordinator.methods.adaptive.settings import POOR, SWING, ZOOM
from coordinator.methods.arrays import ratio
from coordinator.methods.ranges import Ranges
from protocol import Floats, QueryBatch


class Resizer:
    radius = _least_radius = settings.PROBE
    lost = False
    """Whether a constraint is broken and shows no way back. Only wider probes can find one."""

    @property
    def caution(self) -> float:
        """Grows while forecasts miss. The curvature is then off, and too little overshoots."""
        return settings.CAUTION * (self._least_radius - settings.PROBE)

    def notice(self, batch: QueryBatch, values: Floats, ranges: Ranges) -> None:
        """See how far the constraints swung across the probes."""
        hubs, probes, failed = hubs_of(batch), batch.center_of > ANCHOR, np.isnan(values[:, 0])
        two = np.flatnonzero(ranges.two_valued[1:]) + 1
        shares = np.column_stack([values[:, two] / (ranges.high - ranges.low)[two], failed])
        at_center, around = (_mean(shares[each]) for each in (batch.center_of == CENTER, probes))
        # A constraint that rises by many times its size swings too, as an exponential does.
        calls = probes & (batch.seeds == batch.seeds[hubs]) & ~failed & ~failed[hubs]
        base = values[hubs[calls], 1:]
        rises = ratio(values[calls, 1:] - base, np.maximum(abs(base), -ranges.low[1:]))
        rise = Tally.of(batch.center_of[calls], rises, len(batch.centers)).means.max(initial=0)
        steep = SWING * np.log1p(rise) / settings.RISE
        self._swing = np.fmax.reduce(abs(at_center - around), initial=steep)

    def factor(self, verdict: Verdict | None, model: Model, prices: Floats, stars: float) -> float:
        """The next region's size over this one's, after calls enough for so many `stars`."""
        accepted, error = (verdict.accepted, verdict.error) if verdict else (True, 0.0)
        factor = _earned(verdict) if verdict else 1.0
        # At this radius a probe's noise equals its bias.
        noise, bias = model.noise[WHITE] @ prices**2 / stars, model.wiggle @ prices**2
        quiet = min(float(ratio(noise, bias, 1.0)) ** (1 / 6), ZOOM if accepted else ZOOM**-0.5)
        if accepted and self._swing > SWING:
            factor, quiet = min(factor, 1) * SWING / self._swing, 0.0
        elif verdict and accepted and error < POOR / 2 and stars > settings.ROUNDS:
            factor = max(factor, _hold(model, prices))
        factor = max(factor, quiet, bool(verdict and verdict.stepped))

        # Where forecasts miss, as at a kink, probes must reach as far as the steps do.
        self._least_radius *= ZOOM if error > POOR**2 else ZOOM**-0.5 if error < POOR**2 / 2 else 1
        self._least_radius = float(np.clip(self._least_radius, settings.PROBE, 1))
        signal, noise = model.steepness
        blank = (model.binary & model.broken & (signal < noise))[1:-1].any()
        self.lost = bool(model.flat or blank) and self._swing < SWING
        self.radius = 1.0 if self.lost else max(quiet / factor, self._least_radius)
        return max(factor, _to_mend(model), ZOOM * self.lost)


def _earned(verdict: Verdict) -> float:
    """Shrink after a poor forecast, and grow after a good one whose step was held back."""
    if not verdict.accepted:
        return max(verdict.used, 1 / ZOOM) / ZOOM
    if verdict.error > POOR:
        return max(verdict.used, ZOOM**-0.5) / ZOOM
    if verdict.used > POOR:
        return ZOOM**2 if verdict.exact else ZOOM if verdict.error < POOR / 2 else 1.0
    return np.clip(settings.STABILIZER * verdict.used, 1 / ZOOM, 1)


def _hold(model: Model, prices: Floats) -> float:
    """Short steps are no reason to shrink while noise limits them: that would drop useful calls."""
    error = np.linalg.norm(model.doubts(prices))
    bend, slope = np.linalg.norm(model.bends @ prices), np.linalg.norm(abs(model.slopes) @ prices)
    if not model.variance.any() or bend + slope <= settings.STABILIZER * error:
        return 0.0  # If all is noise, shrinking ends the drift.
    error = min(error, np.sqrt(model.most_variance @ prices**2))  # The rest is misfit.
    negligible = settings.SIGNIFICANT * settings.FAINT * bend
    return min(settings.HOLD, float(ratio(error, negligible, np.inf)))


def _to_mend(model: Model) -> float:
    """No region can mend a limit that changes across it by less than its level's error."""
    errors = model.level_errors * (model.broken & model.noisy & ~model.binary)
    return min(np.sqrt(ZOOM), ratio(errors, np.hypot(*model.steepness))[1:].max(initial=0))


def _mean(rows: Floats) -> Floats:
    """Of the values in each column that are not NaN, or else NaN."""
    return ratio(np.nansum(rows, axis=0), np.isfinite(rows).sum(axis=0), np.nan)
