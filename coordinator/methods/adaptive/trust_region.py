"""The region in which the model is trusted. The bounds size it at first, and then the outputs."""

from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.archive import StepComparison
from coordinator.methods.adaptive.blocks import MAX_BLOCK_SIZE
from coordinator.methods.adaptive.guards.plateaus import Plateaus
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS, Frame
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.observations import ObservedRound
from coordinator.methods.adaptive.probes import ProbeGeometry
from coordinator.methods.adaptive.radius import RadiusRule
from coordinator.methods.adaptive.scales import UNINFORMATIVE_WIDTH, Box
from coordinator.methods.adaptive.step.bounds import StepBounds
from coordinator.methods.adaptive.step.grid import GRID_STRIDES
from coordinator.methods.arrays import Bools, ratio
from coordinator.methods.ranges import Ranges
from protocol import Floats

# The region's shape
RESHAPE_POWER = 0.35
"""The power of the curvature by which an axis is shortened. One half would trust it fully."""
MAX_RESHAPE = 2.0
"""The most by which one axis may stretch or shrink against the others in a round."""
SLOPE_STIFFNESS = 0.1
"""The share of its slope that counts as curvature, so that a straight axis cannot grow forever."""
LEAST_STIFFNESS = 1e-6
"""The least stiffness of an axis, as a share of the greatest. It bounds their geometric mean."""
LEAST_SCALE_AT_BOUND = 0.25
"""How far a variable's scale may fall below the others' at a bound. Less would trap it there."""
LEAST_SCALE_OF_VALUE = 1e-12
"""The least scale as a share of the variable's value. Shorter probes would be lost in rounding."""
LEAST_SCALE_OF_LENGTH = 1e-50
"""The same as a share of its length scale, for a value of 0. It keeps powers from underflowing."""

# Variables that show no effect, and warm starts
WIDENING = 4.0
"""How much wider a variable is probed after each round in which it showed no clear effect."""
MAX_WIDENING = 1e3
"""The most that it is widened, over its length scale."""
TELLING_PROBE_DIVISOR = 1e3
"""A probe shorter than the length scale over this proves nothing by changing no output."""
LEAST_RECALLED_SCALE = 0.1
"""The least share of the length scale for a warm start, whose optimum may since have moved."""

# The bounds of a step
STEP_SHARE_OF_ROOM = 0.5
"""The share of the way to a bound that a step may go. Outputs often blow up at a bound."""
UNHURRIED_ROUNDS = 20
"""With fewer rounds a step goes a larger share, so that a run can still end as near a bound."""
AT_BOUND_DIVISOR = 1e3
"""A bound nearer than the length scale over this may be reached in one step."""
LAST_STEP_PROBE_RADII = 2.0
"""The longest last step, in probe radii. Nothing checks it, so it stays near the calls."""


