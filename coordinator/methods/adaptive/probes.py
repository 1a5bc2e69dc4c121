"""Turn directions into probes that fit the trust region, the grid and the bounds."""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.allocation import Directions
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.samples.contrasts import PARTNER_POSITIONS
from coordinator.methods.arrays import Bools, ratio
from protocol import Floats

PROBE_SHARE_OF_ROOM = 0.5
"""The share of the way to a bound that a probe may go. Outputs often blow up at a bound."""


@dataclass(frozen=True)
class ProbeGeometry:
    """How far probes may go from a point. Each array has an entry for each free variable.

    Attributes:
        frame: The trust region.
        radii: How far a probe moves each variable.
        room_below: The distance down to each lower bound.
        room_above: The distance up to each upper bound.
        grid_spacing: The step of each variable's grid, or 0 if it is continuous.
        is_widened: The variables that have shown no clear effect, and so are probed far out.
        is_on_plateau: Whether no variable has shown any effect at all.
    """

    frame: Frame
    radii: Floats
    room_below: Floats
    room_above: Floats
    grid_spacing: Floats
    is_widened: Bools
    is_on_plateau: bool


def probe_moves(
    geometry: ProbeGeometry,
    block: slice,
    directions: Floats,
    kind: Directions,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """A move in each direction, and its partner on the same line, which gives a curvature.

    Args:
        geometry: How far the probes may go.
        block: The free variables that move.
        directions: Rows of about unit length, shape (probes, variables of the block).
        kind: What sort of directions those are.
        rng: The source of random rounding, and of points on a plateau.

    Returns:
        The moves and their partners, in the variables' own units, each shaped like `directions`.
    """
    moves = _scaled(geometry, block, directions, kind)
    scale = geometry.frame.scale[block]
    if kind is not Directions.RANDOM:
        # A widened variable moves alone, and across the whole region.
        along_widened = directions @ geometry.is_widened[block, None]
        moves = np.where(along_widened, directions * scale, moves)
    elif geometry.is_on_plateau:
        # The plateau may end anywhere.
        down = np.minimum(geometry.room_below[block], scale)
        up = np.minimum(geometry.room_above[block], scale)
        moves = rng.uniform(-down, up, moves.shape)

    if geometry.grid_spacing[block].any():
        moves = _on_grid(moves, geometry.grid_spacing[block], geometry.radii[block], rng)

    lowest = -_longest_move(geometry, block, geometry.room_below[block])
    highest = _longest_move(geometry, block, geometry.room_above[block])
    fits = (lowest <= moves) & (moves <= highest)
    reflected = np.clip(-moves, lowest, highest)
    out = np.where(fits, moves, reflected)

    opposite, halfway = PARTNER_POSITIONS
    opposite_fits = (lowest <= -out) & (-out <= highest)
    return out, out * np.where(opposite_fits, opposite, halfway)


def _scaled(geometry: ProbeGeometry, block: slice, directions: Floats, kind: Directions) -> Floats:
    """The directions as moves that reach the probes' radius in the trust region."""
    frame = geometry.frame
    radii = geometry.radii[block]
    if frame.basis is None:
        return radii * directions
    if kind is not Directions.VARIABLES:
        return radii * (directions @ frame.basis.T)
    # A variable that moves alone leaves a turned region early, so its move is shortened.
    local_lengths = np.linalg.norm(frame.inverse * frame.scale, axis=0)
    return radii * directions / local_lengths


def _on_grid(moves: Floats, spacing: Floats, radii: Floats, rng: np.random.Generator) -> Floats:
    """Round moves at random to whole steps. A move of the full radius is at least one step."""
    steps = ratio(moves, np.minimum(spacing, radii))
    whole_steps = np.floor(steps + rng.random(steps.shape))
    return np.where(spacing > 0, whole_steps * spacing, moves)


def _longest_move(geometry: ProbeGeometry, block: slice, room: Floats) -> Floats:
    """The part of the room before a bound that a probe may use. One step of a grid always may."""
    share = np.where(geometry.is_widened[block], 1, PROBE_SHARE_OF_ROOM)
    one_step = np.minimum(room, geometry.grid_spacing[block])
    return np.maximum(share * room, one_step)
