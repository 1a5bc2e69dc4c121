"""One trust-region search. `ask` draws a round's calls, and `tell` takes one iteration."""

from dataclasses import replace

import numpy as np

from coordinator.geometry.admission import nearest_admissible
from coordinator.methods.adaptive import design, diagnosis, stopping
from coordinator.methods.adaptive.allocation import Allocation, next_allocation
from coordinator.methods.adaptive.answer import Answer, AnswerSelector, EligibleProposal
from coordinator.methods.adaptive.archive import Archive
from coordinator.methods.adaptive.estimates import local_estimates
from coordinator.methods.adaptive.guards.leaps import find_leap
from coordinator.methods.adaptive.guards.outages import OutageDetector, without_calls
from coordinator.methods.adaptive.indices import CONSTRAINTS, FAILURE, LIMITS, OBJECTIVE, PROPOSAL
from coordinator.methods.adaptive.landscape import Landscape
from coordinator.methods.adaptive.model.model import Model, build_model
from coordinator.methods.adaptive.observations import Observations, ObservedRound
from coordinator.methods.adaptive.scales import UNINFORMATIVE_WIDTH
from coordinator.methods.adaptive.standing import standing_of
from coordinator.methods.adaptive.state import JudgedStep, Progress, Trial
from coordinator.methods.adaptive.step.grid import GridStepper
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.step.sqp import sqp_step
from coordinator.methods.adaptive.trust_region import TrustRegion
from coordinator.methods.arrays import ratio
from coordinator.methods.estimates import LocalEstimates
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate
from coordinator.methods.outputs import LARGEST_OUTPUT
from coordinator.methods.portfolio import (
    LocalSearch,
    Position,
    RoundContext,
    SearchReport,
    Standing,
)
from coordinator.methods.task import Task
from protocol import Floats, Ints, QueryBatch

LARGEST_WEIGHTED_OUTPUT = 1e20 * LARGEST_OUTPUT
"""The most for a multiplier times its constraint's range, so that its square stays finite."""
RECENTLY_FEASIBLE_ROUNDS = 5
"""A jump in cost is read as a penalty only if the limits were met within so many rounds."""


