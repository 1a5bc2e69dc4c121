"""Choose a step on a grid: relax, round, and then search the model among the grid's points."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import admitted
from coordinator.geometry.lattice import around
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.grids.merit import GridMerit
from coordinator.methods.adaptive.inner_loop import Plan, descend
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.model.evidence import Tally
from coordinator.methods.adaptive.subproblem import Reach
from protocol import Floats, QueryBatch

Merit = Callable[[Floats], Floats]


class GridStep:
    def __init__(self, region: Region, rng: np.random.Generator) -> None:
        assert region.lattice
        self._region, self._lattice, self._rng = region, region.lattice, rng
        self._free, self._grid = region.free, region.lattice.discrete
        self._chosen = np.zeros(len(self._grid), bool)
        for group in region.lattice.groups:
            self._chosen[group] = True
        self.is_pure = bool(self._grid[self._free].all())
        memory = int(settings.LATELY * settings.ROUNDS)
        self._tried = deque[tuple[QueryBatch, Floats]](maxlen=memory)
        self._rejected = deque[Floats](maxlen=memory)
        self._changes = float(len(self._free))

    def notice(self, batch: QueryBatch, values: Floats, point: Floats, accepted: bool) -> None:
        """A step of one cannot shrink. So a rejection bars it a while, and halves the changes."""
        proposal = batch.centers[0]
        self._tried.append((batch, values))
        self._rejected.append(np.where(accepted, np.nan, proposal))
        changed = np.count_nonzero((proposal != point)[self._grid])
        most = settings.ZOOM * self._changes if accepted else changed / settings.ZOOM
        self._changes = max(2, min(most, len(point))) if accepted or changed else self._changes

    def plan(
        self,
        model: Model,
        prices: Floats,
        point: Floats,
        reach: Reach,
        known: list[int],
        last: bool,
    ) -> Plan:
        """`known` are the outputs that repeat the region's rules."""
        free, grid, spacing = self._free, self._grid, self._lattice.spacing(point)
        held = reach.holding(self._chosen[free], np.zeros(len(free)))
        relaxed = descend(model, prices, self._region, point, held)
        rounded = self._lattice.snap(self._region.moved(point, relaxed.step.move))
        most = np.zeros(len(point))
        most[free] = np.maximum(reach.size * reach.frame.scale, settings.STRIDES * spacing[free])
        coarse = grid & (most <= settings.STRIDES * spacing)
        merit = GridMerit(relaxed, self._region, point, reach, known)

        def allowed(points: Floats, settled: bool = False) -> Floats:
            barred = np.count_nonzero((points != point)[:, coarse], axis=1) > self._changes
            for each in self._rejected:
                barred |= (points == each)[:, grid].all(axis=1) & (each != point)[grid].any()
            return np.where(barred, np.inf, merit(points, settled))

        if last and self.is_pure:  # Nothing checks the last step, so it is one that was tried.
            rivals = _best(np.vstack([point, *self._borne_out(model, point)]), allowed)
        else:
            starts = rounded, np.where(grid, point, rounded)
            near = (settings.STRIDES + 0.5) * spacing
            found = [self._climb(allowed, start, near, point, most) for start in starts]
            rivals = _best(np.vstack([starts[1], *found]), allowed)
        if not self.is_pure:
            rivals = np.vstack([point, rivals[: settings.RIVALS]])
            rivals = rivals[np.sort(np.unique(rivals[:, grid], axis=0, return_index=True)[1])]
            rivals = np.array([self._completed(relaxed, point, each, reach) for each in rivals])
            rivals = rivals[np.argsort(allowed(rivals, settled=True), kind="stable")]
        best = rivals[0] if len(rivals) else point
        move = (best - point)[free]
        return replace(
            relaxed,
            step=replace(relaxed.step, move=move),
            z=model.frame.local(move),
            used=abs(reach.frame.local(move)).max(),
            fair=relaxed.fair / (settings.FAINT if self.is_pure else 1),
            coarse=coarse[free],
            rivals=rivals[1:],
        )

    def _borne_out(self, model: Model, point: Floats) -> Iterator[Floats]:
        """The recent points, unless they failed, or did worse than both `point` and the model say.

        The fit leaves out calls that blew up, so it may think well of their points.
        """
        own = [values[(b.centers == point).all(axis=1)[b.center_of]] for b, values in self._tried]
        top = np.fmax.reduce(np.vstack(own), initial=-np.inf)
        for batch, values in self._tried:
            seen = Tally.of(batch.center_of, values, len(batch.centers))
            z = model.frame.local((batch.centers - point)[:, self._free])
            most = top + 2 * (model.in_units(model.at(z)) - model.natural)[:, :-1].clip(0)
            most[:, 1:] = most[:, 1:].clip(0)
            yield batch.centers[(seen.means <= most).all(axis=1) & (seen.counts > 0)]

    def _climb(
        self, merit: Merit, start: Floats, near: Floats, point: Floats, most: Floats
    ) -> Floats:
        """The best points around the end of a local search."""
        best = start[None]
        for _ in range(settings.TRIES):
            points = around(self._lattice, best[0], self._free, self._rng)
            inside = (abs(points - start) <= near) & (abs(points - point) <= np.fmax(most, near))
            found = _best(np.vstack([best, points[inside[:, self._grid].all(axis=1)]]), merit)
            if not len(found) or (found[0] == best[0]).all():
                return found
            best = found
        return best

    def _completed(self, relaxed: Plan, point: Floats, rival: Floats, reach: Reach) -> Floats:
        """The rival with the best continuous values for its grid ones, or else `point`."""
        free, region = self._free, self._region
        held = reach.holding(self._grid[free], (rival - point)[free])
        move = descend(relaxed.model, relaxed.prices, region, point, held).step.move
        found = admitted(region, np.where(self._grid, rival, self._region.moved(point, move)))
        return point if found is None else found


def _best(points: Floats, merit: Merit) -> Floats:
    """The best few that are allowed, in order and each once."""
    merits = merit(points)
    _, order = np.unique(merits, return_index=True)
    return points[order[np.isfinite(merits[order])][: points.shape[1] + settings.RIVALS]]
