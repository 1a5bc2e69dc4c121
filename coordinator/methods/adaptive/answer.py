"""Which point to give, and with what multipliers, if the run stopped now.

Usually it is the incumbent, or after the last round the model's minimum. It is an earlier point
if the incumbent breaks a limit, or lies near a 0/1 limit or a hazard.
"""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.archive import Archive, Verdict
from coordinator.methods.adaptive.guards.hazards import baseline_level, find_hazards
from coordinator.methods.adaptive.guards.retreat import retreat
from coordinator.methods.adaptive.indices import (
    CONSTRAINTS,
    CONSTRAINTS_AND_FAILURE,
    FAILURE,
    OBJECTIVE,
)
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model
from coordinator.methods.adaptive.observations import Observations
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.step.sqp import MAX_SLACK_COST
from protocol import Floats

PASSING_LOG_ODDS = 0.5
"""A 0/1 constraint likely holds if its log-odds and their error stay within this of its limit."""
MAX_LOG_ODDS_ERROR = 2.0
"""The most that the error counts for there. A test that never fails has a huge one."""
WELL_KNOWN_LOG_ODDS = 0.1
"""Chances whose log-odds are known to within this can be followed like any other slope."""
VAGUE_OBJECTIVE_LOG_ODDS = 0.25
"""With a larger error in a 0/1 objective's log-odds, the incumbent wanders at random."""
POINTS_PER_SEGMENT = 50
"""The points tried between two that passed a 0/1 limit. Its chance is known less finely."""
TOLERATED_OVERSHOOT = 0.1
"""A limit is broken by much if by over this share of the most that it was ever met by."""


@dataclass(frozen=True)
class Answer:
    """The point to give.

    Attributes:
        point: Where it is.
        multipliers: Those of the constraints, in the outputs' own units.
        fell_back: Whether a 0/1 limit sent it back to an earlier point.
        is_near_hazard: Whether losses or failures come at random near where the search ended.
    """

    point: Floats
    multipliers: Floats
    fell_back: bool = False
    is_near_hazard: bool = False


@dataclass(frozen=True)
class EligibleProposal:
    """A proposal that is fit to be given, and whether calls have already been made there."""

    point: Floats
    was_tried: bool


@dataclass(frozen=True)
class _FeasiblePoint:
    """An incumbent that met every limit, with that round's model values there."""

    point: Floats
    values: Floats


