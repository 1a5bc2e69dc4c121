"""The acceptance test, and the path of the points that passed it.

A proposal is compared with the incumbent by paired differences on common seeds. The merit is the
exact penalty function F + sum_i penalty_i max(G_i, 0). All values here are in the outputs' own
units, with an entry for the objective, each constraint and the chance of failure.
"""

import enum
from dataclasses import dataclass, replace

import numpy as np

from coordinator.methods.adaptive.indices import CONSTRAINTS_AND_FAILURE, FAILURE, OBJECTIVE, Noise
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.arrays import ratio
from protocol import Floats

RECENT_SHARE = 0.2
"""The share of the path that tells how the search is going now."""
PENALTY_OVER_MULTIPLIER = 2
"""The merit is exact only if each penalty exceeds its multiplier, which is itself an estimate."""
LEAST_PENALTY_SHARE = 0.5
"""The least penalty, as a share of the weight that makes a constraint as steep as the objective."""
FORECAST_LOSS_ALLOWANCE = 2
"""A step that was forecast to lose merit, as when it restores a limit, may lose this much more."""
PLAUSIBLE_DEVIATIONS = 4.0
"""How far above its estimate the objective may plausibly lie, in deviations of one call."""
EXACT_FORECAST_ERROR = 0.1
"""A forecast is exact if its miss and the noise are both below this share of it."""
MODEL_VARIANCE_SAMPLES = 4
"""How many paired differences the model's own opinion of their variance is worth."""


@dataclass(frozen=True)
class StepComparison:
    """How a proposal fared against the incumbent and against the model's forecast.

    Attributes:
        accepted: Whether it became the incumbent.
        forecast_error: By how much the forecast missed, beyond the noise, as a share of it. It
            plays the part of |1 - rho|, where rho is the trust-region ratio.
        is_exact: Whether the forecast was close, with little noise to hide a miss.
        region_share: The share of the trust region that the step spanned.
        took_grid_step: Whether it took a step of a grid that no smaller region could shorten.
    """

    accepted: bool
    forecast_error: float
    is_exact: bool
    region_share: float
    took_grid_step: bool


class Verdict(enum.Enum):
    """What a round did to the incumbent."""

    ACCEPTED = enum.auto()
    """The proposal took its place."""
    REJECTED = enum.auto()
    """It stayed."""
    REVERTED = enum.auto()
    """The proposal passed, but small losses had added up, so the best point took its place."""


@dataclass(frozen=True)
class PathEntry:
    """The incumbent after one round.

    Attributes:
        point: The incumbent.
        change: How each output changed from the entry before, by paired differences.
        variance: The variance of that round's estimate of a change.
        verdict: How it came to be the incumbent.
    """

    point: Floats
    change: Floats
    variance: Floats
    verdict: Verdict


