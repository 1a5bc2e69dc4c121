"""The proximal steps of the paper's methods (lem:prox)."""

from dataclasses import dataclass

import numpy as np

from coordinator.geometry import Region
from protocol import Floats


def primal_step(region: Region, r: Floats, eta: float, x: Floats, beta: float, p: Floats) -> Floats:
    """Step against the direction r, held back by two points x and p (lem:prox (d)).

    It returns the z in the region that minimises <r, z> + eta |z - x|^2 / 2 + beta |z - p|^2 / 2.
    """
    unconstrained = (eta * x + beta * p - r) / (eta + beta)
    return region.project(unconstrained)


@dataclass(frozen=True)
class Dual:
    """The multipliers of m constraints, as a point of the simplex {y >= 0, slack + sum(y) = R}.

    It is kept in logarithms, so that a multiplier that underflows can still grow again.

    Attributes:
        log_shares: The logarithm of each coordinate's share of R, shape (1 + m,). The slack comes
            first.
        bound: R, the most that the multipliers may sum to.
    """

    log_shares: Floats
    bound: float

    @classmethod
    def uniform(cls, constraints: int, bound: float) -> "Dual":
        """The center of the simplex, at which every method starts."""
        coordinates = constraints + 1
        return cls(np.full(coordinates, -np.log(coordinates)), bound)

    @property
    def y(self) -> Floats:
        """The multipliers, shape (m,)."""
        return self.bound * np.exp(self.log_shares[1:])

    def step(self, q: Floats, tau: float) -> "Dual":
        """Maximise <q, y> - tau V(self, y), where V is the entropic distance (lem:prox (c)).

        Each multiplier is multiplied by exp(q_i / (tau R)), and the slack by 1. Then all are
        rescaled to sum to R.
        """
        logs = self.log_shares.copy()
        logs[1:] += q / (tau * self.bound)
        logs -= logs.max()  # So that no exponential overflows.
        log_total = np.log(np.exp(logs).sum())
        return Dual(logs - log_total, self.bound)