class AnswerSelector:
    """Chooses the answer after each round, and remembers the points that it can fall back on.

    Attributes:
        baseline_cost: The cost, without any loss, at the first incumbent that met the limits. It is
            None until one has.
    """

    def __init__(self, region: Region, feasible_start: Floats | None = None) -> None:
        """`feasible_start` is the first incumbent, if none of its calls broke a limit."""
        self._region = region
        self._is_convex = not (region.lattice or region.known_constraints)
        self._passing_start = [] if feasible_start is None else [feasible_start]
        # The points at which every 0/1 constraint seemed likely to hold.
        self._passing_points = list(self._passing_start)
        self._binary_constraints = 0
        self._feasible_points: list[_FeasiblePoint] = []
        self._lowest_cost = np.inf
        self._reported_weights: Floats | None = None
        self.baseline_cost: float | None = None

    def choose(
        self,
        archive: Archive,
        step: ProposedStep,
        eligible: EligibleProposal | None,
        costs: Floats,
    ) -> Answer:
        """The answer after a round.

        Args:
            archive: The incumbent, and the path to it.
            step: The next step, with the latest model.
            eligible: That step's end, if it is fit to be given.
            costs: The objective at each call of the round.
        """
        model = step.model
        self._remember(archive, model, costs)
        last_weights = (
            step.multipliers if self._reported_weights is None else self._reported_weights
        )
        self._reported_weights = _reported_weights(step, last_weights)
        multipliers = model.natural_multipliers(self._reported_weights)[CONSTRAINTS]

        if model.outputs.is_varying_binary[CONSTRAINTS_AND_FAILURE].any():
            return self._under_binary_limit(archive, step, eligible, multipliers)
        if self._is_wandering(model):
            return Answer(self._mean_of_path(), multipliers)
        if eligible and (eligible.was_tried or self._is_borne_out(step, archive)):
            return Answer(eligible.point, multipliers)
        return Answer(self._restored_incumbent(archive, model), multipliers)

    def back_off(self, answer: Answer, observations: Observations, length_scale: Floats) -> Answer:
        """The search's last answer, moved away from any hazard as far as is worthwhile."""
        if self.baseline_cost is None or answer.is_near_hazard:
            return answer
        hazards = find_hazards(
            observations.modeller.raw_samples,
            rises=np.concatenate(observations.modeller.costs()) - self.baseline_cost,
            lowest_rise=self._lowest_cost - self.baseline_cost,
            penalty_rise=observations.jump_threshold - self.baseline_cost,
            count_failures=observations.samples.fails_by_chance,
        )
        if not (hazards.losses or hazards.failed.any()):
            return answer
        feasible = [each.point for each in self._feasible_points]
        has_limits = len(answer.multipliers) > 0
        point = retreat(hazards, feasible, answer.point, self._region, length_scale, has_limits)
        has_moved = point is not answer.point
        return replace(answer, point=point, is_near_hazard=bool(hazards.losses) or has_moved)

    def _remember(self, archive: Archive, model: Model, costs: Floats) -> None:
        binary_constraints = int(model.outputs.is_binary[CONSTRAINTS].sum())
        if binary_constraints > self._binary_constraints:
            # Until a test first failed it seemed constant, and so vouched for every point.
            self._binary_constraints = binary_constraints
            self._passing_points = list(self._passing_start)
        if _is_likely_to_pass(model) and archive.best is archive.incumbent:
            self._passing_points.append(archive.incumbent)
        if (model.center_values[CONSTRAINTS_AND_FAILURE] <= 0).all():
            self._feasible_points.append(_FeasiblePoint(archive.incumbent, model.center_values))
        if self._feasible_points and self.baseline_cost is None:
            self.baseline_cost = baseline_level(costs)
        self._lowest_cost = np.fmin.reduce(costs, initial=self._lowest_cost)

    def _under_binary_limit(
        self,
        archive: Archive,
        step: ProposedStep,
        eligible: EligibleProposal | None,
        multipliers: Floats,
    ) -> Answer:
        """Under a 0/1 limit: back along the points that seemed to pass, until the model agrees."""
        model = step.model
        outputs = model.outputs
        if eligible and _chances_are_well_known(step) and not outputs.is_varying_binary[FAILURE]:
            return Answer(eligible.point, multipliers)
        if _is_likely_to_pass(model) or not self._passing_points:
            return Answer(self._restored_incumbent(archive, model), multipliers)

        way_back = np.array(self._passing_points[::-1])
        if self._is_convex and len(way_back) > 1:
            segments = np.linspace(way_back[:-1], way_back[1:], POINTS_PER_SEGMENT, axis=1)
            way_back = np.concatenate(segments)
        local_points = model.frame.to_local((way_back - archive.incumbent)[:, self._region.free])
        is_broken = (model.values_at_each(local_points) > 0) & outputs.is_binary
        passes = np.count_nonzero(is_broken[:, CONSTRAINTS], axis=1) == 0
        first_passing = passes.argmax()
        point = way_back[first_passing] if passes.any() else way_back[-1]

        fell_back = bool((point != archive.incumbent).any())
        if fell_back and passes[0]:
            multipliers = multipliers * ~outputs.is_binary[CONSTRAINTS]  # They pass with room.
        return Answer(point, multipliers, fell_back)

    def _is_wandering(self, model: Model) -> bool:
        """Whether the objective is 0/1 and its chance hardly known, so that a mean is safer."""
        is_noisy_binary = model.outputs.is_binary[OBJECTIVE] and model.outputs.variance[OBJECTIVE]
        is_vague = model.errors.value[OBJECTIVE] > VAGUE_OBJECTIVE_LOG_ODDS
        return bool(is_noisy_binary and is_vague and self._feasible_points and self._is_convex)

    def _mean_of_path(self) -> Floats:
        """The mean of the feasible incumbents, in which later ones weigh more."""
        last = self._feasible_points[-1].point
        # Taken as moves from the last, so that what never moved stays exact.
        moves = [each.point - last for each in self._feasible_points]
        return last + np.average(moves, axis=0, weights=1 + np.arange(len(moves)))

    def _is_borne_out(self, step: ProposedStep, archive: Archive) -> bool:
        """Whether an untried step can be trusted.

        The recent steps must have been accepted, it may promise no more than they all changed,
        and it must be unlikely to break a limit by much.
        """
        model = step.model
        recent = archive.recent
        if model.fit.met_wall or not all(entry.verdict is Verdict.ACCEPTED for entry in recent):
            return False
        if self._feasible_points and _may_overshoot(model, model.change_errors(step.local_move)):
            return False
        recent_change = np.abs([entry.change for entry in recent])[:, OBJECTIVE].sum()
        return len(recent) == 1 or abs(step.forecast[OBJECTIVE]) <= recent_change

    def _restored_incumbent(self, archive: Archive, model: Model) -> Floats:
        """The incumbent, drawn back toward the last feasible one until it meets the limits.

        That needs no slopes, which have just misled, and is enough for any convex constraint.
        """
        values = model.center_values
        is_broken = model.is_clearly_violated & ~model.outputs.is_binary
        is_broken[OBJECTIVE] = False
        if not (self._feasible_points and is_broken.any()):
            return archive.incumbent

        feasible = self._feasible_points[-1]
        share_back = 1.0
        if self._is_convex and not model.outputs.is_varying_binary[CONSTRAINTS_AND_FAILURE].any():
            share_back = (values[is_broken] / (values - feasible.values)[is_broken]).max()
        objective_lost = share_back * (feasible.values - values)[OBJECTIVE]
        violation_worth = (
            MAX_SLACK_COST * archive.penalties @ (values * is_broken)[CONSTRAINTS_AND_FAILURE]
        )
        if objective_lost > violation_worth and not _may_overshoot(model):
            return archive.incumbent
        return feasible.point + (1 - share_back) * (archive.incumbent - feasible.point)