class Archive:
    """Judges each proposal, and keeps the incumbent of each round and the best of them.

    In noise, a proposal is accepted unless it is clearly worse, so the incumbent may drift uphill.
    The losses since the best point are therefore summed, and once they are clear the search goes
    back there. An equal point may be proposed again, so points are told apart by identity, and
    must not be copied.

    Attributes:
        incumbent: The accepted point, with which the next proposal is compared.
        best: The incumbent of least merit so far.
        path: An entry for the start, and one for each comparison.
        penalties: The merit's weight on each constraint, and on the chance of failure.
        start_ceiling: The most that the objective may plausibly be at the start.
    """

    def __init__(self, start: Floats, outputs: int) -> None:
        self.incumbent = start
        self.best = start
        self.path = [PathEntry(start, np.zeros(outputs), np.zeros(outputs), Verdict.ACCEPTED)]
        self.penalties = np.zeros(outputs - 1)
        # These two stay infinite until the first comparison brings a model of the start.
        self.start_ceiling = np.inf
        self._start_values = np.full(outputs, np.inf)
        self._change_since_best = np.zeros(outputs)
        self._variance_since_best = np.zeros(outputs)

    @property
    def recent(self) -> list[PathEntry]:
        """The latest entries of the path, and at least one."""
        count = max(1, int(RECENT_SHARE * (len(self.path) + 1)))
        return self.path[-count:]

    @property
    def gain(self) -> float:
        """How far the objective has fallen along the path."""
        return -sum(entry.change[OBJECTIVE] for entry in self.path)

    def forget_last_change(self) -> None:
        """Count the last change as none, since beside it all later ones would look small."""
        self.path[-1] = replace(self.path[-1], change=0 * self._change_since_best)

    def predecessor(self, point: Floats) -> Floats:
        """The incumbent before this point was first accepted, or else the start."""
        index = next(i for i, entry in enumerate(self.path) if entry.point is point)
        return self.path[max(0, index - 1)].point

    def compare(
        self, proposal: Floats, step: ProposedStep, differences: Floats, least_objective: float
    ) -> StepComparison:
        """Accept or reject the proposal, and add the round to the path.

        Args:
            proposal: The trial point.
            step: The step that led there, with the model's forecast.
            differences: The proposal's outputs less the incumbent's, shape (seeds, outputs).
                They are NaN where either call failed.
            least_objective: The lowest of the proposal's own calls, or NaN if all failed.
        """
        model = step.model
        values = model.natural_center_values
        forecast = step.forecast
        if len(self.path) == 1:
            self._note_start(model)
        self.penalties = _penalties(step)

        if not len(differences):
            differences = np.full((1, len(values)), np.nan)
        paired = np.ma.masked_invalid(differences)
        change = paired.mean(axis=0).filled(0)
        variance = _variance_of_mean(paired, step)

        # The proposal gets the benefit of the doubt: its change is taken at the low end.
        least_loss = self._merit_change(values, change - SIGNIFICANT_ERRORS * np.sqrt(variance))
        allowed_loss = max(0, FORECAST_LOSS_ALLOWANCE * self._merit_change(values, forecast))
        is_paired = paired[:, OBJECTIVE].count() > 0
        is_credible = is_paired or self._is_plausible_alone(step, least_objective, change)
        blows_up = self._constraint_blows_up(model, paired.min(axis=0).filled(0))
        if least_loss <= allowed_loss and is_credible and not blows_up:
            self._accept(PathEntry(proposal, change, variance, Verdict.ACCEPTED), values)
        else:
            self.path.append(PathEntry(self.incumbent, 0 * change, variance, Verdict.REJECTED))

        forecast_error, is_exact = self._forecast_error(values, forecast, change, variance)
        return StepComparison(
            accepted=self.path[-1].verdict is Verdict.ACCEPTED,
            forecast_error=forecast_error,
            is_exact=is_exact,
            region_share=step.region_share,
            took_grid_step=bool(step.local_move[step.is_coarse].any()),
        )

    def _note_start(self, model: Model) -> None:
        self._start_values = model.natural_center_values
        if not model.outputs.is_binary[OBJECTIVE]:
            margin = PLAUSIBLE_DEVIATIONS * _objective_deviation(model)
            self.start_ceiling = self._start_values[OBJECTIVE] + margin

    def _is_plausible_alone(
        self, step: ProposedStep, least_objective: float, change: Floats
    ) -> bool:
        """For a proposal that shared no working seed with the incumbent, and so has no pair."""
        if change[FAILURE] > 0:
            return False
        deviation = _objective_deviation(step.model) + abs(step.forecast[OBJECTIVE])
        ceiling = step.model.natural_center_values[OBJECTIVE] + PLAUSIBLE_DEVIATIONS * deviation
        return bool(least_objective <= max(ceiling, self.start_ceiling))

    def _constraint_blows_up(self, model: Model, least_rise: Floats) -> bool:
        """Whether a constraint rose past its cap on every seed.

        Where a constraint blows up its multiplier falls, so the merit alone would not stop the
        climb. It may be broken by as much as it was at the start, or as it has ever been met by.
        """
        cap = np.maximum(-model.outputs.lowest, self._start_values)
        past_cap = (least_rise > 0) & (model.natural_center_values + least_rise > cap)
        return bool((past_cap & ~model.outputs.is_binary)[CONSTRAINTS_AND_FAILURE].any())

    def _accept(self, entry: PathEntry, values: Floats) -> None:
        """Move to the entry's point, or back to the best one if the losses since are now clear.

        `values` are the outputs at the incumbent that is being left.
        """
        values_at_best = values - self._change_since_best
        change = self._change_since_best + entry.change
        variance = self._variance_since_best + entry.variance
        low_change = change - SIGNIFICANT_ERRORS * np.sqrt(variance)
        has_clearly_lost = self._merit_change(values_at_best, low_change) > 0
        if has_clearly_lost and self.best is not self.incumbent:
            entry = PathEntry(self.best, -self._change_since_best, entry.variance, Verdict.REVERTED)
        elif self._merit_change(values_at_best, change) <= 0:
            self.best = entry.point

        self.incumbent = entry.point
        self.path.append(entry)
        is_at_best = self.best is self.incumbent
        self._change_since_best = 0 * change if is_at_best else change
        self._variance_since_best = 0 * variance if is_at_best else variance

    def _merit_change(self, values: Floats, change: Floats) -> float:
        """How much the merit rises if the outputs change by this much from these values."""
        more_violation = np.maximum(values + change, 0) - np.maximum(values, 0)
        return change[OBJECTIVE] + self.penalties @ more_violation[CONSTRAINTS_AND_FAILURE]

    def _forecast_error(
        self, values: Floats, forecast: Floats, change: Floats, variance: Floats
    ) -> tuple[float, bool]:
        """The miss beyond the noise as a share of the forecast, and whether it was exact.

        Outputs are weighed as in the merit. A constraint counts only if it may have been broken.
        With z = SIGNIFICANT_ERRORS and s the standard error:

            error = max(miss - z s, 0) / (|forecast| + z^2 s)

        The last term keeps a forecast that is small beside the noise from seeming far off.
        """
        miss = abs(change - forecast)
        standard_error = np.sqrt(variance)
        noise = SIGNIFICANT_ERRORS * standard_error
        may_be_broken = (values + np.maximum(change, forecast) + miss)[CONSTRAINTS_AND_FAILURE] > 0
        weights = np.append(1, self.penalties * may_be_broken)

        forecast_size = weights @ abs(forecast)
        clear_miss = weights @ (miss - noise).clip(0)
        error = ratio(clear_miss, forecast_size + SIGNIFICANT_ERRORS * weights @ noise)
        possible_miss = weights @ np.maximum(miss, standard_error)
        return float(error), bool(possible_miss < EXACT_FORECAST_ERROR * forecast_size)


