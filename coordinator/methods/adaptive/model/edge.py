"""The chance of a bad call near the boundary of a hazard, fitted along one line.

Bad calls are too few for a full model. At a position s along the line, the chance is taken to be

    floor + (1 - floor) Phi(probit at the end + steepness s),

and it is averaged over a grid of those three parameters, each weighted by its likelihood.
"""

import numpy as np
from scipy import optimize, sparse, special

from coordinator.methods.adaptive.samples.sampled_round import SampledRound
from coordinator.methods.arrays import Bools, ratio
from protocol import Floats, Ints

# The three parameters lie along different axes, so that they broadcast to the whole grid.
FLOORS = np.array([0, 0, 0, 0.03, 0.1, 0.3])[:, None, None, None]
"""The chances of a bad call that may hold anywhere. Half the simulators have none."""
END_PROBITS = np.linspace(-6, 3, 28)[:, None, None]
"""The probits of the chance where the search ended, from never to always."""
STEEPNESSES = np.outer([-1, 1], np.geomspace(0.5, 200, 16)).reshape(-1, 1)
"""By how much the probit may fall or rise over the length of the way."""

POSITION_RANGE = -2, 1
"""Calls further along the line than this count as lying at its ends."""
POSITION_DECIMALS = 2
"""Positions are rounded, so that the calls at one are handled together."""
LEAST_CHANCE = 1e-12
"""Chances keep this far from 0 and 1, so that their logarithms are finite."""
RIDGE = 0.1**2
"""Keeps the logistic regression finite when a plane separates the bad calls from the others."""


class HazardBoundary:
    """Where calls begin to go bad, as seen from the point at which a search ended."""

    def __init__(
        self, rounds: list[SampledRound], calls: Ints, weights: Floats, end: Floats, units: Floats
    ) -> None:
        """Place some calls around the search's end.

        Args:
            rounds: The rounds that were kept.
            calls: The calls to use, numbered through all those rounds.
            weights: How much each of them counts.
            end: The free variables of the point at which the search ended.
            units: A length for each variable, in which the way to `end` has length 1.
        """
        round_sizes = [len(kept.seeds) for kept in rounds]
        offsets = sparse.vstack([kept.offsets[kept.point_of] for kept in rounds], "csr")
        self._weights = weights
        self._round_of = np.repeat(np.arange(len(rounds)), round_sizes)[calls]
        self._round_centers = np.array([kept.center - end for kept in rounds]) / units
        self._offsets = offsets[calls] @ sparse.diags_array(1 / units)

    def normal(self, bad: Bools) -> Floats:
        """The unit direction in which `bad` calls grow likelier, by logistic regression."""

        def loss_and_gradient(parameters: Floats) -> tuple[float, Floats]:
            intercept = parameters[0]
            slopes = parameters[1:]
            log_odds = intercept + self._positions(slopes)
            shrinkage = RIDGE * slopes
            loss = (np.logaddexp(0, log_odds) - bad * log_odds).sum() + shrinkage @ slopes / 2

            errors = special.expit(log_odds) - bad
            round_errors = np.bincount(self._round_of, errors, len(self._round_centers))
            gradient = round_errors @ self._round_centers + errors @ self._offsets + shrinkage
            return loss, np.append(errors.sum(), gradient)

        start = np.zeros(1 + self._round_centers.shape[1])
        direction = optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x[1:]
        return ratio(direction, np.linalg.norm(direction))

    def chances(self, bad: Bools, way: Floats, normal: Floats, z: Floats) -> Floats:
        """The chance of a bad call at each row of `z`, beyond the chance that holds anywhere.

        The `way` may run along the boundary, and few calls may misplace its `normal`. So both lines
        count, each as far as it explains which calls were `bad`.
        """
        # The normal was fitted to these calls, which costs it a unit for each variable, as in AIC.
        log_likelihoods = [
            self._log_likelihoods(bad, way),
            self._log_likelihoods(bad, normal) - len(normal),
        ]
        posterior = special.softmax(log_likelihoods).sum(axis=1)  # Summed over the floors.
        chances = [special.ndtr(END_PROBITS + STEEPNESSES * (z @ line)) for line in (way, normal)]
        return np.tensordot(posterior, np.array(chances), axes=3)

    def _log_likelihoods(self, bad: Bools, line: Floats) -> Floats:
        """The log-likelihood of each boundary of the grid that lies across this line."""
        rounded = self._positions(line).clip(*POSITION_RANGE).round(POSITION_DECIMALS)
        positions, position_of = np.unique(rounded, return_inverse=True)
        bad_counts = np.bincount(position_of, self._weights * bad)
        good_counts = np.bincount(position_of, self._weights * ~bad)
        chances = FLOORS + (1 - FLOORS) * special.ndtr(END_PROBITS + STEEPNESSES * positions)
        chances = chances.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        return np.log(chances) @ bad_counts + np.log1p(-chances) @ good_counts

    def _positions(self, line: Floats) -> Floats:
        """Each call's projection on a line."""
        return (self._round_centers @ line)[self._round_of] + self._offsets @ line