class TrustRegion:
    """A neighbourhood of the incumbent, which may be turned, with a scale for each free variable.

    `radius_rule` decides its overall size. This class stretches it along what is flat, and keeps
    each scale above the variable's grid and within its bounds.

    An iteration has three frames. The model is fitted in `frame` as the round left it, and keeps
    that one for its local coordinates. `update` then makes two new ones: one that bounds the step,
    and the next `frame`, which is the same but narrower beside a bound.

    Attributes:
        frame: The region that is probed and modelled.
        length_scale: The length on which each variable matters: the first region's, unless that
            proved too small.
        radius_rule: Decides the region's growth, and the probes' radius within it.
        plateaus: Tracks the variables that show no effect, whose scales are widened.
    """

    def __init__(
        self, region: Region, start: Floats, uninformative_width: float = UNINFORMATIVE_WIDTH
    ) -> None:
        self._box = Box(region)
        self._grid = self._box.grid_at(start)
        self.length_scale, scale_is_guess = self._box.first_scale(start, uninformative_width)
        dimension = len(region.free)
        may_turn = dimension <= MAX_BLOCK_SIZE and not self.has_grid
        basis = np.eye(dimension) if may_turn else None
        self.frame = Frame(self.length_scale, basis, self._grid.ordered_spacing)
        # Beside a bound the probes shorten, but steps keep this larger frame.
        self._step_frame = self.frame
        self.radius_rule = RadiusRule()
        self.plateaus = Plateaus(region, scale_is_guess)

    @property
    def has_grid(self) -> bool:
        return bool(self._grid.spacing.any())

    @property
    def probe_radii(self) -> Floats:
        """How far a probe moves each variable."""
        return self.radius_rule.probe_radius * self.frame.scale

    def is_off_bounds(self, point: Floats) -> Bools:
        """The variables of the point that lie on neither of their bounds."""
        return self._box.room(point).min(axis=0) > 0

    def probe_geometry(self, center: Floats) -> ProbeGeometry:
        """How far probes may go from this point."""
        room_below, room_above = self._box.room(center)
        return ProbeGeometry(
            frame=self.frame,
            radii=self.probe_radii,
            room_below=room_below,
            room_above=room_above,
            grid_spacing=self._grid.spacing,
            is_widened=self.plateaus.is_widened,
            is_on_plateau=self.plateaus.is_everywhere,
        )

    def step_bounds(self, incumbent: Floats, total_rounds: int, is_last: bool) -> StepBounds:
        """Where a step from the incumbent may go: within the region, and part way to a bound."""
        haste = max(1, UNHURRIED_ROUNDS / total_rounds)
        share = 1 - (1 - STEP_SHARE_OF_ROOM) ** haste
        room = self._box.room(incumbent)
        is_at_bound = room <= self.length_scale / AT_BOUND_DIVISOR + self._grid.spacing
        down, up = np.where(is_at_bound, 1, share) * room
        radius = 1.0
        if is_last:
            radius = min(radius, LAST_STEP_PROBE_RADII * self.radius_rule.probe_radius)
        return StepBounds(self._step_frame, radius, -down, up, self.radius_rule.curvature_margin)

    def resume_from(self, probe_lengths: Floats) -> None:
        """Take the size of a stored round whose probes moved each variable so far."""
        scale = np.where(probe_lengths > 0, probe_lengths / LEAST_PROBE_RADIUS, self.frame.scale)
        scale = scale.clip(LEAST_RECALLED_SCALE * self.length_scale, self.length_scale)
        self.frame = replace(self.frame, scale=scale)

    def record_round(self, observed: ObservedRound, ranges: Ranges) -> None:
        """See from a round's probes which variables matter, and how far the constraints swung."""
        is_telling = self.probe_radii > self.length_scale / TELLING_PROBE_DIVISOR
        self.plateaus.record_round(observed.batch, observed.simulated, observed.values, is_telling)
        self.radius_rule.record_round(observed.batch, observed.values, ranges)

    def avoid_walls(self, normals: Floats) -> bool:
        """Shrink along the directions in which the objective soars. Returns whether any does.

        A grid's step cannot be shortened, so only continuous variables count.
        """
        normals = normals * (self._grid.spacing == 0)
        if not normals.any():
            return False
        self.frame = self.frame.squeezed_along(normals)
        return True

    def update(
        self,
        incumbent: Floats,
        comparison: StepComparison | None,
        model: Model,
        multipliers: Floats,
        calls_made: int,
        assumes_repeatable: bool,
    ) -> None:
        """Resize and reshape the region for the next step and the next probes.

        Args:
            incumbent: The region's center.
            comparison: How the last step fared, or None if the search has just begun.
            model: The new fit around the incumbent.
            multipliers: The Lagrangian's weights, with the objective's first.
            calls_made: The calls that the search has learned from.
            assumes_repeatable: Whether calls on one seed share their noise.
        """
        self._grid = self._box.grid_at(incumbent)
        stencils_made = max(1, calls_made / (2 * len(self._box.free)))
        growth = self.radius_rule.update(comparison, model, multipliers, stencils_made)
        stiffness, axes = _stiffness(model, multipliers)
        power = -RESHAPE_POWER if comparison else 0
        shape = (stiffness / _geometric_mean(stiffness)) ** power
        wanted = self.frame.stretched(growth * shape.clip(1 / MAX_RESHAPE, MAX_RESHAPE), axes)

        grid_floor = self._grid_floor(model, multipliers)
        widened_scale = self._widen(model, calls_made)
        floor = (
            grid_floor
            + LEAST_SCALE_OF_VALUE * abs(incumbent[self._box.free])
            + LEAST_SCALE_OF_LENGTH * self.length_scale
        )
        self._step_frame = self._limited(wanted, floor, self._box.width, widened_scale)
        self.frame = self._step_frame

        # Probes shorten beside a bound, unless they would then drown in the noise.
        if assumes_repeatable and not self.radius_rule.is_seeking_feasibility:
            cap = self._cap_beside_bounds(incumbent, wanted)
            self.frame = self._limited(wanted, floor, cap, widened_scale)

    def _grid_floor(self, model: Model, multipliers: Floats) -> Floats:
        """The least scale of each variable that the grid asks for.

        A continuous variable needs room to follow a neighbour's step, or that step would seem dear.
        """
        grid = self._grid
        if not grid.ordered_spacing.any():
            return grid.least_scale
        shifts = _optimum_shifts(model, multipliers, GRID_STRIDES * grid.ordered_spacing)
        return np.where(grid.spacing > 0, grid.least_scale, np.minimum(shifts, self.length_scale))

    def _widen(self, model: Model, calls_made: int) -> Floats:
        """Find the variables that show no clear effect, and return the scale each would get."""
        self.plateaus.update(model, calls_made)
        wider = WIDENING * self.frame.scale
        widened = np.min([wider, MAX_WIDENING * self.length_scale, self._box.width], axis=0)
        # Where the length scale was only a guess, the wider one is a better guess.
        self.length_scale = np.where(self.plateaus.is_faint, widened, self.length_scale)
        return widened

    def _cap_beside_bounds(self, incumbent: Floats, wanted: Frame) -> Floats:
        """The most for each scale: the room to its nearer bound, but not far below the others."""
        width = self._box.width
        relative_size = _geometric_mean(np.minimum(wanted.scale, width) / self.length_scale)
        typical_scale = relative_size * self.length_scale
        room = self._box.room(incumbent).min(axis=0)
        return np.minimum(width, np.maximum(room, LEAST_SCALE_AT_BOUND * typical_scale))

    def _limited(self, frame: Frame, floor: Floats, cap: Floats, widened_scale: Floats) -> Frame:
        """The frame with each scale between its floor and its cap, but for the widened ones."""
        is_widened = self.plateaus.is_widened
        capped = frame.capped(np.where(is_widened, np.inf, cap))
        scale = np.where(is_widened, widened_scale, np.maximum(capped.scale, floor))
        return Frame(scale, capped.basis, self._grid.ordered_spacing)


