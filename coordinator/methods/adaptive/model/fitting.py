"""Fit one polynomial for each output to all nearby calls.

Ordinary outputs are fitted to the contrasts. The 0/1 outputs, and the chance that a call fails, are
fitted to the single points, as log-odds. Each block of variables has regressions of its own.
"""

import numpy as np
from scipy import sparse

from coordinator.methods.adaptive.blocks import MAX_TERMS
from coordinator.methods.adaptive.indices import (
    CONSTRAINTS,
    FAILURE,
    GOAL_CONSTRAINTS,
    MEASURED,
    OBJECTIVE,
    Noise,
)
from coordinator.methods.adaptive.model import carry_over
from coordinator.methods.adaptive.model.fit import FAILURE_LIMIT, Fit, FitErrors, OutputSummary
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.log_odds import LogOddsRegression
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.model.points import LocalPoints, locate_points, pooled_variance
from coordinator.methods.adaptive.model.polynomial import LAST_BLOCK, Polynomial, zero_polynomial
from coordinator.methods.adaptive.model.regression import Regression, RegressionResult, Variances
from coordinator.methods.adaptive.model.rows import Rows
from coordinator.methods.adaptive.model.terms import (
    CONSTANT,
    CROSS_PRODUCT,
    LINEAR,
    SQUARE,
    Terms,
)
from coordinator.methods.adaptive.model.walls import Walls, find_walls
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.adaptive.samples.tally import Tally
from coordinator.methods.arrays import Bools, ratio
from protocol import Floats, Ints

TERMS_PER_CALL = 0.62
"""The most terms for each call of the budget. Terms that it cannot pin down blur the others."""
MAX_SEPARATE_OUTPUTS = 8
"""The outputs that get variances of their own, if the terms are few. The rest share theirs."""
LEAST_COST_PER_VARIABLE = 8
"""A regression costs as if it had at least this many terms for each variable. With few terms the
time goes on the rows, whose number grows with the variables."""
MAX_VARIANCE_SWEEPS = 3
"""Updates of the variances in a round. They start from the last round's, so few are needed."""
LOG_ODDS_SWEEPS = 2 * MAX_VARIANCE_SWEEPS
"""The same for a 0/1 output, whose sweeps are also the steps of Newton's method."""
BLOWN_UP_FACTOR = 10.0
"""A constraint this many times its usual size, outside the region, would only distort the fit."""
NO_FAILURE_LOG_ODDS = -20
"""The log-odds of a failure while none has been seen."""
LEAST_TRIALS = 1e-9
"""The trials at a point whose calls all failed. It gives that row a huge but finite variance."""
CUBIC_BIAS_SHARE = 0.1
"""The share of the cubic terms' variance that biases the slopes. The fit takes out the rest."""
BINARY_LIMIT_CUBIC_BIAS_SHARE = 2.0
"""The same for a 0/1 limit, whose samples hardly show cubic terms, and so underrate them."""


def fit_outputs(
    samples: SampleSet,
    center: Floats,
    frame: Frame,
    budget: int,
    previous: Model | None = None,
    multipliers: Floats | None = None,
    restated: bool = False,
) -> Fit:
    """Fit the outputs around a center.

    Args:
        samples: The calls. At least one must have succeeded.
        center: The free variables of the point at which z = 0.
        frame: The trust region, which defines the local coordinates.
        budget: The calls that the whole run will have made. It decides how many terms are used.
        previous: The last round's model, if its variances are to be the starting point.
        multipliers: The Lagrangian's weights in the last step, if there was one. With `previous`,
            they decide which outputs matter most.
        restated: Whether the samples serve goals that are functions of statistics.
    """
    points = locate_points(samples.rounds, center, frame)
    walls = find_walls(points)
    outputs = _summarise_outputs(samples, points, walls)
    output_count = len(outputs.span)
    polynomial = zero_polynomial(frame, output_count, TERMS_PER_CALL * budget)

    if previous is None:
        variances = carry_over.unlearned_variances(polynomial.terms, output_count)
        order = np.arange(output_count)[MEASURED]
    else:
        latest = samples.rounds[-1]
        is_carried = carry_over.variances_still_apply(previous, outputs, latest, restated)
        variances = carry_over.carried_variances(previous, polynomial.terms, frame, is_carried)
        order = _by_importance(previous, multipliers)

    fitter = _Fitter(polynomial, variances, outputs)
    fitter.fit_ordinary_outputs(samples, points, walls, order)
    fitter.fit_binary_outputs(points)
    return Fit(
        frame=frame,
        polynomial=fitter.polynomial,
        outputs=outputs,
        errors=fitter.errors,
        noise=fitter.noise,
        learned=fitter.variances,
        fails_by_chance=samples.fails_by_chance,
        wall_normals=walls.normals,
        met_wall=walls.found,
    )