def _penalties(step: ProposedStep) -> Floats:
    """The merit's weight on each constraint, and on the chance of failure."""
    least = np.append(0, LEAST_PENALTY_SHARE * step.balancing_multipliers)
    weights = np.maximum(PENALTY_OVER_MULTIPLIER * step.multipliers, least)
    return step.model.natural_multipliers(weights)[CONSTRAINTS_AND_FAILURE]


def _objective_deviation(model: Model) -> float:
    """The standard deviation of one call's objective around the model's estimate of its mean."""
    return np.sqrt(model.outputs.variance_bound + model.errors.value**2)[OBJECTIVE]


def _variance_of_mean(paired: np.ma.MaskedArray, step: ProposedStep) -> Floats:
    """The variance of the mean difference, pooled from the samples and from the model's noise.

    Over a step of length r, one difference has the variance 2 white + r^2 slope + r^4 curvature,
    in the model's kinds of noise. It is at most four times that of one call.
    """
    model = step.model
    noise = model.noise
    squared_length = step.local_move @ step.local_move
    expected = (
        2 * noise[Noise.WHITE]
        + squared_length * noise[Noise.SEED_SLOPE]
        + squared_length**2 * noise[Noise.SEED_CURVATURE]
    )
    expected = np.minimum(expected, 4 * model.outputs.variance_bound)
    expected = np.where(model.outputs.is_binary, model.binary_difference_variance, expected)

    pairs = paired.count(axis=0)
    squares = MODEL_VARIANCE_SAMPLES * expected + pairs * paired.var(axis=0).filled(0)
    pooled = squares / (MODEL_VARIANCE_SAMPLES + pairs - 1)
    return pooled / pairs.clip(1)
