"""Restate goals that are functions of statistics as plain outputs, afresh in each round.

A first model fits the means of the raw columns. For a goal h(T) of the statistics T, a stored call
at x then gets the output

    h(estimates(x), x)  +  (the gradient of h at the incumbent) @ (the call's corrections),

with the estimates and corrections of `influence`. Its mean is the goal, to first order. So a sum of
squares keeps its curvature, as in Gauss-Newton, and noise that cancels in a ratio still does.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.adaptive.goals.influence import linearise
from coordinator.methods.adaptive.goals.modeller import GoalModeller
from coordinator.methods.adaptive.indices import MEASURED, OBJECTIVE, Noise
from coordinator.methods.adaptive.model.fit import Fit
from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS, Frame
from coordinator.methods.adaptive.model.model import Model, build_model
from coordinator.methods.adaptive.model.points import nearness
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.arrays import Bools, ratio
from coordinator.methods.goal_layout import Composite, GoalLayout
from coordinator.methods.outputs import LARGEST_OUTPUT
from protocol import Floats, Ints, QueryBatch

INCUMBENT_ROW = 0
"""In a `_Pool`, the incumbent comes first, as a call that has no weight and no residual."""
CALL_ROWS = slice(1, None)
"""The true calls follow it."""


@dataclass(frozen=True, eq=False)
class _StoredRound:
    """A round as it came, with the goals' own columns and then the raw ones."""

    batch: QueryBatch
    calls: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class _Pool:
    """The incumbent and all usable calls, as the model of the raw columns sees them."""

    points: Floats
    """With all their variables. Shape (1 + calls, variables)."""
    means: Floats
    """The raw columns' fitted means there. Shape (1 + calls, raw columns)."""
    residuals: Floats
    """The calls' values less those."""
    weights: Floats
    """How much each counts. Near calls count most, and the calls on one seed share its weight."""
    seed_count: float
    """The number of independent seeds that the weighted calls are worth."""


@dataclass(frozen=True, eq=False)
class _PropagatedError:
    """The uncertainty of a restated goal that its own residuals do not show."""

    slope_variances: Floats
    """Of each of its slopes. Shape (d,)."""
    white_variance: float


@dataclass(frozen=True, eq=False)
class _RestatedGoal:
    """One goal, written as a plain output."""

    values: Floats
    """Its value for each usable call."""
    gradient: Floats
    """Its derivative in each of its statistics, at the incumbent."""
    density: float
    """The density at its first statistic, if that is a quantile."""
    error: _PropagatedError