def _summarise_outputs(samples: SampleSet, points: LocalPoints, walls: Walls) -> OutputSummary:
    """Summarise the calls' outputs, and append the chance of failure as one more 0/1 limit."""
    ranges = samples.ranges
    # Noise often grows with its output, so the elevated points would overstate it.
    variance = pooled_variance(points, included=~walls.is_elevated)
    any_failed = (points.tally.counts < points.call_counts).any()
    allowed_failure_rate = FAILURE_LIMIT + samples.background_failure_rate
    return OutputSummary(
        is_binary=np.append(ranges.two_valued, True),
        is_varying_binary=np.append(ranges.two_valued, any_failed),
        lowest=np.append(ranges.low, -allowed_failure_rate),
        span=np.append(ranges.high - ranges.low, 1),
        variance=np.append(variance.estimate, 0),
        variance_bound=np.append(variance.upper_bound, 0),
    )


def _by_importance(model: Model, multipliers: Floats | None) -> Ints:
    """The measured outputs: the objective, the constraints that bind, then those nearest to it."""
    importance = np.minimum(ratio(model.center_values, model.slope_norms, -np.inf), 0)
    if multipliers is not None:
        importance = np.where(multipliers > 0, multipliers * model.slope_norms, importance)
    return np.argsort(-np.append(np.inf, importance[CONSTRAINTS]), kind="stable")


