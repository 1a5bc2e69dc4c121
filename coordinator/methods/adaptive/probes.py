"""A round's calls: stars of points that share a seed, and single calls that measure the levels."""

from dataclasses import dataclass

import numpy as np

from coordinator.geometry.admission import probes_within
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.evidence import ANCHOR, CENTER, ratio
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.polynomial import blocks_of
from coordinator.methods.adaptive.regression import SLOPE, WHITE
from coordinator.methods.adaptive.settling import losses
from coordinator.methods.adaptive.trust import Trust
from coordinator.methods.base import Task
from protocol import Floats, Ints, QueryBatch


@dataclass(frozen=True)
class Emphasis:
    need: Floats
    """Which directions to probe first, if the calls do not reach all."""
    level_share: float = settings.LEVEL_SHARES[0]
    scatter: bool = False
    """Whether single calls visit random points too, which trace the edge of a 0/1 output."""
    split: bool = False
    """Whether opposite probes get different seeds, which serves the slopes but not the bends."""
    turn: int = 0
    repeat: bool = True
    """Whether to repeat a call, to see if the seed is honoured."""
    seed_proven: bool = False
    rivals: Floats | None = None
    """Points of a grid to probe in place of random ones."""


def emphasise(last: Emphasis, plan: Plan, unseen: np.ndarray, repeatable: bool | None) -> Emphasis:
    model, turn, moved = plan.model, last.turn + 1, np.abs(plan.z)
    need = model.doubts(plan.prices) ** 2 * (1 + settings.SMALL - ratio(moved, moved.max()))
    # A level's loss falls with the root of its calls, and a slope's with their number.
    (level, slope), (least, most), noisy = losses(plan), settings.LEVEL_SHARES, model.variance > 0
    share = np.clip(ratio(level, level + 2 * slope), least * (len(noisy) > 2 and noisy.any()), most)
    borne = ratio(model.borne @ plan.prices**2, np.sum(model.doubts(plan.prices) ** 2))
    noise, bend = model.noise @ plan.prices**2, np.mean((model.bends @ plan.prices) ** 2)
    other = noise[WHITE] / settings.PROBE**2 + settings.SMALL * bend
    split = bool(repeatable and turn % 4 and not model.live.any() and noise[SLOPE] > other)
    # A repeat that agrees proves little until the noise takes more than two values.
    proven = last.seed_proven or bool(last.repeat and repeatable and (noisy & ~model.binary).any())
    doubted = repeatable is None or bool(repeatable and noisy.any() and not proven)
    repeat = doubted and turn.bit_count() == 1
    # A star's 0/1 samples share a seed, so they say far less of a level than the model counts.
    binds = (model.live & (abs(model.levels) < settings.SURE))[1:-1].any()
    need, share = np.where(unseen, np.inf, need), max(share, most * borne, most * binds)
    return Emphasis(need, float(share), model.live.any(), split, turn, repeat, proven, plan.rivals)


def draw_round(
    task: Task, center: Floats, anchor: Floats | None, trust: Trust, emphasis: Emphasis, calls: int
) -> QueryBatch:
    free, rng = task.region.free, task.rng
    d, blocks = len(free), blocks_of(len(free))
    hub = [CENTER] if anchor is None else [CENTER, ANCHOR]
    hubs, calls = len(hub) * len(blocks), calls - emphasis.repeat
    least = hubs + (2 * d if anchor is None else (d + 1) // 2)
    starred = min(calls, max(least, round(calls * (1 - emphasis.level_share))))
    chosen = np.argsort(np.argsort(-emphasis.need, kind="stable")) < starred - hubs
    pieces = [np.array([center, center if anchor is None else anchor])]
    step, cycle = trust.frame.local((pieces[0][ANCHOR] - center)[free]), np.empty(0, int)

    def add(moves: Floats, block: slice) -> Ints:
        pieces.append(np.tile(center, (len(moves), 1)))
        pieces[-1][:, free[block]] += moves
        if task.region.rules or task.region.lattice:
            scale = trust.radius * trust.frame.scale
            pieces[-1] = probes_within(task.region, center, pieces[-1], scale)
        return np.arange(-len(pieces[-1]), 0) + sum(map(len, pieces))

    for block in blocks:
        directions = np.eye(len(chosen[block]))[chosen[block]]
        if emphasis.turn % 2:
            directions = _turned(len(directions), step[block], rng)
        directions *= rng.choice([-1, 1], size=(len(directions), 1))
        out, back = trust.probes(center[free], directions, block, emphasis.turn, rng)
        if emphasis.turn % 2 and emphasis.rivals is not None and len(blocks) == 1:
            out[: len(emphasis.rivals)] = (emphasis.rivals - center)[: len(out), free]
        if starred < hubs + 2 * d:
            parts = [out]
        elif emphasis.split and starred >= 2 * (hubs + d):
            parts = [out, back]
        else:
            parts = [np.hstack([out, back]).reshape(-1, out.shape[1])]
        for moves in parts:
            cycle = np.concatenate([cycle, hub, add(moves, block)])
    stars, singles = np.resize(cycle, starred), np.full(calls - starred, CENTER)
    if emphasis.scatter and len(singles):
        block, count = blocks[emphasis.turn % len(blocks)], len(singles[::2])
        spots = rng.normal(size=(min(count, 2 * settings.ROUNDS), len(step[block])))
        moves = trust.probes(center[free], spots / np.sqrt(spots.shape[1]), block, 1, rng)[0]
        singles[::2] = np.resize(add(moves, block), count)
    seed_of = np.cumsum(np.append(stars == CENTER, np.ones(len(singles), bool))) - 1
    order = np.arange(calls + emphasis.repeat) % calls
    point_of, seeds = np.append(stars, singles)[order], seed_of[order]
    still, edges = np.broadcast_to(0.0, (len(order), len(center))), task.region.extent()
    return QueryBatch(np.vstack(pieces), point_of, still, still[:, 0], seeds, 0, *edges)


def _turned(count: int, step: Floats, rng: np.random.Generator) -> Floats:
    """Random orthogonal directions. If they are few, they leave out the one that `step` covers."""
    matrix, skip = rng.normal(size=(len(step), len(step))), int(count < len(step) and step.any())
    matrix[:, :skip] = step[:, None]
    return np.linalg.qr(matrix)[0].T[skip : skip + count]
