"""The schedule and the accelerated outer loop of sliding (eq:schedule)."""

import math

import numpy as np

from protocol import Floats


def inner_steps(t: int, coupling: float) -> int:
    """S_t, where `coupling` is M_g rho / L."""
    return max(1, math.ceil(round(coupling * t, 9)))  # Rounding error must not add a step.


class OuterLoop:
    """The state after `t` phases."""

    def __init__(self, start: Floats, coupling: float) -> None:
        self.t, self._coupling = 0, coupling
        self.x = self._x_before = self.center = self.answer = start
        self.multipliers: Floats = np.zeros(1)

    def steps(self, t: int) -> int:
        return inner_steps(t, self._coupling)

    def weight(self, t: int) -> float:
        """a_t."""
        return t / self.steps(t)

    def next_center(self) -> Floats:
        """u_t of the phase to come."""
        t = self.t + 1
        tau, theta = (t - 1) / 2, (t - 1) / t
        return (tau * self.center + self.x + theta * (self.x - self._x_before)) / (1 + tau)

    def end_phase(self, x: Floats, y: Floats) -> None:
        """Take the phase's mean iterates into the answer, with weight t."""
        self.center = self.next_center()
        self.t += 1
        self._x_before, self.x = self.x, x
        share = 2 / (self.t + 1)
        self.answer = self.answer + share * (x - self.answer)
        self.multipliers = self.multipliers + share * (y - self.multipliers)
