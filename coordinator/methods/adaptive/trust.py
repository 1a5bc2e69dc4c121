"""The region in which the model is trusted. The outputs shape it: the box is only a first guess."""

from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Verdict
from coordinator.methods.adaptive.model import Frame, Knowledge, Model
from coordinator.methods.adaptive.plateaus import Plateaus
from coordinator.methods.adaptive.resizing import Resizer
from coordinator.methods.adaptive.subproblem import Reach
from coordinator.methods.arrays import ratio
from protocol import Floats


class Trust:
    """`frame` is the region of the probes and the model, and `first` its scale at the start."""

    def __init__(self, region: Region, point: Floats, wide: float = settings.WIDE_BOX) -> None:
        """A box that is `wide` times the size of the point says nothing of its scale."""
        self._region, size = region, np.maximum(abs(point[region.free]), 1)
        self._lower, self._upper = np.array(region.extent())[:, region.free].clip(-1e150, 1e150)
        self._width = self._upper - self._lower
        floor, steps = self._grid(point)
        guessed = self._width >= wide * size
        first = np.where(guessed, size, settings.FIRST_REACH * self._width)
        turns = len(size) <= settings.BLOCK and not floor.any()
        self.first = np.maximum(first, floor)
        self.frame = Frame(self.first, np.eye(len(size)) if turns else None, steps)
        self.resizer, self.plateaus = Resizer(), Plateaus(region, guessed)

    @property
    def radii(self) -> Floats:
        """How far a probe moves each variable."""
        return self.resizer.radius * self.frame.scale

    def gaps(self, x: Floats) -> Floats:
        """From the free variables down to their bounds, and up."""
        return np.array([x - self._lower, self._upper - x])

    def _grid(self, point: Floats) -> tuple[Floats, Floats]:
        """The least scale of each variable, and its step if its grid has more than two values."""
        lattice, free = self._region.lattice, self._region.free
        self.spacing = spacing = lattice.spacing(point)[free] if lattice else np.zeros(len(free))
        floor = np.minimum(settings.STRIDES * spacing, self._width)
        return floor, spacing * (self._width > spacing)

    def adopt(self, probes: Floats) -> None:
        """Go on from a round whose probes were this long. The optimum may since have moved."""
        scale = np.where(probes > 0, probes / settings.PROBE, self.frame.scale)
        self.frame = replace(self.frame, scale=scale.clip(settings.SMALL * self.first, self.first))

    def adapt(
        self, point: Floats, verdict: Verdict | None, model: Model, prices: Floats, known: Knowledge
    ) -> None:
        x, zoom, (floor, steps) = point[self._region.free], settings.ZOOM, self._grid(point)
        factor = self.resizer.factor(verdict, model, prices, max(1, known.calls / (2 * len(x))))
        stiffness, axes = _stiffness(model, prices)
        shape = (stiffness / _middle(stiffness)) ** (-settings.RESHAPE if verdict else 0)
        frame = self.frame.stretched(factor * shape.clip(1 / zoom, zoom), axes)
        if steps.any():  # Else a step of the grid would seem dear, with no room to follow it.
            shifts = np.minimum(_shifts(model, prices, settings.STRIDES * steps), self.first)
            floor = np.where(self.spacing, floor, shifts)
        sought = self.plateaus.seek(model, known.calls)
        far = np.min([zoom**2 * self.frame.scale, settings.WIDE_BOX * self.first, self._width], 0)
        self.first = np.where(self.plateaus.faint, far, self.first)  # A better guess.

        def within(most: Floats) -> Frame:
            found = frame.within(np.where(sought, np.inf, most))
            scale = np.maximum(found.scale, floor + 1e-12 * abs(x) + 1e-50 * self.first)
            return Frame(np.where(sought, far, scale), found.turn, steps)

        self.frame = self._for_steps = within(self._width)
        # Probes shorten beside a bound, unless they would then drown in the noise.
        if known.seeded and not self.resizer.lost:
            usual = _middle(np.minimum(frame.scale, self._width) / self.first) * self.first
            room = np.maximum(self.gaps(x).min(axis=0), settings.BESIDE_BOUND * usual)
            self.frame = within(np.minimum(self._width, room))

    def reach(self, x: Floats, rounds: int, last: bool) -> Reach:
        """A step goes part of the way to a bound, and a larger part if the rounds are few."""
        haste = max(1, (1 - settings.LATELY) * settings.ROUNDS / rounds)
        gaps, toward = self.gaps(x), 1 - (1 - settings.TOWARD_BOUND) ** haste
        down, up = np.where(gaps <= self.first / settings.WIDE_BOX + self.spacing, 1, toward) * gaps
        # Nothing checks the last step, so it stays near the probes.
        size = min(1, settings.ZOOM * self.resizer.radius) if last else 1
        return Reach(self._for_steps, size, -down, up, self.resizer.caution)


def _stiffness(model: Model, prices: Floats) -> tuple[Floats, Floats | None]:
    """How fast the Lagrangian may leave its tangent plane along each of its principal axes."""
    floor = model.bend_doubts(prices) + settings.SMALL * abs(model.slopes) @ prices
    values, axes = abs(model.bends) @ prices + floor, None
    if model.frame.turn is not None:
        values, axes = np.linalg.eigh(model.curvature(np.zeros(len(floor)), prices)[0])
        values, axes = np.linalg.eigh(axes * abs(values) @ axes.T + np.diag(floor))
    return values.clip(0) + 1e-6 * values.max() + 1e-300, axes


def _shifts(model: Model, prices: Floats, moves: Floats) -> Floats:
    """How far each variable's best value shifts, at most, when another makes its move."""
    scale, blocks = model.frame.scale, model.curvature(np.zeros(len(moves)), prices)
    pairs = zip(blocks, model.blocks, strict=True)
    pulls = np.concatenate([(abs(h) * (moves / scale)[block]).max(axis=1) for h, block in pairs])
    return scale * ratio(pulls, np.hypot(model.bends @ prices, model.bend_doubts(prices)))


def _middle(values: Floats) -> float:
    """The geometric mean."""
    return np.exp(np.log(values).mean())