def _chances_are_well_known(step: ProposedStep) -> bool:
    """Whether the step is short, and the log-odds of every 0/1 output are sure at its end."""
    model = step.model
    errors = model.errors.value + np.sqrt(step.local_move**2 @ model.errors.slope**2)
    are_sure = all(errors[model.outputs.is_varying_binary] < WELL_KNOWN_LOG_ODDS)
    return step.region_share < LEAST_PROBE_RADIUS and are_sure


def _may_overshoot(model: Model, change_errors: Floats | float = 0.0) -> bool:
    """Whether a limit may be broken by much, after a step whose forecast has these errors.

    The step's own error counts against it. The error of the value at the incumbent counts for it,
    since staying there would not avoid that risk.
    """
    values = model.center_values + SIGNIFICANT_ERRORS * (change_errors - model.errors.value)
    tolerated = (-TOLERATED_OVERSHOOT * model.outputs.lowest).clip(0)
    return bool(((values > tolerated) & ~model.outputs.is_binary)[CONSTRAINTS_AND_FAILURE].any())


def _is_likely_to_pass(model: Model) -> bool:
    """Whether every 0/1 constraint is likely to hold at the incumbent."""
    high_log_odds = model.center_values + model.errors.value.clip(max=MAX_LOG_ODDS_ERROR)
    may_fail = model.outputs.is_binary & (high_log_odds > PASSING_LOG_ODDS)
    return not may_fail[CONSTRAINTS].any()


def _reported_weights(step: ProposedStep, last_weights: Floats) -> Floats:
    """The Lagrangian's weights to report, with the objective's first.

    They are the subproblem's multipliers, with two exceptions. A constraint that the step leaves
    broken has the step's capped one. A noisy constraint that may bind keeps its last one, though
    the step happened to stop short of it.
    """
    model = step.model
    weights = np.append(1, step.subproblem_multipliers)
    values = model.values_at(step.local_move)
    noise = SIGNIFICANT_ERRORS * model.errors.value
    may_bind = (weights == 0) & (values > -noise) & model.outputs.is_noisy
    may_bind[model.equalities] = False
    weights = np.where(values > noise, step.multipliers, weights)
    return np.where(may_bind, last_weights, weights)
