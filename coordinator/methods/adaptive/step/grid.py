"""Choose a step when some variables are whole numbers or choices.

1. Take the SQP step as if the grid were continuous, with the choices held, and round it.
2. Search the model among the grid's points, from there and from the incumbent's grid values.
3. If some variables are continuous, solve for them again at each of the best few grid points.

Points here have all their variables, in box coordinates.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import nearest_admissible
from coordinator.geometry.lattice import nearby_points
from coordinator.methods.adaptive.indices import (
    GOAL_CONSTRAINTS,
    MEASURED,
    PROPOSAL,
)
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.adaptive.step.bounds import StepBounds
from coordinator.methods.adaptive.step.grid_merit import GridMerit
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.step.sqp import sqp_step
from coordinator.methods.arrays import Bools
from protocol import Floats, QueryBatch

GRID_STRIDES = 2
"""The steps of a grid that a move may always span. One alone could not trade two for one."""
REMEMBERED_ROUNDS = 5
"""For so many rounds a rejected point stays tabu, and a tried one can be the last step."""
CHANGE_LIMIT_FACTOR = 2.0
"""The factor by which the number of variables that a step may change grows or shrinks."""
LEAST_CHANGE_LIMIT = 2
"""A step may always change two variables, so that it can trade one for another."""
MAX_SEARCH_MOVES = 25
"""The moves of one local search on the model. It gains little from more."""
FINALISTS = 5
"""The grid points for which the continuous variables are solved again."""
DISCRETE_OBJECTIVE_SHARE = 0.1**2
"""If all variables are discrete, no small move mends a violation. The multipliers that balance the
limits against the objective are then those at which it is only this share as steep."""
PREDICTED_RISE_FACTOR = 2
"""A tried point bears the model out if no output rose by over this times the predicted rise."""

Merit = Callable[[Floats], Floats]
"""Gives the merit of each of some points, or infinity for one that is not allowed."""


@dataclass(frozen=True, eq=False)
class _PastRound:
    """A recent round, and whether its proposal was accepted."""

    batch: QueryBatch
    values: Floats
    accepted: bool


class GridStepper:
    """Proposes the steps of one search on a grid.

    A step of one grid point cannot be shortened, so the trust region alone would propose a rejected
    point again. Instead that point is tabu for a while, and fewer variables may change at once.

    Attributes:
        all_discrete: Whether every free variable lies on a grid.
    """

    def __init__(self, region: Region, rng: np.random.Generator) -> None:
        """The `region` must have a lattice. `rng` picks the joint moves that are tried."""
        assert region.lattice
        self._region = region
        self._lattice = region.lattice
        self._rng = rng
        self._is_discrete = region.lattice.discrete
        self._is_choice = np.zeros(len(self._is_discrete), bool)
        for group in region.lattice.groups:
            self._is_choice[group] = True
        self.all_discrete = bool(self._is_discrete[region.free].all())
        self._past_rounds: deque[_PastRound] = deque(maxlen=REMEMBERED_ROUNDS)
        self._change_limit = float(len(region.free))

    def record_round(
        self, batch: QueryBatch, values: Floats, point: Floats, accepted: bool
    ) -> None:
        """Remember a round, and adjust how many variables the next step may change.

        Args:
            batch: The round's batch.
            values: Its calls' outputs, with NaN for those that failed.
            point: The incumbent with which its proposal was compared.
            accepted: Whether the proposal was accepted.
        """
        self._past_rounds.append(_PastRound(batch, values, accepted))
        changed = np.count_nonzero((batch.centers[PROPOSAL] != point)[self._is_discrete])
        if accepted:
            change_limit = CHANGE_LIMIT_FACTOR * self._change_limit
        elif changed > 0:
            change_limit = changed / CHANGE_LIMIT_FACTOR
        else:  # Only continuous variables moved, so the grid is not to blame.
            return
        self._change_limit = max(LEAST_CHANGE_LIMIT, min(change_limit, len(point)))

    def propose(
        self,
        model: Model,
        multipliers: Floats,
        point: Floats,
        bounds: StepBounds,
        known_outputs: Sequence[int],
        last: bool,
    ) -> ProposedStep:
        """Propose a move to a point of the grid.

        Args:
            model: The model around the incumbent.
            multipliers: A first guess of the Lagrangian's weights, such as the last step's.
            point: The incumbent.
            bounds: How far the move may go. It may always span GRID_STRIDES steps of a grid.
            known_outputs: The outputs that only repeat the known constraints.
            last: Whether no round is left to try the step.
        """
        region = self._region
        free = region.free
        choices_held = bounds.holding(self._is_choice[free], np.zeros(len(free)))
        relaxed = sqp_step(model, multipliers, region, point, choices_held)

        stride_lengths = GRID_STRIDES * self._lattice.spacing(point)
        longest_moves = np.zeros(len(point))
        longest_moves[free] = np.maximum(bounds.radius * bounds.frame.scale, stride_lengths[free])
        is_coarse = self._is_discrete & (longest_moves <= stride_lengths)
        grid_merit = GridMerit(relaxed, region, point, bounds, known_outputs)

        def merit(points: Floats, completed: bool = False) -> Floats:
            is_barred = self._is_barred(points, point, is_coarse)
            return np.where(is_barred, np.inf, grid_merit(points, completed))

        if last and self.all_discrete:  # Nothing checks the last step, so it is one that was tried.
            candidates = np.vstack([point, *self._points_borne_out(model, point)])
        else:
            candidates = self._search_candidates(merit, relaxed, point, longest_moves)
        ranked = _best_points(candidates, merit)
        balancing_multipliers = relaxed.balancing_multipliers
        if self.all_discrete:
            balancing_multipliers = balancing_multipliers / DISCRETE_OBJECTIVE_SHARE
        else:
            finalists = self._completed_finalists(ranked, relaxed, point, bounds)
            ranked = finalists[np.argsort(merit(finalists, completed=True), kind="stable")]

        best = ranked[0] if len(ranked) > 0 else point
        move = (best - point)[free]
        return replace(
            relaxed,
            move=move,
            local_move=model.frame.to_local(move),
            region_share=bounds.share_spanned(move),
            balancing_multipliers=balancing_multipliers,
            is_coarse=is_coarse[free],
            runners_up=ranked[1:],
        )

    def _is_barred(self, points: Floats, incumbent: Floats, is_coarse: Bools) -> Bools:
        """Which points change too many coarse variables, or have a tabu point's grid values."""
        change_counts = np.count_nonzero((points != incumbent)[:, is_coarse], axis=1)
        is_barred = change_counts > self._change_limit
        for past in self._past_rounds:
            proposal = past.batch.centers[PROPOSAL]
            # The incumbent's own grid values are never tabu.
            if not past.accepted and (proposal != incumbent)[self._is_discrete].any():
                is_barred |= (points == proposal)[:, self._is_discrete].all(axis=1)
        return is_barred

    def _search_candidates(
        self, merit: Merit, relaxed: ProposedStep, incumbent: Floats, longest_moves: Floats
    ) -> Floats:
        """The best points of two local searches on the model, and the start of the second.

        The first starts at the rounded step. The second starts there too, but with the incumbent's
        values of the discrete variables.
        """
        rounded = self._lattice.snap(self._region.moved(incumbent, relaxed.move))
        same_grid_values = np.where(self._is_discrete, incumbent, rounded)
        # Half a step more, so that the last of the strides is not lost to rounding.
        search_radii = (GRID_STRIDES + 0.5) * self._lattice.spacing(incumbent)
        step_radii = np.fmax(longest_moves, search_radii)

        candidates = [same_grid_values]
        for start in (rounded, same_grid_values):
            candidates.append(self._local_search(merit, start, search_radii, incumbent, step_radii))
        return np.vstack(candidates)

    def _local_search(
        self,
        merit: Merit,
        start: Floats,
        search_radii: Floats,
        incumbent: Floats,
        step_radii: Floats,
    ) -> Floats:
        """Move to the best neighbour until none is better. Return the best points seen, in order.

        Each discrete variable stays within `search_radii` of the `start`, and within `step_radii`
        of the `incumbent`.
        """
        best = start[None]
        for _ in range(MAX_SEARCH_MOVES):
            present = best[0]
            neighbours = nearby_points(self._lattice, present, self._region.free, self._rng)
            near_start = abs(neighbours - start) <= search_radii
            near_incumbent = abs(neighbours - incumbent) <= step_radii
            in_range = (near_start & near_incumbent)[:, self._is_discrete].all(axis=1)
            best = _best_points(np.vstack([best, neighbours[in_range]]), merit)
            if len(best) == 0 or (best[0] == present).all():
                break
        return best

    def _points_borne_out(self, model: Model, incumbent: Floats) -> list[Floats]:
        """Each recent round's points, but for those that failed or did worse than the model says.

        The fit leaves out calls that blew up, so it may think well of their points.
        """
        at_incumbent = []
        for past in self._past_rounds:
            is_incumbent = (past.batch.centers == incumbent).all(axis=1)
            at_incumbent.append(past.values[is_incumbent[past.batch.center_of]])
        worst_at_incumbent = np.fmax.reduce(np.vstack(at_incumbent), initial=-np.inf)

        borne_out = []
        for past in self._past_rounds:
            points = past.batch.centers
            observed = Tally.of(past.batch.center_of, past.values, len(points))
            z = model.frame.to_local((points - incumbent)[:, self._region.free])
            changes = model.to_natural(model.values_at_each(z)) - model.natural_center_values
            ceilings = worst_at_incumbent + PREDICTED_RISE_FACTOR * changes[:, MEASURED].clip(0)
            ceilings[:, GOAL_CONSTRAINTS] = ceilings[:, GOAL_CONSTRAINTS].clip(
                0
            )  # A limit that is met is no surprise.
            as_expected = (observed.means <= ceilings).all(axis=1)
            borne_out.append(points[as_expected & (observed.counts > 0)])
        return borne_out

    def _completed_finalists(
        self, ranked: Floats, relaxed: ProposedStep, incumbent: Floats, bounds: StepBounds
    ) -> Floats:
        """The incumbent's grid values and the best few others, each with its continuous optimum."""
        finalists = np.vstack([incumbent, ranked[:FINALISTS]])
        _, distinct = np.unique(finalists[:, self._is_discrete], axis=0, return_index=True)
        return np.array(
            [self._completed(finalists[i], relaxed, incumbent, bounds) for i in np.sort(distinct)]
        )

    def _completed(
        self, finalist: Floats, relaxed: ProposedStep, incumbent: Floats, bounds: StepBounds
    ) -> Floats:
        """The finalist with the best continuous values, or the incumbent if that is not allowed."""
        region = self._region
        grid_held = bounds.holding(
            self._is_discrete[region.free], (finalist - incumbent)[region.free]
        )
        step = sqp_step(relaxed.model, relaxed.multipliers, region, incumbent, grid_held)
        completed = np.where(self._is_discrete, finalist, region.moved(incumbent, step.move))
        allowed = nearest_admissible(region, completed)
        return incumbent if allowed is None else allowed


def _best_points(points: Floats, merit: Merit) -> Floats:
    """The best allowed points in order: one for each variable to probe with, and the finalists.

    Points of equal merit are taken to be the same point.
    """
    merits = merit(points)
    _, order = np.unique(merits, return_index=True)
    allowed = order[np.isfinite(merits[order])]
    return points[allowed[: points.shape[1] + FINALISTS]]
