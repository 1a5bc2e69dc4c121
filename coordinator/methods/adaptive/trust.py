"""How far to move and how wide to probe, for each variable, and when to take a step back."""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.noise import INDEPENDENT, Sample, ratio
from coordinator.methods.adaptive.proposal import Proposal
from protocol import Floats

FIRST_LIMIT = 0.2
FIRST_RADIUS = 0.05
WIDEST_RADIUS = 0.125
"""These three are shares of a variable's scale."""
TOWARD_BOUND = 0.65
"""The share of the way to a bound that one step may go, since costs often blow up there."""
TOUCHING = 3e-4
"""The distance from a bound, as a share of the scale, at which probes and steps may reach it."""
GROW, SHRINK, DECAY = 2.0, 0.5, 0.6
"""Factors for a limit that binds again, that binds in reverse, and that goes unused."""
LEAST_ASPECT = 0.6
RADIUS_FACTOR = 0.8
RADIUS_PER_MOVE = 0.17
SIGNIFICANCE = 3.0


def went_wrong(before: Proposal, after: Proposal) -> bool:
    """Whether the step between two models made things worse, beyond their noise."""
    old, new = before.model, after.model
    move, errors = new.center - old.center, np.hypot(old.level_errors, new.level_errors)
    predicted = old.levels + move @ old.slopes
    broken, was_broken = np.maximum(new.levels[1:], 0), np.maximum(old.levels[1:], 0)

    # A constraint far worse than predicted may have reached a plateau, with no slope to lead back.
    expected = np.maximum((predicted + move**2 @ np.maximum(old.bends, 0) / 2)[1:], was_broken)
    leeway = (
        SIGNIFICANCE * errors + 0.5 * np.abs(move) @ np.abs(old.slopes) + 0.3 * np.abs(old.levels)
    )
    if np.any(
        broken - expected > leeway[1:] + 1e-12 * np.abs(old.center) @ np.abs(old.slopes[:, 1:])
    ):
        return True

    # The objective's change is read from its slopes, since a seed cancels much of their noise.
    measured, slope_errors = (
        new.levels[0] - old.levels[0],
        np.hypot(old.slope_errors, new.slope_errors),
    )
    change = np.clip(
        move @ (old.slopes + new.slopes)[:, 0] / 2,
        measured - 2 * errors[0],
        measured + 2 * errors[0],
    )
    errors[0] = min(errors[0], np.linalg.norm(move * slope_errors[:, 0]))
    y = np.where(
        before.prices[1:] > 0, before.prices[1:], np.minimum(after.prices[1:], before.fair_prices)
    )
    promised = predicted[0] - old.levels[0] + y @ (np.maximum(predicted[1:], 0) - was_broken)
    # A step that only sought feasibility was expected to cost something.
    allowed = 3 * (promised + move @ before.metric @ move / 2) if promised > 0 else -0.1 * promised
    noise = np.linalg.norm(errors * np.append(1.0, y))
    return bool(change + y @ (broken - was_broken) > allowed + SIGNIFICANCE * noise)


