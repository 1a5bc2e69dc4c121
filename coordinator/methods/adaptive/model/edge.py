"""The chance of a bad call beside an edge, from so few of them that it is fitted along one line."""

import numpy as np
from scipy import optimize, sparse, special

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.evidence import Evidence
from coordinator.methods.arrays import ratio
from protocol import Floats, Ints

ANYWHERE = np.array(settings.EDGE_FLOORS)[:, None, None, None]
AT_END = np.linspace(*settings.EDGE_PROBITS)[:, None, None]
RISES = np.outer([-1, 1], np.geomspace(*settings.EDGE_RISES)).reshape(-1, 1)
"""The edges that are equally likely at first."""


class Edge:
    """Seen from these `calls` of the rounds, in `units` in which the way to `end` has length 1."""

    def __init__(
        self, rounds: list[Evidence], calls: Ints, weights: Floats, end: Floats, units: Floats
    ) -> None:
        self._weights = weights
        self._round_of = np.repeat(np.arange(len(rounds)), [len(r.seeds) for r in rounds])[calls]
        self._origins = np.array([each.center - end for each in rounds]) / units
        offsets = sparse.vstack([each.offsets[each.point_of] for each in rounds], "csr")
        self._offsets = offsets[calls] @ sparse.diags_array(1 / units)

    def chances(self, bad: np.ndarray, way: Floats, normal: Floats, z: Floats) -> Floats:
        """At the points `z`, beyond the chance that holds anywhere.

        The `way` may run along the edge, and few calls may misplace its `normal`. So both lines
        count, each as far as it explains the calls.
        """
        lines = way, normal
        # The second was fitted to them, which costs it a unit for each variable, as in AIC.
        likelihoods = [self._likelihoods(bad, n) - i * len(n) for i, n in enumerate(lines)]
        beliefs = special.softmax(likelihoods).sum(axis=1)
        at = np.array([special.ndtr(AT_END + RISES * (z @ line)) for line in lines])
        return np.tensordot(beliefs, at, axes=3)

    def _likelihoods(self, bad: np.ndarray, line: Floats) -> Floats:
        """Their logarithms, for each edge that lies across this line."""
        places, place_of = np.unique(self._along(line).clip(-2, 1).round(2), return_inverse=True)
        hits, misses = (np.bincount(place_of, self._weights * each) for each in (bad, ~bad))
        chances = ANYWHERE + (1 - ANYWHERE) * special.ndtr(AT_END + RISES * places)
        chances = chances.clip(1e-12, 1 - 1e-12)
        return np.log(chances) @ hits + np.log1p(-chances) @ misses

    def _along(self, line: Floats) -> Floats:
        return (self._origins @ line)[self._round_of] + self._offsets @ line

    def across(self, bad: np.ndarray) -> Floats:
        """The direction in which bad calls grow likelier, by logistic regression."""

        def misfit(w: Floats) -> tuple[float, Floats]:
            odds, pull = w[0] + self._along(w[1:]), settings.FAINT * w[1:]
            errors = special.expit(odds) - bad
            by_round = np.bincount(self._round_of, errors, len(self._origins))
            slopes = by_round @ self._origins + errors @ self._offsets + pull
            value = (np.logaddexp(0, odds) - bad * odds).sum() + pull @ w[1:] / 2
            return value, np.append(errors.sum(), slopes)

        flat = np.zeros(1 + self._origins.shape[1])
        line = optimize.minimize(misfit, flat, jac=True, method="L-BFGS-B").x[1:]
        return ratio(line, np.linalg.norm(line))