def _stiffness(model: Model, multipliers: Floats) -> tuple[Floats, Floats | None]:
    """How fast the Lagrangian may leave its tangent plane, along each of its principal axes.

    Returns:
        The eigenvalues of |Hessian| + its errors, and their axes as columns. A region that cannot
        turn has no such axes, and gets the diagonal.
    """
    slope_part = SLOPE_STIFFNESS * abs(model.slopes) @ multipliers
    uncertainty = model.lagrangian_curvature_errors(multipliers) + slope_part
    if model.frame.basis is None:
        stiffness = abs(model.curvatures) @ multipliers + uncertainty
        axes = None
    else:
        (hessian,) = model.hessian_blocks(np.zeros(len(uncertainty)), multipliers)
        curvatures, axes = np.linalg.eigh(hessian)
        absolute_hessian = axes * abs(curvatures) @ axes.T
        stiffness, axes = np.linalg.eigh(absolute_hessian + np.diag(uncertainty))
    above_zero = 1e-300  # So that a flat model has a logarithm too.
    return stiffness.clip(0) + LEAST_STIFFNESS * stiffness.max() + above_zero, axes


def _optimum_shifts(model: Model, multipliers: Floats, moves: Floats) -> Floats:
    """How far each variable's best value shifts, at most, when another makes its move.

    With H the Lagrangian's Hessian, variable i shifts by max_j |H_ij move_j| / H_ii.
    """
    scale = model.frame.scale
    local_moves = moves / scale
    hessians = model.hessian_blocks(np.zeros(len(moves)), multipliers)
    slope_changes = [
        (abs(hessian) * local_moves[block]).max(axis=1)
        for hessian, block in zip(hessians, model.polynomial.blocks, strict=True)
    ]
    curvature_errors = model.lagrangian_curvature_errors(multipliers)
    curvatures = np.hypot(model.curvatures @ multipliers, curvature_errors)
    return scale * ratio(np.concatenate(slope_changes), curvatures)


def _geometric_mean(values: Floats) -> float:
    return np.exp(np.log(values).mean())
