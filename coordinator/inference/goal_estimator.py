"""The estimate and the interval of a goal that is a function of statistics.

An example is `served / demand`, a ratio of two means. Below, a goal has k statistics, and a
*vector of statistics* has a value for each, in the order of `term.tree.statistics`.
"""

import bisect

import numpy as np

from coordinator.inference.estimators import calls_needed, estimate
from coordinator.inference.intervals import RISK, normal_critical_value, student_interval
from coordinator.inference.quantiles import resampled_quantiles
from coordinator.problem.terms import Term, per_call_values
from coordinator.problem.tree import Leaves, Node, slopes
from protocol import Floats, Ints, ProblemError

ERROR_DRAWS = 4000
"""Simulated errors of the statistics. They place an interval's end to about 2% of its width."""

ERROR_SEED = 0
"""The simulated errors are always the same, so an interval depends on the calls alone."""

SWEEP_POINTS = 4000
"""The values at which a goal is evaluated across one statistic's interval, to find its range."""

PATH_STEP = 0.05
"""The length of a step along a path among the statistics, in standard errors."""

PATH_SLACK = 1
"""The standard errors by which a path may outrun the farthest place where an end is expected."""

LOWER, UPPER = -1, 1
"""The direction in which each end of an interval lies from the estimate."""


class GoalEstimator:
    """One goal at one point, in standard form: as a cost, or as G <= 0.

    Attributes:
        value: The estimate, which is the goal at the estimates of its statistics.
        samples: A pseudo-value for each call, of shape (calls,). By the delta method it is
            value + gradient . (the call's pseudo-values of the statistics - their estimates).
        magnitude: |gradient| . |statistics|, the size of the numbers that make up the goal. It
            stands in for the goal's range where that sets a tolerance.
        is_undersampled: Whether the calls are too few to reach the tail of a quantile or `cvar`.
    """

    def __init__(self, term: Term, leaves: Leaves, calls: int) -> None:
        """`leaves` has the value of each output and variable, in each of so many `calls`."""
        self._term = term
        self._leaves = leaves
        self._calls = calls
        self._nodes = term.tree.statistics
        self._estimates = [
            estimate(node.op, per_call_values(node, leaves, calls), node.number)
            for node in self._nodes
        ]
        self._statistics = np.array([statistic.value for statistic in self._estimates])
        pseudo_values = np.column_stack([statistic.samples for statistic in self._estimates])
        self._deviations = pseudo_values - self._statistics  # Shape (calls, k).

        self.value = float(self._value_at(self._statistics))
        gradient = self._gradient_at(self._statistics)
        self.samples = self.value + self._deviations @ gradient
        self.magnitude = abs(gradient) @ abs(self._statistics)
        self.is_undersampled = any(
            calls < calls_needed(node.op, node.number) for node in self._nodes
        )

    def interval(self, risk: float) -> Floats:
        """Return the goal's confidence interval.

        With one statistic, it is the goal's range over that statistic's interval. With several, it
        comes from their joint errors. It then also spans the range over each probability's own
        interval, since calls in which an event never came up show no error, and yet leave doubt.
        """
        if len(self._estimates) == 1:
            reached = [np.array([self.value]), self._sweep(0, risk)]
        else:
            reached = [self._joint_interval(risk)]
            for index, node in enumerate(self._nodes):
                if node.op == "prob":
                    reached.append(self._sweep(index, risk))
        values = np.concatenate(reached)
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])

    def resampled(self, resamples: Ints) -> Floats:
        """Return the goal in each bootstrap resample, which is a row of indices of the calls."""
        columns = []
        for node, statistic in zip(self._nodes, self._estimates, strict=True):
            if node.op == "quantile":
                sample = per_call_values(node, self._leaves, self._calls)
                columns.append(resampled_quantiles(sample, resamples, node.number))
            else:
                columns.append(statistic.samples[resamples].mean(axis=1))
        return self._value_at(np.column_stack(columns))

    def check_bounded(self, where: str) -> None:
        """Refuse a goal that has no finite estimate, or whose interval would have no bound.

        Args:
            where: Names the point, for the message.

        Raises:
            ProblemError: A divisor's interval holds zero, or the estimate is not finite.
        """
        for divisor in _estimated_divisors(self._term.tree):
            estimator = GoalEstimator(Term("", divisor, "max"), self._leaves, self._calls)
            low, high = estimator.interval(RISK)
            excludes_zero = low > 0 or high < 0
            if not excludes_zero:
                raise ProblemError(
                    f"{self._term.label} divides by {divisor.text}, which is near zero at {where}: "
                    f"it lies between {low:.3g} and {high:.3g}. Multiply the division out"
                )
        if not np.isfinite(self.value):
            self._term.refuse(dict(zip(self._nodes, self._statistics, strict=True)))

    def _leaves_with(self, statistics: Floats) -> Leaves:
        return self._leaves | dict(zip(self._nodes, statistics.T, strict=True))

    def _value_at(self, statistics: Floats) -> Floats:
        """Evaluate the goal at a vector of statistics, or at each row of a table of them."""
        return self._term.standard(self._leaves_with(statistics))

    def _gradient_at(self, statistics: Floats) -> Floats:
        """Return the goal's derivative by each statistic, of shape (k,)."""
        leaves = self._leaves_with(statistics)
        return self._term.sign * slopes(self._term.tree, leaves, self._nodes)

    def _sweep(self, index: int, risk: float) -> Floats:
        """Evaluate the goal as one statistic crosses its interval, and the others stay."""
        low, high = self._estimates[index].interval(risk)
        statistics = np.tile(self._statistics, (SWEEP_POINTS, 1))
        statistics[:, index] = np.linspace(low, high, SWEEP_POINTS)
        return self._value_at(statistics)

    def _joint_interval(self, risk: float) -> Floats:
        """Return the interval that the joint errors of several statistics leave for the goal."""
        linear_margins = student_interval(self.samples, risk) - self.value
        if self._term.tree.is_linear:
            return self.value + linear_margins

        # A square root R of the estimates' covariance: R^T R = D^T D / (n (n - 1)), where D holds
        # the deviations of the n calls.
        _, singular_values, axes = np.linalg.svd(self._deviations, full_matrices=False)
        n = self._calls
        covariance_root = singular_values[:, None] * axes / np.sqrt(n * (n - 1))

        # The errors are simulated as normal. On each side, they are widened by as much as
        # Student's interval, with its allowance for skew, is wider than the normal one.
        standard_error = np.linalg.norm(covariance_root @ self._gradient_at(self._statistics))
        if standard_error:
            widenings = abs(linear_margins) / (normal_critical_value(risk) * standard_error)
        else:
            widenings = np.ones(2)

        low = self._interval_end(covariance_root * widenings[0], LOWER, risk)
        high = self._interval_end(covariance_root * widenings[1], UPPER, risk)
        return np.array([min(low, self.value), max(high, self.value)])

    def _interval_end(self, covariance_root: Floats, direction: int, risk: float) -> float:
        """Find one end of the interval, by inverting a test along the goal's steepest path.

        Each point of the path is taken in turn for the true statistics. The end is the goal at the
        first one from which an estimate as far off as ours has a chance under risk / 2. Unlike the
        delta method, this also holds where the gradient vanishes, as at the bottom of a sum of
        squares.
        """
        path = self._steepest_path(covariance_root, direction, risk)
        generator = np.random.default_rng(ERROR_SEED)
        draws = generator.standard_normal((ERROR_DRAWS // 2, len(covariance_root)))
        errors = np.vstack([draws, -draws]) @ covariance_root

        def is_ruled_out(true_statistics: Floats) -> bool:
            simulated_estimates = self._value_at(true_statistics + errors)
            as_far_off = direction * (simulated_estimates - self.value) <= 0
            return bool(np.mean(as_far_off) < risk / 2)

        first_ruled_out = bisect.bisect(path, False, key=is_ruled_out)
        end = path[min(first_ruled_out, len(path) - 1)]
        return float(self._value_at(end))

    def _steepest_path(self, covariance_root: Floats, direction: int, risk: float) -> list[Floats]:
        """List vectors of statistics from the estimates on, while the goal moves in `direction`.

        Steepness and length are measured in standard errors. The errors of k statistics have a
        length of about sqrt(k), so an end is expected within z + sqrt(k) of the estimates.
        """
        length = normal_critical_value(risk) + np.sqrt(len(covariance_root)) + PATH_SLACK
        path = [self._statistics]
        for _ in range(int(length / PATH_STEP)):
            current = path[-1]
            gradient = covariance_root @ self._gradient_at(current)
            norm = np.linalg.norm(gradient)
            if not norm:
                break
            following = current + (direction * PATH_STEP * gradient) @ covariance_root / norm
            progress = direction * (self._value_at(following) - self._value_at(current))
            if not progress > 0:  # Also if it is NaN.
                break
            path.append(following)
        return path


def _estimated_divisors(node: Node) -> list[Node]:
    """List the divisors in an expression that hold a statistic and lie in none, innermost first."""
    is_statistic = node.statistics == [node]
    if is_statistic or not node.statistics:
        return []

    divisors = [divisor for part in node.parts for divisor in _estimated_divisors(part)]
    divisor = _divisor(node)
    if divisor is not None and divisor.statistics:
        divisors.append(divisor)
    return divisors


def _divisor(node: Node) -> Node | None:
    """Return what this one operation divides by: b in a / b, or in b ** -2."""
    if node.op == "/":
        return node.parts[1]
    if node.op == "**":
        base, exponent = node.parts
        if exponent.op == "number" and exponent.number < 0:
            return base
    return None
