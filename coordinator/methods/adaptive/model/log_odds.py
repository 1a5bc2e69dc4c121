"""Logistic regression for a 0/1 output, by iteratively reweighted least squares.

The polynomial models the log-odds log(p / (1 - p)) of a 1. Suppose that a share s of a point's N
trials gave 1, and that its log-odds are now estimated as eta, with p = expit(eta). To second order,
the binomial likelihood is then that of a normal observation

    eta + (s - p) / (p (1 - p)),    with the variance    1 / (N p (1 - p)).

Each sweep of the ordinary regression fits these working targets, and so takes one Newton step.
"""

import numpy as np
from scipy import special

from coordinator.methods.adaptive.model.regression import (
    VARIANCE_DECAY,
    Regression,
    Targets,
    Variances,
)
from coordinator.methods.adaptive.model.rows import BlockRows
from coordinator.methods.adaptive.samples.tally import Tally
from protocol import Floats

MAX_LOG_ODDS = 12
"""Log-odds beyond this would give a row no weight, and its target no bound."""
CONSTANT_PRIOR_DEVIATION = 10.0
"""The prior deviation of the log-odds at the center. It allows any chance that calls could show."""
MAX_NEWTON_STEP = 2 * CONSTANT_PRIOR_DEVIATION
"""The most by which a row's target may differ from its present log-odds."""
LEAST_PROBE_DISTANCE = 1e-3
"""A point nearer than this, in local coordinates, is the center itself and no probe."""
NEAREST_PROBES_QUANTILE = 0.1
"""The quantile of the probes' distances that stands for the nearest of them."""


class LogOddsRegression(Regression):
    """The regression of one 0/1 output's log-odds on the terms of one block."""

    def __init__(self, rows: BlockRows, trials: Floats, shares: Floats, start: Variances) -> None:
        """Set up the regression.

        Args:
            rows: The block's rows, each of which is one point.
            trials: The number of calls at each.
            shares: The share of those calls that gave 1.
            start: The output's variances from the last round, or NaN.
        """
        # All the randomness is binomial, and is known. So each row counts as one sample without
        # scatter, and the bound of 0 leaves misfit as the only noise to learn.
        row_count = len(trials)
        observed = Tally(np.ones(row_count), shares[:, None], np.zeros((row_count, 1)))
        super().__init__(
            rows, observed, start, variance_bounds=np.zeros(1), assumes_repeatable=True
        )
        self._trials = trials
        self._shares = shares
        # Half a call on each side keeps the first estimates finite.
        self._log_odds = special.logit((trials * shares + 0.5) / (trials + 1))
        self._least_priors = _least_priors(rows)

        # Log-odds have a natural unit, so they are not scaled.
        if not self._is_cold:
            self._priors = self._priors * self._scales**2
            self._noises = self._noises * self._scales**2
        self._scales = np.ones(1)

    def _targets(self) -> Targets:
        """The working targets at the present log-odds. It also raises the priors to their least."""
        self._priors = np.maximum(self._priors, self._least_priors)
        chances = special.expit(self._log_odds.clip(-MAX_LOG_ODDS, MAX_LOG_ODDS))
        newton_steps = (self._shares - chances) / (chances * (1 - chances))
        values = self._log_odds + newton_steps.clip(-MAX_NEWTON_STEP, MAX_NEWTON_STEP)
        variances = 1 / (self._trials * chances * (1 - chances))
        return Targets(values[:, None], variances, CONSTANT_PRIOR_DEVIATION**2)

    def _after_solve(self, targets: Targets, row_variances: Floats) -> None:
        """Estimate each row's log-odds: its target, less the binomial part of its residual."""
        binomial_errors = targets.known_variances * self._residuals[:, 0] / row_variances
        self._log_odds = targets.values[:, 0] - binomial_errors


def _least_priors(rows: BlockRows) -> Floats:
    """The least prior of each kind of term: enough to change the log-odds at the nearest probes.

    Without it, calls that all pass would prove the output flat.
    """
    probe_distances = rows.distances[rows.distances > LEAST_PROBE_DISTANCE]
    radius = 1.0
    if len(probe_distances) > 0:
        radius = min(1.0, np.quantile(probe_distances, NEAREST_PROBES_QUANTILE))
    terms = rows.terms
    return (VARIANCE_DECAY / radius**2) ** terms.degrees * terms.dimension / terms.sizes