class TrustRegionSearch(LocalSearch):
    """A stochastic trust-region SQP search on a Bayesian polynomial model.

    Unlike in a textbook method, a round does two things at once: it tests the last step, and it
    probes around that step's end for the next model. So each iteration costs one round.
    """

    least_calls = staticmethod(design.usual_calls)

    def __init__(self, task: Task, uninformative_width: float = UNINFORMATIVE_WIDTH) -> None:
        """A box that is `uninformative_width` times the size of the start gives no scale."""
        self._task = task
        self._region = task.region
        self._start = self._admitted(task.start, otherwise=task.start)
        self._observations = Observations(task.region.free)
        self._trust_region = TrustRegion(task.region, self._start, uninformative_width)
        self._allocation = Allocation()
        self._outages = OutageDetector()
        self._grid = GridStepper(task.region, task.rng) if self._trust_region.has_grid else None
        self._progress: Progress | None = None
        self._rounds_since_feasible = np.inf
        # The most standard errors by which the chance of failure sloped while it steered a step.
        self._failure_slope = 0.0

    # One round

    def ask(self, calls: int) -> QueryBatch:
        self._rounds_since_feasible += 1
        incumbent = self._progress.archive.incumbent if self._progress else None
        geometry = self._trust_region.probe_geometry(self._proposal)
        return design.draw_design(
            self._region,
            self._proposal,
            incumbent,
            geometry,
            self._allocation,
            calls,
            self._task.rng,
        )

    def tell(self, batch: QueryBatch, values: Floats, context: RoundContext) -> None:
        """Take one trust-region iteration from a round's values."""
        lost = self._outages.lost_calls(batch, values, has_incumbent=self._progress is not None)
        if lost.all():
            self._wait_out_outage(context)
            return
        if lost.any():
            batch = without_calls(batch, lost)
            values = values[~lost]
            self._allocation = replace(self._allocation, repeat_call=False)

        observed = self._add_round(batch, values, context)
        archive, selector, judged = self._judge_trial(observed)
        model, multipliers = self._refit(archive.incumbent, judged, observed, context)
        self._trust_region.update(
            archive.incumbent,
            judged.comparison if judged else None,
            model,
            multipliers,
            self._observations.samples.call_count,
            self._observations.samples.honours_seed,
        )
        trial = self._propose(archive.incumbent, model, multipliers, context)
        self._allocation = next_allocation(self._allocation, trial.step, self.repeatable)

        last_round = self._observations.samples.rounds[-1]
        leap = find_leap(batch, last_round, archive, trial.step, self._region)
        if leap is not None:
            trial = self._leap_to(leap, archive.incumbent, trial.step)
        answer = self._choose_answer(selector, archive, trial, context)
        self._progress = Progress(archive, trial, archive.incumbent, selector, answer)

    def _add_round(self, batch: QueryBatch, values: Floats, context: RoundContext) -> ObservedRound:
        """Add the round to the samples."""
        if self._allocation.repeat_call:
            self._observations.check_repeat(values)
        center = self._start
        calm_cost = None
        if self._progress:
            center = self._progress.archive.incumbent
            # A dearer design is no penalty while the cheaper ones break a limit.
            if self._rounds_since_feasible <= RECENTLY_FEASIBLE_ROUNDS:
                calm_cost = self._progress.selector.calm_cost
        frame = self._trust_region.frame
        return self._observations.add_round(batch, values, context, center, frame, calm_cost)

    def _judge_trial(
        self, observed: ObservedRound
    ) -> tuple[Archive, AnswerSelector, JudgedStep | None]:
        """Accept or reject the proposal.

        Returns:
            The archive and the selector to go on with, and the step that was judged. That is None
            if the search begins, or begins again, so that no earlier model bears on the next.
        """
        progress = self._progress
        if progress and observed.changed_units:
            # Differences in the old units cannot be added to those in the new.
            archive = Archive(progress.archive.incumbent, observed.model_outputs)
            return archive, AnswerSelector(self._region), None

        self._trust_region.record_round(observed, self._observations.samples.ranges)
        if progress is None:
            archive, selector = self._begin(observed)
            self._record_on_grid(observed, archive.incumbent, accepted=True)
            return archive, selector, None

        archive = progress.archive
        trial = progress.trial
        last_incumbent = archive.incumbent
        self._observations.samples.record_calls_at_working_point(observed.failed_at_incumbent)
        comparison = archive.compare(
            trial.point, trial.step, observed.paired_differences, observed.least_at_proposal
        )
        self._record_on_grid(observed, last_incumbent, comparison.accepted)
        if trial.is_leap and comparison.accepted:
            # The plateau that was left says nothing of this place.
            archive.forget_last_change()
            return archive, AnswerSelector(self._region), None
        return archive, progress.selector, JudgedStep(trial.step, comparison)

    def _begin(self, observed: ObservedRound) -> tuple[Archive, AnswerSelector]:
        """The first incumbent is the start, or the cheapest probe if the start always failed."""
        at_start = observed.at_proposal
        failed_at_start = np.isnan(at_start[:, OBJECTIVE])
        if failed_at_start.all():
            incumbent = self._admitted(observed.cheapest_point, otherwise=self._start)
        else:
            incumbent = self._start
            self._observations.samples.record_calls_at_working_point(failed_at_start)
        if (at_start == at_start[0]).all():
            # The noise may vanish at the start, so a repeat that agreed there proved nothing.
            self._allocation = replace(self._allocation, repeat_call=False)
        breaks_a_limit = (at_start[:, LIMITS] > 0).any()
        selector = AnswerSelector(self._region, None if breaks_a_limit else incumbent)
        return Archive(incumbent, observed.model_outputs), selector

    def _record_on_grid(self, observed: ObservedRound, incumbent: Floats, accepted: bool) -> None:
        if self._grid:
            self._grid.record_round(observed.batch, observed.values, incumbent, accepted)

    def _refit(
        self,
        incumbent: Floats,
        judged: JudgedStep | None,
        observed: ObservedRound,
        context: RoundContext,
    ) -> tuple[Model, Floats]:
        """The model around the incumbent, and the Lagrangian's weights to start a step from."""
        reader = self._observations.reader
        trust_region = self._trust_region
        x = incumbent[self._region.free]
        previous_model = None
        if judged:
            multipliers = judged.step.multipliers
            # Variances carry over neither to other data, nor to a frame with one axis widened.
            if not (observed.changed_earlier_rounds or trust_region.plateaus.is_faint.any()):
                previous_model = judged.step.model
        else:
            multipliers = np.zeros(observed.model_outputs)
            multipliers[OBJECTIVE] = 1

        fit = reader.fit(x, trust_region.frame, context.total_calls, previous_model, multipliers)
        if trust_region.avoid_walls(fit.wall_normals):
            fit = reader.fit(x, trust_region.frame, context.total_calls, None, multipliers)
        validation = context.validation_calls if self._task.safe else None
        model = build_model(fit, validation, context.layout.opposites)
        if (model.center_values[CONSTRAINTS] <= 0).all():
            self._rounds_since_feasible = 0

        largest_multipliers = ratio(LARGEST_WEIGHTED_OUTPUT, model.outputs.span, otherwise=np.inf)
        return model, np.minimum(multipliers, largest_multipliers)

    def _propose(
        self, incumbent: Floats, model: Model, multipliers: Floats, context: RoundContext
    ) -> Trial:
        """The model's constrained minimum within the trust region."""
        bounds = self._trust_region.step_bounds(incumbent, context.total_rounds, context.is_last)
        if self._grid:
            known_constraints = list(context.layout.known)
            step = self._grid.propose(
                model, multipliers, incumbent, bounds, known_constraints, context.is_last
            )
        else:
            step = sqp_step(model, multipliers, self._region, incumbent, bounds)
        point = self._admitted(self._region.moved(incumbent, step.move), otherwise=incumbent)
        if self._region.known_constraints:
            step = self._redirected(step, incumbent, point)  # Admission may have moved it.

        if step.multipliers[FAILURE] > 0:
            self._failure_slope = max(self._failure_slope, model.failure_slope_significance)
        idle_rounds = 0
        if self._is_idle(step, incumbent):
            idle_before = self._progress.trial.idle_rounds if self._progress else 0
            idle_rounds = idle_before + 1
        return Trial(point, step, idle_rounds=idle_rounds)

    def _is_idle(self, step: ProposedStep, incumbent: Floats) -> bool:
        """Whether the step is negligible, and no wider probes are under way to find a slope."""
        trust_region = self._trust_region
        if trust_region.plateaus.is_widened.any() or step.model.has_flat_violation:
            return False
        return stopping.is_idle(step, incumbent[self._region.free], trust_region.length_scale)

    def _choose_answer(
        self, selector: AnswerSelector, archive: Archive, trial: Trial, context: RoundContext
    ) -> Answer:
        """The answer if the run stopped now. Only some proposals are fit to be given."""
        ends_on_pure_grid = context.is_last and self._grid is not None and self._grid.all_discrete
        if trial.is_leap or ends_on_pure_grid:
            candidate = EligibleProposal(trial.point, was_tried=True)
        elif context.is_last or trial.idle_rounds:
            candidate = EligibleProposal(trial.point, was_tried=False)  # Such a step is short.
        else:
            candidate = None
        latest_costs = self._observations.reader.costs()[-1]
        return selector.choose(archive, trial.step, candidate, latest_costs)

    def _wait_out_outage(self, context: RoundContext) -> None:
        """After a round that taught nothing, stay put and try an earlier incumbent.

        If calls fail there too, it is an outage, and not a place where most calls fail.
        """
        if self._progress is None:
            return
        archive = self._progress.archive
        selector = self._progress.selector
        last_trial = self._progress.trial
        earlier = archive.predecessor(self._progress.working_point)
        no_move = 0 * last_trial.step.local_move
        step = replace(last_trial.step, local_move=no_move, region_share=0.0)
        trial = Trial(earlier, step, idle_rounds=last_trial.idle_rounds)
        self._allocation = replace(self._allocation, single_share=1.0, scatter_singles=False)
        answer = self._choose_answer(selector, archive, trial, context)
        self._progress = Progress(archive, trial, earlier, selector, answer)

    # Points

    @property
    def _proposal(self) -> Floats:
        return self._progress.trial.point if self._progress else self._start

    def _admitted(self, point: Floats, otherwise: Floats) -> Floats:
        """The point, moved onto the grid and within the known constraints if it can be."""
        nearest = nearest_admissible(self._region, point)
        return otherwise if nearest is None else nearest

    def _redirected(self, step: ProposedStep, incumbent: Floats, point: Floats) -> ProposedStep:
        """The step, with its forecast made for this point."""
        move = (point - incumbent)[self._region.free]
        return replace(step, local_move=step.model.frame.to_local(move))

    def _leap_to(self, point: Floats, incumbent: Floats, step: ProposedStep) -> Trial:
        return Trial(point, self._redirected(step, incumbent, point), is_leap=True)

    # What the portfolio asks between rounds

    def best(self, calls: int) -> Iterate:
        if self._progress is None:
            no_multipliers = np.zeros_like(self._observations.samples.ranges.low[LIMITS])
            return Iterate(self._start, no_multipliers, calls, calls, 0)
        answer = self._progress.answer
        step = self._progress.trial.step
        weights = np.append(1, answer.multipliers) * self._observations.reader.multiplier_units
        return Iterate(
            x=answer.point,
            multipliers=weights[LIMITS],
            n_f=calls,
            n_g=calls,
            n_inner=step.iterations,
            linear_multipliers=step.linear_multipliers,
        )

    def position(self) -> Position | None:
        if self._progress is None:
            return None
        scale = np.zeros(len(self._start))
        scale[self._region.free] = self._trust_region.length_scale
        return Position(
            incumbent=self._progress.archive.incumbent,
            working_point=self._progress.working_point,
            scale=scale,
            is_on_plateau=self._trust_region.plateaus.is_everywhere,
        )

    def standing(self) -> Standing:
        assert self._progress
        return standing_of(self._progress.archive, self._progress.trial.step)

    @property
    def repeatable(self) -> bool | None:
        return self._observations.samples.repeatable

    @property
    def has_converged(self) -> bool:
        if self._progress is None:
            return False
        return self._progress.trial.idle_rounds >= stopping.IDLE_ROUNDS_TO_STOP

    def reopen(self) -> None:
        if self._progress:
            trial = replace(self._progress.trial, idle_rounds=0)
            self._progress = replace(self._progress, trial=trial)

    def suggest(self, point: Floats) -> None:
        if self._progress is None or self._progress.trial.is_leap:
            return
        own_point = nearest_admissible(self._region, point)
        if own_point is not None:
            incumbent = self._progress.archive.incumbent
            trial = self._leap_to(own_point, incumbent, self._progress.trial.step)
            self._progress = replace(self._progress, trial=trial)

    def observe(self, batch: QueryBatch, calls: Ints, values: Floats, layout: GoalLayout) -> int:
        return len(
            self._observations.add_outside_calls(batch, calls, values, layout, self._proposal)
        )

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats, layout: GoalLayout) -> int:
        """Learn from a stored round, and probe at the distance that it did."""
        self._observations.samples.record_repeatable(batch.repeatable)
        used = self._observations.add_outside_calls(batch, calls, values, layout, self._proposal)
        if len(used):
            moves = batch.points_of(used) - batch.centers[PROPOSAL]
            self._trust_region.resume_from(abs(moves).max(axis=0)[self._region.free])
        return len(used)

    # The end

    def finish(self) -> SearchReport:
        assert self._progress
        observations = self._observations
        trust_region = self._trust_region
        archive = self._progress.archive
        step = self._progress.trial.step
        answer = self._progress.selector.back_off(
            self._progress.answer, observations, trust_region.length_scale
        )
        self._progress = replace(self._progress, answer=answer)

        ending = diagnosis.Ending(
            names=[self._task.names[i] for i in self._region.free],
            free=self._region.free,
            answer=answer,
            archive=archive,
            step=step,
            trust_region=trust_region,
            observations=observations,
            failure_slope=self._failure_slope,
            has_converged=self.has_converged,
        )
        return SearchReport(
            last=self.best(0),
            obstacle=ending.obstacle(),
            shortfall=ending.shortfall,
            findings=ending.findings(),
            surrogate=lambda: Landscape(
                step.model,
                observations.samples,
                archive.incumbent,
                answer.point,
                self._region,
                observations.reader.multiplier_units,
            ),
            ceiling=ending.ceiling(),
        )

    def estimates(self) -> LocalEstimates:
        """What the latest model says of the problem. Some call must have succeeded."""
        assert self._progress
        probe_radius = self._trust_region.radius_rule.probe_radius
        return local_estimates(self._progress.trial.step, probe_radius)
