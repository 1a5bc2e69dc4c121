"""A round's calls: stars of points that share a seed, and single calls that measure the levels."""

import numpy as np

from coordinator.geometry.admission import probes_within
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.emphasis import Emphasis
from coordinator.methods.adaptive.model.evidence import ANCHOR, BACKS, CENTER
from coordinator.methods.adaptive.model.polynomial import blocks_of
from coordinator.methods.adaptive.trust import Trust
from coordinator.methods.arrays import ratio
from coordinator.methods.base import Task
from protocol import Floats, Ints, QueryBatch


def draw_round(
    task: Task, center: Floats, anchor: Floats | None, trust: Trust, emphasis: Emphasis, calls: int
) -> QueryBatch:
    """Its seeds are numbered from 0, for the caller to replace."""
    free, rng, along_axes = task.region.free, task.rng, emphasis.turn % 2 == 0
    d, blocks, calls = len(free), blocks_of(len(free)), calls - emphasis.repeat
    hub = [CENTER] if anchor is None else [CENTER, ANCHOR]
    points = [np.array([center, center if anchor is None else anchor])]
    hubs = len(hub) * len(blocks)
    least = hubs + (2 * d if anchor is None else (d + 1) // 2)
    starred = min(calls, max(least, round(calls * (1 - emphasis.level_share))))
    # If the calls do not reach all directions, they take turns. Those on a plateau go first.
    queue = (np.arange(d) - emphasis.turn // 2 * (starred - hubs)) % d - d * trust.plateaus.sought
    chosen = queue.argsort().argsort() < starred - hubs

    def add(moves: Floats, block: slice) -> Ints:
        new = np.tile(center, (len(moves), 1))
        new[:, free[block]] += moves
        if task.region.rules or task.region.lattice:
            new = probes_within(task.region, center, new, trust.radii)
        points.append(new)
        return np.arange(-len(new), 0) + sum(map(len, points))

    cycle = np.empty(0, int)
    for block in blocks:
        directions = np.eye(block.stop - block.start)[chosen[block]]
        if not along_axes:
            directions = np.linalg.qr(rng.normal(size=directions.T.shape))[0].T
        directions *= rng.choice([-1, 1], size=(len(directions), 1))
        out, back = _moves(trust, center[free], directions, block, emphasis.turn, rng)
        if not along_axes and emphasis.rivals is not None and len(blocks) == 1:
            out[: len(emphasis.rivals)] = (emphasis.rivals - center)[: len(out), free]
        if starred < hubs + 2 * d:
            rings = [out]
        elif emphasis.split and starred >= 2 * (hubs + d):
            rings = [out, back]
        else:
            rings = [np.hstack([out, back]).reshape(-1, out.shape[1])]
        for ring in rings:
            cycle = np.concatenate([cycle, hub, add(ring, block)])

    stars, singles = np.resize(cycle, starred), np.full(calls - starred, CENTER)
    if emphasis.scatter and len(singles):
        block, count = blocks[emphasis.turn % len(blocks)], len(singles[::2])
        size = min(count, settings.MOST_SPOTS), block.stop - block.start
        spots = _moves(trust, center[free], rng.normal(0, size[1] ** -0.5, size), block, 1, rng)
        singles[::2] = np.resize(add(spots[0], block), count)
    seed_of = np.cumsum(np.append(stars == CENTER, np.ones(len(singles), bool))) - 1
    order = np.arange(calls + emphasis.repeat) % calls
    point_of, seeds = np.append(stars, singles)[order], seed_of[order]
    still, edges = np.broadcast_to(0.0, (len(order), len(center))), task.region.extent()
    return QueryBatch(np.vstack(points), point_of, still, still[:, 0], seeds, 0, *edges)


def _moves(
    trust: Trust, x: Floats, directions: Floats, block: slice, turn: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Out and back in these directions of a block, reflected where a bound is near."""
    frame, radii, sought = trust.frame, trust.radii[block], trust.plateaus.sought[block]
    moves = radii * directions
    if frame.turn is not None and turn % 4:
        moves = radii * (directions @ frame.turn.T)
    elif frame.turn is not None:  # Moved alone, a variable shows whether it matters.
        moves /= np.linalg.norm(frame.inverse * frame.scale, axis=0)
    gaps, share = trust.gaps(x)[:, block], np.where(sought, 1, settings.TOWARD_BOUND)
    if turn % 2 == 0:
        moves = np.where(directions @ sought[:, None], directions * frame.scale[block], moves)
    elif trust.plateaus.everywhere:  # The plateau may end anywhere.
        down, up = np.minimum(gaps, frame.scale[block])
        moves = rng.uniform(-down, up, moves.shape)
    if (spacing := trust.spacing[block]).any():  # At least a step of a grid, rounded at random.
        steps = ratio(moves, np.minimum(spacing, radii))
        moves = np.where(spacing, np.floor(steps + rng.random(steps.shape)) * spacing, moves)
    low, high = np.maximum(share * gaps, np.minimum(gaps, spacing)) * [[-1], [1]]
    out = np.where((low <= moves) & (moves <= high), moves, np.clip(-moves, low, high))
    return out, out * np.where((low <= -out) & (-out <= high), *BACKS)