class Trust:
    def __init__(self, region: Region, start: Floats) -> None:
        self._lower, self._upper = (edge[region.free] for edge in region.extent())
        self._width = np.maximum(self._upper - self._lower, 1e-300)
        size, bounded = np.abs(start), np.isfinite(self._width)
        self.scale = np.where(bounded, self._width, 2.5 * np.where(size > 0, size, 1.0))
        # A box that dwarfs the start says little of where the answer is.
        if 0 < (largest := np.max(size / self._width, where=bounded, initial=0.0)) < 0.01:
            self.scale = np.where(bounded, self.scale * max(100 * largest, 1e-6), self.scale)
        self.limits, self.radius = FIRST_LIMIT * self.scale, FIRST_RADIUS * self.scale
        self._last_move = np.zeros(len(start))
        self._steep = np.zeros(len(start), bool)

    def size(self, x: Floats) -> Floats:
        """What a change in each variable is large or small against."""
        return np.minimum(self.scale, np.maximum(np.abs(x), 1e-3 * self.scale))

    def reach(self, x: Floats) -> tuple[Floats, Floats]:
        """The least and the most move. A bound that the probes touch may be stepped on."""
        down, up = (
            np.minimum(self.limits, np.where(room <= self.radius, room, TOWARD_BOUND * room))
            for room in (np.maximum(x - self._lower, 0), np.maximum(self._upper - x, 0))
        )
        return -down, up

    def mind_bounds(self, sample: Sample, before: Sample) -> None:
        """Remember each axis on which an output blew up when the probes touched a bound."""
        lift = np.abs(sample.bends) * sample.radius[:, None] ** 2 / 2
        sure = sample.bends**2 * sample.bend_count[:, None] > 4 * sample.bend_noise
        blew_up = sure & (lift**2 > 100 * before.level_noise) & (before.level_noise > 0)
        self._steep |= (sample.offset != 0) & blew_up.any(axis=1)

    def retreat(self, move: Floats) -> None:
        used = np.abs(move) / self.limits
        self._set_limits(SHRINK * self.limits * np.maximum(used, used.max() / 2))

    def advance(self, proposal: Proposal) -> None:
        """Adjust the limits after the proposed move, which keeps to the old ones."""
        move, limits = proposal.step.move, self.limits
        used, turned = np.abs(move) / limits, np.sign(move) * np.sign(self._last_move)
        # An unused limit falls toward the moves, but not below the uncertainty of the answer.
        needed = 4 * np.maximum(np.abs(move), ratio(proposal.slope_error, proposal.diagonal))
        needed = np.maximum(needed, 0.2 * np.max(np.abs(move) / self.scale) * self.scale)
        choices = {GROW: (used > 0.9) & (turned > 0), SHRINK: (used > 0.5) & (turned < 0)}
        factors = np.select(
            list(choices.values()), list(choices), np.clip(needed / limits, DECAY, 1)
        )
        self._set_limits(np.maximum(factors * limits, np.minimum(0.7 * self.radius, limits)))
        self.scale = np.minimum(np.maximum(self.scale, self.limits), self._width)
        self._last_move = move

    def _set_limits(self, limits: Floats) -> None:
        shares = np.maximum(limits / self.scale, 1e-13)
        shares = np.maximum(shares, LEAST_ASPECT * np.exp(np.log(shares).mean()))
        self.limits = np.minimum(shares * self.scale, self._width)

    def refocus(self, proposal: Proposal, here: Sample, x: Floats, frames: float) -> None:
        """Choose the radius at which its bias would match the noise left after `frames` frames."""
        model, prices = proposal.model, proposal.prices
        weights = prices**2 * (self.radius**2 @ model.slope_noise)
        roughness = float(ratio(here.roughness @ weights, weights.sum()))
        spread = np.sqrt(model.slope_noise @ prices**2)
        surely = np.abs(model.bends @ prices) - 1.5 * np.sqrt(model.bend_errors**2 @ prices**2)
        factor = RADIUS_FACTOR * frames**-0.25 * (1 + 2 * (roughness / INDEPENDENT) ** 2)
        wanted = np.minimum(
            factor * ratio(spread, surely, np.inf), self.limits * (1 + roughness**2)
        ) * (spread > 0)
        moving = RADIUS_PER_MOVE * np.maximum(np.abs(proposal.step.move), 0.3 * self.limits)
        # With rough noise, narrowing raises the noise that decides the next radius. Go gently.
        change = (np.maximum(wanted, moving) / self.radius) ** (1 / (1 + 0.3 * roughness))
        radius = self.radius * np.clip(change, 1 / 1.5 if roughness > 2 else 1 / 5, 1.6)
        # Keep clear of a bound until it is very near, unless rough noise needs a safe width.
        room = np.minimum(x - self._lower, self._upper - x)
        touching = np.minimum(0.1 * self.limits, np.where(room > 0, TOUCHING * self.scale, np.inf))
        room = np.maximum(room / 2, touching + ~self._steep * self.limits * roughness**2 / 100)
        # Below this, a second difference would hold nothing but rounding.
        rounding = np.sqrt(
            1e4 * np.finfo(float).eps * ratio(np.abs(model.levels) @ prices, proposal.diagonal)
        )
        least = np.maximum(1e-5 * self.size(x), np.minimum(rounding, 1.6 * self.radius))
        # Without a seed, only width can raise a slope above the noise, until curvature shows.
        widest = WIDEST_RADIUS * self.scale * np.where((roughness > 10) & (surely <= 0), 2, 1)
        self.radius = np.minimum(np.maximum(np.minimum(radius, room), least), widest)
