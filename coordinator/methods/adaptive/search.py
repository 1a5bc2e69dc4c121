"""One trust-region search. `ask` draws a round's calls, and `tell` takes one iteration."""

from dataclasses import replace

import numpy as np

from coordinator.geometry.admission import nearest_admissible
from coordinator.methods.adaptive import design, diagnosis, stopping
from coordinator.methods.adaptive.allocation import Allocation, next_allocation
from coordinator.methods.adaptive.answer import Answer, AnswerSelector, EligibleProposal
from coordinator.methods.adaptive.archive import Archive, StepComparison
from coordinator.methods.adaptive.estimates import local_estimates
from coordinator.methods.adaptive.guards.leaps import find_leap
from coordinator.methods.adaptive.guards.outages import OutageDetector, without_calls
from coordinator.methods.adaptive.indices import (
    CONSTRAINTS,
    FAILURE,
    GOAL_CONSTRAINTS,
    INCUMBENT,
    OBJECTIVE,
    PROPOSAL,
)
from coordinator.methods.adaptive.landscape import Landscape
from coordinator.methods.adaptive.model.model import Model, build_model
from coordinator.methods.adaptive.observations import Observations, ObservedRound
from coordinator.methods.adaptive.scales import UNINFORMATIVE_WIDTH
from coordinator.methods.adaptive.standing import standing_of
from coordinator.methods.adaptive.state import JudgedStep, Progress, Proposal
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
        self._feasible_set = task.region
        self._start = self._admitted(task.start, otherwise=task.start)
        self._observations = Observations(task.region.free)
        self._trust_region = TrustRegion(task.region, self._start, uninformative_width)
        self._allocation = Allocation()
        self._outages = OutageDetector()
        self._grid = GridStepper(task.region, task.rng) if self._trust_region.has_grid else None
        self._progress: Progress | None = None
        self._rounds_asked = 0
        self._last_feasible_round = -np.inf
        # The most standard errors by which the chance of failure sloped while it steered a step.
        self._failure_slope = 0.0

    # One round

    def ask(self, calls: int) -> QueryBatch:
        self._rounds_asked += 1
        incumbent = self._progress.archive.incumbent if self._progress else None
        geometry = self._trust_region.probe_geometry(self._proposed_point)
        return design.draw_design(
            self._feasible_set,
            self._proposed_point,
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
        elif self._allocation.repeat_call:
            self._observations.check_repeat(values)

        # Take the round in, and accept or reject the proposal.
        samples = self._observations.samples
        observed = self._add_round(batch, values, context)
        archive, selector, judged = self._judge_proposal(observed)
        incumbent = archive.incumbent
        comparison = judged.comparison if judged else None
        self._record_round(observed, incumbent, comparison)

        # Refit the model around the incumbent, and resize the trust region.
        model, multipliers = self._refit(incumbent, judged, observed, context)
        if (model.center_values[CONSTRAINTS] <= 0).all():
            self._last_feasible_round = self._rounds_asked
        self._trust_region.update(
            incumbent,
            comparison,
            model,
            multipliers,
            samples.call_count,
            samples.assumes_repeatable,
        )

        # Choose the next proposal, what its round's calls go to, and the answer so far.
        proposal = self._propose(incumbent, model, multipliers, context)
        if proposal.step.multipliers[FAILURE] > 0:
            self._failure_slope = max(self._failure_slope, model.failure_slope_significance)
        # Noise may vanish at the start, and a repeat that agrees there then proves nothing.
        is_quiet_start = self._progress is None and observed.is_constant_at_proposal
        repeat_is_telling = not (lost.any() or is_quiet_start)
        self._allocation = next_allocation(
            self._allocation, proposal.step, samples.repeatable, repeat_is_telling
        )
        leap = find_leap(batch, samples.rounds[-1], archive, proposal.step, self._feasible_set)
        if leap is not None:
            proposal = self._leap_to(leap, incumbent, proposal.step)
        answer = self._choose_answer(selector, archive, proposal, context)
        self._progress = Progress(archive, proposal, incumbent, selector, answer)

    def _add_round(self, batch: QueryBatch, values: Floats, context: RoundContext) -> ObservedRound:
        """Add the round to the samples."""
        center = self._start
        baseline_cost = None
        if self._progress:
            center = self._progress.archive.incumbent
            # A dearer design is no jump in cost while the cheaper ones break a limit.
            if self._rounds_asked - self._last_feasible_round <= RECENTLY_FEASIBLE_ROUNDS:
                baseline_cost = self._progress.selector.baseline_cost
        frame = self._trust_region.frame
        return self._observations.add_round(batch, values, context, center, frame, baseline_cost)

    def _judge_proposal(
        self, observed: ObservedRound
    ) -> tuple[Archive, AnswerSelector, JudgedStep | None]:
        """Accept or reject the proposal. That changes the archive, and nothing else.

        Returns:
            The archive and the selector to go on with, and the step that was judged. That is None
            if the search begins, or begins again, so that no earlier model bears on the next.
        """
        if self._progress is None:
            return *self._begin(observed), None
        archive = self._progress.archive
        if observed.changed_units:
            # Differences in the old units cannot be added to those in the new.
            archive = Archive(archive.incumbent, observed.model_outputs)
            return archive, AnswerSelector(self._feasible_set), None

        proposal = self._progress.proposal
        comparison = archive.compare(
            proposal.point, proposal.step, observed.paired_differences, observed.least_at_proposal
        )
        if proposal.is_leap and comparison.accepted:
            # The plateau that was left says nothing of this place.
            archive.forget_last_change()
            return archive, AnswerSelector(self._feasible_set), None
        return archive, self._progress.selector, JudgedStep(proposal.step, comparison)

    def _begin(self, observed: ObservedRound) -> tuple[Archive, AnswerSelector]:
        """The first incumbent is the start, or the cheapest probe if the start always failed."""
        incumbent = self._start
        if observed.failed_at_proposal.all():
            incumbent = self._admitted(observed.cheapest_point, otherwise=self._start)
        breaks_a_limit = (observed.at_proposal[:, GOAL_CONSTRAINTS] > 0).any()
        selector = AnswerSelector(self._feasible_set, None if breaks_a_limit else incumbent)
        return Archive(incumbent, observed.model_outputs), selector

    def _record_round(
        self, observed: ObservedRound, incumbent: Floats, comparison: StepComparison | None
    ) -> None:
        """Show the round to the parts that watch raw calls: for failures, plateaus and the grid."""
        samples = self._observations.samples
        if self._progress is None:
            compared_with = incumbent
            if not observed.failed_at_proposal.all():
                samples.record_calls_at_working_point(observed.failed_at_proposal)
        elif observed.changed_units:
            return
        else:
            compared_with = observed.batch.centers[INCUMBENT]
            samples.record_calls_at_working_point(observed.failed_at_incumbent)
        self._trust_region.record_round(observed, samples.ranges)
        if self._grid:
            accepted = comparison is None or comparison.accepted
            self._grid.record_round(observed.batch, observed.values, compared_with, accepted)

    def _refit(
        self,
        incumbent: Floats,
        judged: JudgedStep | None,
        observed: ObservedRound,
        context: RoundContext,
    ) -> tuple[Model, Floats]:
        """The model around the incumbent, and the Lagrangian's weights to start a step from.

        If the fit finds the objective soaring, the trust region is squeezed and the fit repeated.
        """
        modeller = self._observations.modeller
        trust_region = self._trust_region
        x = incumbent[self._feasible_set.free]
        previous_model = None
        if judged:
            multipliers = judged.step.multipliers
            # Variances carry over neither to other data, nor to a frame with one axis widened.
            if not (observed.changed_earlier_rounds or trust_region.plateaus.is_faint.any()):
                previous_model = judged.step.model
        else:
            multipliers = np.zeros(observed.model_outputs)
            multipliers[OBJECTIVE] = 1

        fit = modeller.fit(x, trust_region.frame, context.total_calls, previous_model, multipliers)
        if trust_region.avoid_walls(fit.wall_normals):
            fit = modeller.fit(x, trust_region.frame, context.total_calls, None, multipliers)
        validation = context.validation_calls if self._task.safe else None
        model = build_model(fit, validation, context.layout.opposites)

        largest_multipliers = ratio(LARGEST_WEIGHTED_OUTPUT, model.outputs.span, otherwise=np.inf)
        return model, np.minimum(multipliers, largest_multipliers)

    def _propose(
        self, incumbent: Floats, model: Model, multipliers: Floats, context: RoundContext
    ) -> Proposal:
        """The model's constrained minimum within the trust region."""
        bounds = self._trust_region.step_bounds(incumbent, context.total_rounds, context.is_last)
        if self._grid:
            known_constraints = list(context.layout.known)
            step = self._grid.propose(
                model, multipliers, incumbent, bounds, known_constraints, context.is_last
            )
        else:
            step = sqp_step(model, multipliers, self._feasible_set, incumbent, bounds)
        point = self._admitted(self._feasible_set.moved(incumbent, step.move), otherwise=incumbent)
        if self._feasible_set.known_constraints:
            step = self._redirected(step, incumbent, point)  # Admission may have moved it.

        idle_rounds = 0
        if self._is_idle(step, incumbent):
            idle_before = self._progress.proposal.idle_rounds if self._progress else 0
            idle_rounds = idle_before + 1
        return Proposal(point, step, idle_rounds=idle_rounds)

    def _is_idle(self, step: ProposedStep, incumbent: Floats) -> bool:
        """Whether the step is negligible, and no wider probes are under way to find a slope."""
        trust_region = self._trust_region
        if trust_region.plateaus.is_widened.any() or step.model.has_flat_violation:
            return False
        return stopping.is_idle(step, incumbent[self._feasible_set.free], trust_region.length_scale)

    def _choose_answer(
        self, selector: AnswerSelector, archive: Archive, proposal: Proposal, context: RoundContext
    ) -> Answer:
        """The answer if the run stopped now. Only some proposals are fit to be given."""
        ends_on_pure_grid = context.is_last and self._grid is not None and self._grid.all_discrete
        if proposal.is_leap or ends_on_pure_grid:
            eligible = EligibleProposal(proposal.point, was_tried=True)
        elif context.is_last or proposal.idle_rounds:
            eligible = EligibleProposal(proposal.point, was_tried=False)  # Such a step is short.
        else:
            eligible = None
        latest_costs = self._observations.modeller.costs()[-1]
        return selector.choose(archive, proposal.step, eligible, latest_costs)

    def _wait_out_outage(self, context: RoundContext) -> None:
        """After a round that taught nothing, stay put and try an earlier incumbent.

        If calls fail there too, it is an outage, and not a place where most calls fail.
        """
        if self._progress is None:
            return
        archive = self._progress.archive
        selector = self._progress.selector
        last_proposal = self._progress.proposal
        earlier = archive.predecessor(self._progress.working_point)
        no_move = 0 * last_proposal.step.local_move
        step = replace(last_proposal.step, local_move=no_move, region_share=0.0)
        proposal = Proposal(earlier, step, idle_rounds=last_proposal.idle_rounds)
        self._allocation = replace(self._allocation, single_share=1.0, scatter_singles=False)
        answer = self._choose_answer(selector, archive, proposal, context)
        self._progress = Progress(archive, proposal, earlier, selector, answer)

    # Points

    @property
    def _proposed_point(self) -> Floats:
        return self._progress.proposal.point if self._progress else self._start

    def _admitted(self, point: Floats, otherwise: Floats) -> Floats:
        """The point, moved onto the grid and within the known constraints if it can be."""
        nearest = nearest_admissible(self._feasible_set, point)
        return otherwise if nearest is None else nearest

    def _redirected(self, step: ProposedStep, incumbent: Floats, point: Floats) -> ProposedStep:
        """The step, with its forecast made for this point."""
        move = (point - incumbent)[self._feasible_set.free]
        return replace(step, local_move=step.model.frame.to_local(move))

    def _leap_to(self, point: Floats, incumbent: Floats, step: ProposedStep) -> Proposal:
        return Proposal(point, self._redirected(step, incumbent, point), is_leap=True)

    # What the portfolio asks between rounds

    def best(self, calls: int) -> Iterate:
        if self._progress is None:
            no_multipliers = np.zeros_like(self._observations.samples.ranges.low[GOAL_CONSTRAINTS])
            return Iterate(self._start, no_multipliers, calls, calls, 0)
        return self._iterate(self._progress.answer, self._progress.proposal.step, calls)

    def _iterate(self, answer: Answer, step: ProposedStep, calls: int) -> Iterate:
        """The answer, with its multipliers in the user's units."""
        weights = np.append(1, answer.multipliers) * self._observations.modeller.multiplier_units
        return Iterate(
            x=answer.point,
            multipliers=weights[GOAL_CONSTRAINTS],
            n_f=calls,
            n_g=calls,
            n_inner=step.iterations,
            linear_multipliers=step.linear_multipliers,
        )

    def position(self) -> Position | None:
        if self._progress is None:
            return None
        scale = np.zeros(len(self._start))
        scale[self._feasible_set.free] = self._trust_region.length_scale
        return Position(
            incumbent=self._progress.archive.incumbent,
            working_point=self._progress.working_point,
            scale=scale,
            is_on_plateau=self._trust_region.plateaus.is_everywhere,
        )

    def standing(self) -> Standing:
        assert self._progress
        return standing_of(self._progress.archive, self._progress.proposal.step)

    @property
    def repeatable(self) -> bool | None:
        return self._observations.samples.repeatable

    @property
    def has_converged(self) -> bool:
        if self._progress is None:
            return False
        return self._progress.proposal.idle_rounds >= stopping.IDLE_ROUNDS_TO_STOP

    def reopen(self) -> None:
        if self._progress:
            proposal = replace(self._progress.proposal, idle_rounds=0)
            self._progress = replace(self._progress, proposal=proposal)

    def suggest(self, point: Floats) -> None:
        if self._progress is None or self._progress.proposal.is_leap:
            return
        own_point = nearest_admissible(self._feasible_set, point)
        if own_point is not None:
            incumbent = self._progress.archive.incumbent
            proposal = self._leap_to(own_point, incumbent, self._progress.proposal.step)
            self._progress = replace(self._progress, proposal=proposal)

    def observe(self, batch: QueryBatch, calls: Ints, values: Floats, layout: GoalLayout) -> int:
        return len(
            self._observations.add_outside_calls(batch, calls, values, layout, self._proposed_point)
        )

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats, layout: GoalLayout) -> int:
        """Learn from a stored round, and probe at the distance that it did."""
        self._observations.samples.record_repeatable(batch.repeatable)
        used = self._observations.add_outside_calls(
            batch, calls, values, layout, self._proposed_point
        )
        if len(used):
            moves = batch.points_of(used) - batch.centers[PROPOSAL]
            self._trust_region.resume_from(abs(moves).max(axis=0)[self._feasible_set.free])
        return len(used)

    # The end

    def finish(self) -> SearchReport:
        assert self._progress
        observations = self._observations
        trust_region = self._trust_region
        archive = self._progress.archive
        step = self._progress.proposal.step
        answer = self._progress.selector.back_off(
            self._progress.answer, observations, trust_region.length_scale
        )
        # A run that gets more budget and ends again before its next round must not back off twice.
        self._progress = replace(self._progress, answer=answer)

        ending = diagnosis.Ending(
            names=[self._task.names[i] for i in self._feasible_set.free],
            free=self._feasible_set.free,
            answer=answer,
            archive=archive,
            step=step,
            trust_region=trust_region,
            observations=observations,
            failure_slope=self._failure_slope,
            has_converged=self.has_converged,
        )
        return SearchReport(
            last=self._iterate(answer, step, calls=0),
            obstacle=ending.obstacle(),
            shortfall=ending.shortfall,
            findings=ending.findings(),
            surrogate=lambda: Landscape(
                step.model,
                observations.samples,
                archive.incumbent,
                answer.point,
                self._feasible_set,
                observations.modeller.multiplier_units,
            ),
            ceiling=ending.ceiling(),
        )

    def estimates(self) -> LocalEstimates:
        """What the latest model says of the problem. Some call must have succeeded."""
        assert self._progress
        probe_radius = self._trust_region.radius_rule.probe_radius
        return local_estimates(self._progress.proposal.step, probe_radius)