class CompositeModeller(GoalModeller):
    """The modeller for a problem in which some goals are functions of statistics."""

    def __init__(self, layout: GoalLayout, samples: SampleSet) -> None:
        assert layout.rows is not None
        # The goals need the raw columns' means and residuals, even of a 0/1 column.
        super().__init__(layout, samples, raw_samples=SampleSet(samples.free, detect_binary=False))
        self._goal_count = layout.rows
        self._rounds: list[_StoredRound] = []
        self._raw_model: Model | None = None  # The last one, if its variances still apply.
        self._errors: dict[int, _PropagatedError] = {}  # For each goal that is restated.
        self._indicator_goals: set[int] = set()  # The limits on chances that are counted instead.
        self._multiplier_units = np.ones(layout.rows)
        self._cost_column = OBJECTIVE
        self._cost_sign = 1.0

    @property
    def multiplier_units(self) -> Floats:
        return self._multiplier_units

    def add(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self.raw_samples.record_repeatable(self.samples.repeatable)
        self.raw_samples.add(batch, calls, values[:, self._goal_count :])
        self._rounds.append(_StoredRound(batch, calls, values))
        del self._rounds[: -len(self.raw_samples.rounds)]

    def costs(self) -> list[Floats]:
        return [self._cost_sign * stored.values[:, self._cost_column] for stored in self._rounds]

    def mark_penalised(self, threshold: float) -> bool:
        changed = super().mark_penalised(threshold)
        if changed:  # Its variances were learned from other data.
            self._raw_model = None
        return changed

    def restate(self, point: Floats, frame: Frame, budget: int) -> bool:
        center = point[self.samples.free]
        raw_fit = fit_outputs(
            self.raw_samples, center, frame, budget, self._raw_model, restated=True
        )
        raw_model = build_model(raw_fit)
        self._raw_model = raw_model

        values = np.vstack([stored.values for stored in self._rounds])
        usable = np.concatenate([kept.usable for kept in self.raw_samples.rounds])
        pool = self._pool(raw_model, point, usable, values[usable, self._goal_count :])
        indicator_count = len(self._indicator_goals)
        for goal in self.layout.composites:
            restated = self._restate_goal(goal, pool, raw_model)
            if goal.row == OBJECTIVE:
                self._cost_column = goal.statistics[0].column
                self._cost_sign = np.sign(restated.gradient[0])
            if _needs_indicator(goal, values[usable]):
                self._indicator_goals.add(goal.row)

            uses_indicator = goal.row in self._indicator_goals
            self._multiplier_units[goal.row] = _unit(goal, restated.density, uses_indicator)
            if uses_indicator:
                self._errors.pop(goal.row, None)
            else:
                values[usable, goal.row] = restated.values
                self._errors[goal.row] = restated.error

        round_starts = np.cumsum([len(stored.calls) for stored in self._rounds])[:-1]
        by_round = np.split(values[:, : self._goal_count], round_starts)
        self.samples.restate_from(self.raw_samples, by_round)
        return len(self._indicator_goals) > indicator_count

    def fit(
        self,
        center: Floats,
        frame: Frame,
        budget: int,
        previous: Model | None,
        multipliers: Floats | None,
    ) -> Fit:
        fit = fit_outputs(self.samples, center, frame, budget, previous, multipliers, restated=True)
        for row, error in self._errors.items():
            fit = fit.with_propagated_error(row, error.slope_variances, error.white_variance)
        return fit

    def _pool(
        self, raw_model: Model, incumbent: Floats, usable: Bools, raw_values: Floats
    ) -> _Pool:
        """Pool the `usable` ones of the stored calls, whose raw columns are `raw_values`."""
        free = self.samples.free
        points = np.vstack([stored.batch.points_of(stored.calls) for stored in self._rounds])
        points = np.vstack([incumbent, points[usable]])
        distinct, point_of = np.unique(points, axis=0, return_inverse=True)
        z = raw_model.frame.to_local(distinct[:, free] - incumbent[free])
        means = raw_model.values_at_each(z)[point_of, MEASURED]
        residuals = np.vstack([means[INCUMBENT_ROW], raw_values]) - means

        weights = nearness((z**2).sum(axis=1), len(free))[point_of]
        weights[INCUMBENT_ROW] = 0
        seed_weights = weights
        if self.samples.assumes_repeatable:
            seeds = self.raw_samples.call_seeds()[usable]
            _, seed_of, calls_per_seed = np.unique(seeds, return_inverse=True, return_counts=True)
            weights[CALL_ROWS] /= calls_per_seed[seed_of]
            seed_weights = np.bincount(seed_of, weights[CALL_ROWS]).astype(float)
        effective_count = seed_weights.sum() ** 2 / (seed_weights @ seed_weights)
        return _Pool(distinct[point_of], means, residuals, weights, effective_count)

    def _restate_goal(self, goal: Composite, pool: _Pool, raw_model: Model) -> _RestatedGoal:
        """Write one goal as a plain output. It raises if the goal has no value at the incumbent."""
        columns = [statistic.column - self._goal_count for statistic in goal.statistics]
        parts = [
            linearise(
                statistic, pool.means[:, j], pool.residuals[:, j], pool.weights, pool.seed_count
            )
            for statistic, j in zip(goal.statistics, columns, strict=True)
        ]
        estimates = np.column_stack([part.estimates for part in parts])
        corrections = np.column_stack([part.corrections for part in parts])
        at_incumbent = estimates[INCUMBENT_ROW]
        incumbent = pool.points[INCUMBENT_ROW]

        values = goal.value(estimates, pool.points)
        gradient = goal.slopes(at_incumbent, incumbent)
        if not np.isfinite(values[INCUMBENT_ROW]):
            goal.refuse(at_incumbent)
        # Far away, an estimate may leave the goal's domain, as that of a logarithm.
        tangent = values[INCUMBENT_ROW] + (estimates - at_incumbent) @ gradient
        values = np.where(np.isfinite(values), values, tangent)

        error = _propagated_error(goal, at_incumbent, incumbent, gradient, raw_model, columns)
        values = (values + corrections @ gradient).clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
        return _RestatedGoal(values[CALL_ROWS], gradient, parts[0].density, error)


def _propagated_error(
    goal: Composite,
    estimates: Floats,
    incumbent: Floats,
    gradient: Floats,
    raw_model: Model,
    columns: list[int],
) -> _PropagatedError:
    """Where a goal is curved, an error in the value of a mean is an error in the goal's slopes.

    Args:
        goal: The goal.
        estimates: Its statistics at the incumbent.
        incumbent: The incumbent, with all its variables.
        gradient: The goal's derivatives in its statistics there.
        raw_model: The model of the raw columns.
        columns: The raw column of each statistic.
    """
    value_errors = raw_model.errors.value[columns]
    follows_mean = [statistic.kind not in ("std", "var") for statistic in goal.statistics]
    statistic_slopes = raw_model.slopes[:, columns] * follows_mean
    # Row k has the change in the goal's slopes if statistic k is off by its standard error.
    shifted = [goal.slopes(estimates + shift, incumbent) for shift in np.diag(value_errors)]
    slope_changes = (np.array(shifted) - gradient) @ statistic_slopes.T

    # A column's white noise acts like such an error, but one that is new at each call.
    is_noisy = raw_model.outputs.variance[columns] > 0
    white_deviations = np.sqrt(raw_model.noise[Noise.WHITE, columns])
    white_shares = ratio(white_deviations, value_errors) ** 2
    slope_variances, white_slope_variances = np.array([is_noisy, white_shares]) @ slope_changes**2
    return _PropagatedError(slope_variances, white_slope_variances.mean() * LEAST_PROBE_RADIUS**2)


def _needs_indicator(goal: Composite, values: Floats) -> bool:
    """Whether a limit on a chance must be searched with its 0/1 indicator, and not its quantile.

    The smoothed quantile says far more, but ties at the limit would bias it. They are expected once
    a call lands exactly on the limit, or if all land on whole or half numbers. The indicator is of
    use only once it has taken both its values.
    """
    if not goal.chance:
        return False
    margins = values[:, goal.statistics[0].column]
    has_ties = (margins == 0).any() or not (2 * margins % 1).any()
    return bool(has_ties and np.ptp(values[:, goal.row]) != 0)


def _unit(goal: Composite, density: float, uses_indicator: bool) -> float:
    """The factor from a goal's multiplier to the user's units. A density is chance per value."""
    if uses_indicator and goal.chance == "quantile":
        return density
    if not uses_indicator and goal.chance == "prob":
        return 1 / density
    return 1.0
