"""What the next round's calls should go to, in view of what the model still lacks."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.model.rows import SLOPE, WHITE
from coordinator.methods.adaptive.settling import losses
from coordinator.methods.arrays import ratio
from protocol import Floats


@dataclass(frozen=True)
class Emphasis:
    turn: int = 0
    level_share: float = settings.LEVEL_SHARES[0]
    """Of the calls, for single ones on fresh seeds."""
    scatter: bool = False
    """Whether single calls visit random points too, which trace the edge of a 0/1 output."""
    split: bool = False
    """Whether opposite probes get different seeds, which serves the slopes but not the bends."""
    repeat: bool = True
    """Whether to repeat a call, to see if the seed is honoured."""
    seed_proven: bool = False
    rivals: Floats | None = None
    """Points of a grid to probe in place of random ones."""

    def after(self, plan: Plan, repeatable: bool | None) -> "Emphasis":
        model, turn, noisy = plan.model, self.turn + 1, plan.model.variance > 0
        noise, bend = model.noise @ plan.prices**2, np.mean((model.bends @ plan.prices) ** 2)
        other = noise[WHITE] / settings.PROBE**2 + settings.SMALL * bend
        split = bool(repeatable and turn % 4 and not model.live.any() and noise[SLOPE] > other)
        # A repeat that agrees proves little until the noise takes more than two values.
        agreed = self.repeat and repeatable
        proven = self.seed_proven or bool(agreed and (noisy & ~model.binary).any())
        doubted = repeatable is None or bool(repeatable and noisy.any() and not proven)
        repeat = doubted and turn.bit_count() == 1  # In rounds 1, 2, 4, 8 and so on.
        share, scatter = _level_share(plan), bool(model.live.any())
        return Emphasis(turn, share, scatter, split, repeat, proven, plan.rivals)


def _level_share(plan: Plan) -> float:
    """A level's loss falls with the root of its calls, and a slope's with their number."""
    model, (least, most), (level, slope) = plan.model, settings.LEVEL_SHARES, losses(plan)
    least *= len(model.levels) > 2 and model.variance.any()
    borne = ratio(model.borne @ plan.prices**2, np.sum(model.doubts(plan.prices) ** 2))
    # A star's 0/1 samples share a seed, so they say far less of a level than the model counts.
    binds = (model.live & (abs(model.levels) < settings.SURE))[1:-1].any()
    share = ratio(level, level + 2 * slope).clip(least, most)
    return float(np.max([share, most * borne, most * binds]))
