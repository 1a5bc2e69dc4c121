"""How far to probe and to move. The outputs decide it: the box gives only a first guess."""

from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Verdict
from coordinator.methods.adaptive.evidence import ANCHOR, CENTER, Tally, ratio, star_centers
from coordinator.methods.adaptive.frame import Frame
from coordinator.methods.adaptive.knowledge import Knowledge
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.regression import WHITE
from coordinator.methods.adaptive.subproblem import Reach
from coordinator.methods.ranges import Ranges
from protocol import Floats, QueryBatch


class Trust:
    def __init__(self, region: Region, point: Floats, wide: float) -> None:
        """A box that is `wide` times the size of the point says nothing of its scale."""
        self._lattice, x = region.lattice, point[region.free]
        self._free, size = region.free, np.maximum(np.abs(x), 1)
        self._lower, self._upper = np.array(region.extent())[:, region.free].clip(-1e150, 1e150)
        self._width = self._upper - self._lower
        telling = self._width < wide * size
        self.first = np.where(telling, settings.FIRST_REACH * self._width, size)
        turns = len(x) <= settings.BLOCK and not self._grid_floor(point).any()
        self.first = np.maximum(self.first, self._grid_floor(point))
        self.frame = Frame(self.first, np.eye(len(x)) if turns else None, self._steps_of_grid())
        self.radius = self._least_radius = settings.PROBE
        self.unseen, self._sought = np.full(len(x), not region.rules), np.zeros(len(x), bool)
        """The variables that changed no output when last moved alone, and those probed far."""
        self.blind = np.zeros(len(x))
        """How many calls had been made when each was last unseen."""

    def _grid_floor(self, point: Floats) -> Floats:
        """The least scale of each variable on a grid, and 0 for the others."""
        spacing = self._lattice.spacing(point) if self._lattice else np.zeros(len(point))
        self._spacing = spacing[self._free]
        return np.minimum(settings.STRIDES * self._spacing, self._width)

    def _steps_of_grid(self) -> Floats:
        return self._spacing * (self._width > self._spacing)

    def adopt(self, probes: Floats) -> None:
        """Go on from a round whose probes were this long. The optimum may since have moved."""
        scale = np.where(probes > 0, probes / settings.PROBE, self.frame.scale)
        self.frame = replace(self.frame, scale=scale.clip(settings.SMALL * self.first, self.first))

    def probes(
        self, x: Floats, directions: Floats, block: slice, turn: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Moves out and back in these directions of a block, reflected where a bound is near."""
        frame, sought = self.frame, self._sought[block]
        moves = self.radius * (directions if frame.turn is None else directions @ frame.turn.T)
        # Moved alone, a variable shows whether it matters.
        if frame.turn is not None and turn % 4 == 0:
            moves = self.radius * directions / np.linalg.norm(frame.inverse * frame.scale, axis=0)
        if turn % 2 == 0:
            moves = np.where((directions * sought).any(axis=1, keepdims=True), directions, moves)
        moves, share = moves * frame.scale[block], np.where(sought, 1, settings.TOWARD_BOUND)
        if (spacing := self._spacing[block]).any():  # At least a step, rounded at random.
            steps = ratio(moves, np.minimum(spacing, self.radius * frame.scale[block]))
            moves = np.where(spacing, np.floor(steps + rng.random(steps.shape)) * spacing, moves)
        gaps = (x - self._lower)[block], (self._upper - x)[block]
        down, high = (np.maximum(share * gap, np.minimum(gap, spacing)) for gap in gaps)
        low = -down
        out = np.where((low <= moves) & (moves <= high), moves, np.clip(-moves, low, high))
        return out, np.where((low <= -out) & (-out <= high), -out, out / 2)

    def notice(self, batch: QueryBatch, raw: Floats, values: Floats, ranges: Ranges) -> None:
        """See which variables mattered, and how far the constraints swung across the probes."""
        point_of, central = batch.center_of, batch.center_of == CENTER
        hubs = star_centers(batch)
        starred, moved = batch.seeds == batch.seeds[hubs], batch.centers != batch.centers[CENTER]
        alone = moved[:, self._free] & (moved.sum(axis=1) == 1)[:, None]
        changed = starred & (raw != raw[hubs]).any(axis=1)
        tried, seen = (alone[np.unique(point_of[k])].any(axis=0) for k in (starred, changed))
        telling = self.radius * self.frame.scale > settings.SMALL**3 * self.first
        self.unseen = (self.unseen | tried & telling) & ~seen
        two = np.flatnonzero(ranges.two_valued[1:]) + 1
        shares = values[:, two] / (ranges.high - ranges.low)[two]
        shares = np.ma.masked_invalid(np.column_stack([shares, np.isnan(values[:, 0])]))
        swings = np.abs(shares[central].mean(axis=0) - shares[point_of > ANCHOR].mean(axis=0))
        # A constraint that rises by many times its size swings too, as an exponential does.
        calls = starred & (point_of > ANCHOR) & ~np.isnan(values[:, 0] + values[hubs, 0])
        base = values[hubs[calls], 1:]
        rises = ratio(values[calls, 1:] - base, np.maximum(abs(base), -ranges.low[1:]))
        rise = Tally.of(point_of[calls], rises, len(batch.centers)).means.max(initial=0)
        self._swing = max(swings.filled(0).max(), settings.SWING * np.log1p(rise) / settings.RISE)

    def adapt(
        self, point: Floats, verdict: Verdict | None, model: Model, prices: Floats, known: Knowledge
    ) -> None:
        x, floor = point[self._free], self._grid_floor(point)
        self.unseen &= not (model.binary[0] and model.variance[0])  # Most of its calls are alike.
        self.blind = np.where(self.unseen, known.calls, self.blind)
        stars = max(1, known.calls / (2 * len(x)))
        noise = model.noise[WHITE] @ prices**2 / stars
        quiet = float(ratio(noise, model.wiggle @ prices**2, 1.0)) ** (1 / 6)  # Noise equals bias.
        hold = _hold(model, prices) if stars > settings.ROUNDS and model.variance.any() else 0.0
        factor = self._resize(verdict, min(quiet, settings.ZOOM), hold)
        factor = max(factor, _to_mend(model))
        if lost := _is_lost(model) and self._swing < settings.SWING:
            factor, self.radius = max(factor, settings.ZOOM), 1.0
        stiffness, axes = _stiffness(model, prices)
        power = -settings.RESHAPE if verdict else 0
        shape = (stiffness / np.exp(np.log(stiffness).mean())) ** power
        frame = self.frame.stretched(factor * shape.clip(1 / settings.ZOOM, settings.ZOOM), axes)
        most = self._width
        if (
            known.repeatable is not False and not lost
        ):  # Else short probes would drown in the noise.
            usual = np.exp(np.log(np.minimum(frame.scale, most) / self.first).mean()) * self.first
            gaps = np.minimum(x - self._lower, self._upper - x)
            most = np.minimum(most, np.maximum(gaps, settings.BESIDE_BOUND * usual))
        far = np.minimum(settings.ZOOM**2 * self.frame.scale, settings.WIDE_BOX * self.first)
        far, self._sought = np.minimum(far, self._width), self.unseen.copy()

        def within(most: Floats) -> Frame:
            found = frame.within(np.where(self.unseen, np.inf, most))
            scale = np.maximum(found.scale, floor + 1e-12 * np.abs(x) + 1e-50 * self.first)
            return Frame(np.where(self.unseen, far, scale), found.turn, self._steps_of_grid())

        self._steps, self.frame = within(self._width), within(most)

    def _resize(self, verdict: Verdict | None, quiet: float, hold: float) -> float:
        """The next region's size over this one's. `quiet` is the radius that noise asks for."""
        zoom, poor = settings.ZOOM, settings.POOR
        accepted, error = (verdict.accepted, verdict.error) if verdict else (True, 0.0)
        if not verdict:
            factor = 1.0
        elif not accepted:
            factor, quiet = max(verdict.used, 1 / zoom) / zoom, min(quiet, zoom**-0.5)
        elif error > poor:
            factor = max(verdict.used, zoom**-0.5) / zoom
        elif verdict.used > poor:
            factor = zoom**2 if verdict.exact else zoom if error < poor / 2 else 1.0
        else:
            factor = np.clip(settings.STABILIZER * verdict.used, 1 / zoom, 1)
        if accepted and self._swing > settings.SWING:
            factor, quiet = min(factor, 1) * settings.SWING / self._swing, 0.0
        elif verdict and accepted and error < poor / 2:
            factor = max(factor, hold)
        factor = max(factor, quiet, bool(verdict and verdict.stepped))
        # Where forecasts miss, as at a kink, probes must reach as far as the steps do.
        self._least_radius *= zoom if error > poor**2 else zoom**-0.5 if error < poor**2 / 2 else 1
        self._least_radius = float(np.clip(self._least_radius, settings.PROBE, 1))
        self.radius = max(quiet / factor, self._least_radius)
        return factor

    def reach(self, x: Floats, rounds: int, last: bool) -> Reach:
        """A step goes part of the way to a bound, and a larger part if the rounds are few."""
        toward = 1 - (1 - settings.TOWARD_BOUND) ** max(1, settings.POOR * settings.ROUNDS / rounds)
        down, up = (
            np.where(gap <= self.first / settings.WIDE_BOX + self._spacing, gap, toward * gap)
            for gap in (x - self._lower, self._upper - x)
        )
        # Nothing checks the last step, so it stays near the probes.
        return Reach(self._steps, min(1, settings.ZOOM * self.radius) if last else 1, -down, up)


def is_flat(model: Model) -> np.ndarray:
    """Which constraints are broken, and have never changed."""
    return ((model.levels > 0) & (model.span == 0))[1:-1]


def _is_lost(model: Model) -> bool:
    """Whether a 0/1 constraint is broken, and shows no way back. Only wider probes can find one."""
    broken = model.binary & (model.levels > settings.SIGNIFICANT * model.level_errors)
    signal, noise = (np.linalg.norm(each, axis=0) for each in (model.slopes, model.slope_errors))
    return bool(is_flat(model).any() or (broken & (signal < noise))[1:-1].any())


def _to_mend(model: Model) -> float:
    """No region can mend a limit that changes across it by less than its level's error."""
    steepness = np.linalg.norm(np.hypot(model.slopes, model.slope_errors), axis=0)
    broken = (model.levels > settings.SIGNIFICANT * model.level_errors) & (model.variance > 0)
    wanted = ratio(model.level_errors * (broken & ~model.binary), steepness)[1:]
    return min(np.sqrt(settings.ZOOM), wanted.max(initial=0))


def _hold(model: Model, prices: Floats) -> float:
    """Short steps are no reason to shrink while noise limits them: that would drop useful calls."""
    error = np.sqrt(np.sum(model.doubts(prices) ** 2))
    bend, slope = np.linalg.norm(model.bends @ prices), np.linalg.norm(abs(model.slopes) @ prices)
    if bend + slope <= settings.STABILIZER * error:  # All is noise, and shrinking ends the drift.
        return 0.0
    error = min(error, np.sqrt(model.most_variance @ prices**2))  # The rest is misfit.
    negligible = settings.SIGNIFICANT * settings.SMALL**2 * bend
    return min(settings.HOLD, float(ratio(error, negligible, np.inf)))


def _stiffness(model: Model, prices: Floats) -> tuple[Floats, Floats | None]:
    """How fast the Lagrangian may leave its tangent plane along each of its principal axes."""
    floor = np.sqrt(model.bend_errors**2 @ prices**2) + settings.SMALL * abs(model.slopes) @ prices
    values, axes = np.abs(model.bends) @ prices + floor, None
    if model.frame.turn is not None:
        values, axes = np.linalg.eigh(model.curvature(np.zeros(len(floor)), prices)[0])
        values, axes = np.linalg.eigh(axes * np.abs(values) @ axes.T + np.diag(floor))
    return values.clip(0) + 1e-6 * values.max() + 1e-300, axes
