"""The entropic dual step (lem:prox), in logarithms so that no multiplier underflows for good."""

from dataclasses import dataclass

import numpy as np

from protocol import Floats


@dataclass(frozen=True)
class Dual:
    """A point of the lifted simplex {y >= 0, slack + sum(y) = bound}. The slack comes first."""

    log_shares: Floats
    bound: float

    @classmethod
    def uniform(cls, constraints: int, bound: float) -> "Dual":
        return cls(np.full(constraints + 1, -np.log(constraints + 1)), bound)

    @property
    def y(self) -> Floats:
        return self.bound * np.exp(self.log_shares[1:])

    def step(self, q: Floats, tau: float) -> "Dual":
        """Maximise <q, y> - tau V(self, y)."""
        logs = self.log_shares.copy()
        logs[1:] += q / (tau * self.bound)
        logs -= logs.max()
        return Dual(logs - np.log(np.exp(logs).sum()), self.bound)