class _Fitter:
    """Runs the regressions of one fit, and gathers their results in arrays that start at 0."""

    def __init__(
        self, polynomial: Polynomial, variances: list[Variances], outputs: OutputSummary
    ) -> None:
        """It takes over a zero `polynomial` and the starting `variances`, and fills them in."""
        output_count = len(outputs.span)
        dimension = polynomial.blocks[LAST_BLOCK].stop
        self._outputs = outputs
        self.polynomial = polynomial
        self.variances = variances
        self.noise = np.zeros((len(Noise), output_count))
        self.errors = FitErrors(
            value=np.zeros(output_count),
            slope=np.zeros((dimension, output_count)),
            curvature=np.zeros((dimension, output_count)),
            slope_bias_variance=np.zeros(output_count),
            propagated_slope_variance=np.zeros(output_count),
        )

    def fit_ordinary_outputs(
        self, samples: SampleSet, points: LocalPoints, walls: Walls, order: Ints
    ) -> None:
        """Fit the outputs that are not 0/1. The first in `order` get variances of their own."""
        weights = sparse.block_diag([kept.design.weights for kept in samples.rounds], "csr")
        rows = Rows(points, weights)
        contrasts = Tally.joined([kept.contrasts for kept in samples.rounds])
        is_ordinary = ~self._outputs.is_binary[MEASURED]

        # Values are measured from the nearest one, so that a large constant costs no precision.
        nearest_value = np.argmin(np.where(rows.is_value, rows.distances, np.inf))
        baseline = contrasts.means[nearest_value].copy()
        contrasts.means[rows.is_value] -= baseline
        self.polynomial.constants[MEASURED] = baseline * is_ordinary

        blown_up = self._has_blown_up_constraint(contrasts.means, baseline) & (rows.distances > 1)
        usable = ~(blown_up | rows.touches(walls.is_outer_wall))
        separate_count = _affordable_regressions(self.polynomial.terms)
        sweeps = min(MAX_VARIANCE_SWEEPS, 1 + separate_count // 2)

        # Each block is fitted to its own rows. The last one also has the rows of the values, from
        # which the earlier blocks' part is taken off. That part is 0 until one has been fitted.
        explained = np.zeros(1)
        for block in rows.by_block(self.polynomial, usable, for_last_block=rows.is_value):
            index = block.block_index
            targets = contrasts.means[block.indices]
            if self._is_last(index):
                targets = targets - explained
            needs_fit = targets.any(axis=0) & is_ordinary
            for family in _families(order[needs_fit[order]].tolist(), separate_count):
                observed = Tally(
                    counts=contrasts.counts[block.indices],
                    means=targets[:, family],
                    scatter=contrasts.scatter[np.ix_(block.indices, np.array(family))],
                )
                start = self.variances[index].of_outputs(family)
                bounds = self._outputs.variance_bound[family]
                regression = Regression(block, observed, start, bounds, samples.assumes_repeatable)
                self._record(regression.fit(sweeps), index, family)
            if len(block.last_block_features) > 0:
                coefficients = self.polynomial.coefficients[index][:, MEASURED]
                explained = explained + block.last_block_features @ coefficients

    def fit_binary_outputs(self, points: LocalPoints) -> None:
        """Fit the log-odds of the 0/1 outputs, and of a failure."""
        outputs = self._outputs
        if not outputs.is_varying_binary[FAILURE]:
            self.polynomial.constants[FAILURE] = NO_FAILURE_LOG_ODDS
        if not outputs.is_varying_binary.any():
            return

        tally = points.tally
        upper_shares = ratio(tally.means - outputs.lowest[MEASURED], outputs.span[MEASURED])
        failed_shares = 1 - tally.counts / points.call_counts
        shares = np.column_stack([upper_shares.clip(0, 1), failed_shares])
        failure_output = shares.shape[1] - 1

        rows = Rows(points, sparse.eye_array(len(tally.counts), format="csr"))
        every_row = np.ones(len(tally.counts), bool)
        for block in rows.by_block(self.polynomial, usable=every_row, for_last_block=~every_row):
            for output in np.flatnonzero(outputs.is_varying_binary).tolist():
                trials = points.call_counts if output == failure_output else tally.counts
                regression = LogOddsRegression(
                    block,
                    trials=trials[block.indices].clip(LEAST_TRIALS),
                    shares=shares[block.indices, output],
                    start=self.variances[block.block_index].of_outputs([output]),
                )
                self._record(regression.fit(LOG_ODDS_SWEEPS), block.block_index, [output])

    def _is_last(self, block_index: int) -> bool:
        return block_index == len(self.polynomial.blocks) - 1

    def _has_blown_up_constraint(self, changes: Floats, baseline: Floats) -> Bools:
        """Which rows of `changes` show a constraint at many times its usual size.

        That size is the largest of its value, the most that it was ever met by, and its noise.
        """
        outputs = self._outputs
        sizes = [abs(baseline), -outputs.lowest[MEASURED], np.sqrt(outputs.variance[MEASURED])]
        usual_size = np.max(sizes, axis=0)
        most = np.where(outputs.is_binary[MEASURED], np.inf, BLOWN_UP_FACTOR * usual_size)
        is_extreme = (changes > most) | (changes < -most)
        return np.asarray(is_extreme[:, GOAL_CONSTRAINTS].any(axis=1))

    def _record(self, result: RegressionResult, block_index: int, family: list[int]) -> None:
        """Enter the result of one block's regression for one family of outputs."""
        block = self.polynomial.blocks[block_index]
        terms = self.polynomial.terms[block_index]
        block_count = len(self.polynomial.blocks)

        coefficients = self.polynomial.coefficients[block_index]
        coefficients[:, family] += result.coefficients
        if not self._is_last(block_index):
            coefficients[CONSTANT, family] = 0
        self.variances[block_index].priors[:, family] = result.learned.priors
        self.variances[block_index].noises[:, family] = result.learned.noises
        self.noise[:, family] += result.noises / block_count

        self.errors.value[family] = result.standard_errors[CONSTANT]
        self.errors.slope[block, family] = result.standard_errors[terms.kind_of == LINEAR]
        self.errors.curvature[block, family] = _curvature_errors(terms, result.standard_errors)
        is_binary_limit = family[0] != OBJECTIVE and self._outputs.is_binary[family[0]]
        bias_share = BINARY_LIMIT_CUBIC_BIAS_SHARE if is_binary_limit else CUBIC_BIAS_SHARE
        bias_variance = result.cubic_variances * bias_share + result.noises[Noise.MISFIT]
        self.errors.slope_bias_variance[family] += bias_variance / block_count


def _affordable_regressions(terms: list[Terms]) -> int:
    """How many outputs can each have regressions of their own, in a round's share of time."""
    size = max(terms[0].count, LEAST_COST_PER_VARIABLE * terms[0].dimension)
    cost_per_output = 2 * len(terms) * (size / MAX_TERMS) ** 2
    return int(np.clip(1 / cost_per_output, 1, MAX_SEPARATE_OUTPUTS))


def _families(outputs: list[int], separate_count: int) -> list[list[int]]:
    """Put each of the first `separate_count` outputs in a family alone, and the rest in one."""
    families = [[output] for output in outputs[:separate_count]]
    if len(outputs) > separate_count:
        families.append(outputs[separate_count:])
    return families


def _curvature_errors(terms: Terms, coefficient_errors: Floats) -> Floats:
    """The standard error of each row of a block's Hessian, as a length. Shape (b, outputs).

    The diagonal entry is twice a square's coefficient. Each cross product stands in two rows, and
    their variances are spread evenly over all rows.
    """
    variances = 4 * coefficient_errors[terms.kind_of == SQUARE] ** 2
    if terms.has_cross_products:
        cross_variance = (coefficient_errors[terms.kind_of == CROSS_PRODUCT] ** 2).sum(axis=0)
        variances = variances + 2 * (cross_variance / terms.dimension)
    return np.sqrt(variances)
