"""Watch a run for signs that its constants are too small. Nothing here steers the run."""

from collections import deque

import numpy as np

from coordinator.methods.arrays import ratio
from coordinator.methods.messages import Iterate
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.measurements import CONSTRAINTS, OBJECTIVE
from coordinator.methods.unaided.options import OptionValues
from protocol import Banks, Floats, QueryBatch


class ConstantsMonitor:
    """Records a method's multipliers, slopes and gradients, and compares them with its options.

    It sees the problem as the method does, after any scaling.
    """

    def __init__(self, dimension: int) -> None:
        """`dimension` is d, the number of free variables."""
        self._dimension = dimension
        self._rounds = 0
        # A single zero broadcasts to any number of outputs, which only the first round shows.
        self._multipliers = np.zeros(1)
        self._linear_multipliers = np.zeros(0)
        # The greatest length of each output's gradient, in all rounds and in the early ones.
        self._steepest = np.zeros(1)
        self._early_steepest = np.zeros(1)
        # The center of each late round, and the Lagrangian's gradient there.
        self._centers: deque[Floats] = deque(maxlen=settings.LATE_ROUNDS)
        self._gradients: deque[Floats] = deque(maxlen=settings.LATE_ROUNDS)

    def record_iterate(self, iterate: Iterate) -> Iterate:
        """Note the multipliers, and pass the iterate on unchanged."""
        self._multipliers = iterate.multipliers
        self._linear_multipliers = iterate.linear_multipliers
        return iterate

    def record_round(self, batch: QueryBatch, banks: Banks) -> Banks:
        """Note the slopes that a round's pairs show, and pass the values on unchanged."""
        self._rounds += 1
        slopes = _directional_slopes(batch, banks)
        self._centers.append(batch.centers[0])
        self._gradients.append(self._lagrangian_gradient(batch, slopes))

        # Along a uniform direction, a slope's mean square is |gradient|^2 / d.
        lengths = np.sqrt(self._dimension * (slopes**2).mean(axis=0))
        self._steepest = np.maximum(self._steepest, lengths)
        if self._rounds <= settings.EARLY_ROUNDS:
            self._early_steepest = self._steepest
        return banks

    def _lagrangian_gradient(self, batch: QueryBatch, slopes: Floats) -> Floats:
        """The two-point estimate at the round's first center, from all the pairs around it."""
        constraint_slopes = (slopes[:, CONSTRAINTS] * self._multipliers).sum(axis=1)
        lagrangian_slopes = slopes[:, OBJECTIVE] + constraint_slopes
        at_first_center = batch.center_of[: batch.pairs] == 0
        lagrangian_slopes[~at_first_center] = 0
        total = lagrangian_slopes @ batch.directions[: batch.pairs]
        return total * self._dimension / at_first_center.sum()

    def contradictions(self, options: OptionValues) -> list[str]:
        """A sentence for each way in which the run contradicts the options, with the remedy."""
        sentences = [self._multiplier_warning(options), self._step_warning(options)]
        return [sentence for sentence in sentences if sentence is not None]

    def _multiplier_warning(self, options: OptionValues) -> str | None:
        """Warn if the multipliers are held back by their bound."""
        bound = options.get("multiplier_bound")
        if bound is None:
            return None
        multipliers = np.append(self._multipliers, abs(self._linear_multipliers))
        # They start by leaving 1 / (m + 1) of the bound.
        shrunk_first_slack = settings.LEAST_SHARE_OF_FIRST_SLACK / (len(multipliers) + 1)
        least_slack = min(settings.LEAST_MULTIPLIER_SLACK, shrunk_first_slack)
        if multipliers.sum() > bound * (1 - least_slack):
            return (
                f"The multipliers sit on their bound, so raise multiplier_bound from {bound:g}, "
                "unless no point meets the constraints."
            )
        return None

    def _step_warning(self, options: OptionValues) -> str | None:
        """Warn if the run met a curvature or slopes for which its steps are too long."""
        # With a schedule the options change from stage to stage, so there is none to blame.
        if self._rounds <= settings.EARLY_ROUNDS or "schedule" in options:
            return None
        if "smoothness" in options:
            allowed_curvature = options["smoothness"]
            remedy = f"raise smoothness from {allowed_curvature:g}"
        else:
            allowed_curvature = options["balance"] / options["step"]
            remedy = f"lower step from {options['step']:g}"

        curvature = self._least_late_curvature()
        if curvature > allowed_curvature:
            return f"The run met a curvature of {curvature:.2g} or more, so {remedy}."

        lipschitz = options.get("constraint_lipschitz", 0)
        expected_slope = max(self._early_steepest.max(), lipschitz)
        growth = ratio(self._steepest.max(), expected_slope)
        if growth > settings.MAX_SLOPE_GROWTH:
            if lipschitz and self._steepest.argmax() != OBJECTIVE:
                remedy += f", and constraint_lipschitz from {lipschitz:g}"
            return (
                f"The run met slopes {growth:.0f} times those at its start, so {remedy}. "
                "If an output blows up near a bound, move that bound, or use adaptive."
            )
        return None

    def _least_late_curvature(self) -> float:
        """A lower confidence bound on the Lagrangian's curvature along the late rounds' path.

        The curvature is the slope of a regression of the gradients on their centers.
        """
        centers = np.array(self._centers)
        gradients = np.array(self._gradients)
        moves = centers - centers.mean(axis=0)
        changes = gradients - gradients.mean(axis=0)

        sum_of_squares = np.sum(moves**2)
        curvature = ratio(np.sum(moves * changes), sum_of_squares)
        residuals_along_moves = ((changes - curvature * moves) * moves).sum(axis=1)
        standard_error = ratio(np.linalg.norm(residuals_along_moves), sum_of_squares)
        return float(curvature - settings.CURVATURE_STANDARD_ERRORS * standard_error)


def _directional_slopes(batch: QueryBatch, banks: Banks) -> Floats:
    """Each output's slope along each pair, shape (pairs, outputs). A failed pair gives 0."""
    paired_calls = banks.peek()[: 2 * batch.pairs]
    slopes = np.nan_to_num(paired_calls[0::2] - paired_calls[1::2])
    slopes /= 2 * batch.radii[: batch.pairs, None]
    return slopes
