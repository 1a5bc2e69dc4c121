"""What both sliding methods share: the schedule (eq:schedule), and the accelerated outer loop.

Phase t of the outer loop takes one round of calls, at the center u_t. The inner loop then takes
S_t primal-dual steps on that round's samples, and their mean becomes the outer iterate x_t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.methods.prox import Dual
from protocol import Floats

COUNT_DECIMALS = 9
"""A count is rounded to so many decimals before its ceiling, lest rounding error add one to it."""


def inner_steps(t: int, coupling: float) -> int:
    """S_t = max(1, ceil(coupling t)), the inner steps of phase t. `coupling` is M_g rho / L."""
    return max(1, math.ceil(round(coupling * t, COUNT_DECIMALS)))


@dataclass(frozen=True)
class InnerIterate:
    """The state of the inner loop after k steps. It carries over from one phase to the next.

    Attributes:
        p: The primal point p_k.
        dual: The multipliers y_k.
        previous_dual: The multipliers y_{k-1}.
    """

    p: Floats
    dual: Dual
    previous_dual: Dual

    @property
    def dual_change(self) -> Floats:
        """y_k - y_{k-1}, along which the next step extrapolates the multipliers."""
        return self.dual.y - self.previous_dual.y


class OuterLoop:
    """The state of the outer loop of alg:sliding and alg:affine.

    Attributes:
        t: How many phases are done.
        x: The last outer iterate, x_t.
        center: The last phase's center, u_t.
        answer: The mean of x_1, ..., x_t with the weights 1, ..., t. It is the method's output.
        multipliers: The same mean of the phases' multipliers. Before the first phase it is a single
            zero, which broadcasts to any number of constraints.
    """

    def __init__(self, start: Floats, coupling: float) -> None:
        """Begin at x_0 = `start`. `coupling` is M_g rho / L."""
        self._coupling = coupling
        self._previous_x = start
        self.t = 0
        self.x = start
        self.center = start
        self.answer = start
        self.multipliers: Floats = np.zeros(1)

    def steps(self, t: int) -> int:
        """S_t, the number of inner steps in phase t."""
        return inner_steps(t, self._coupling)

    def weight(self, t: int) -> float:
        """a_t = t / S_t, the weight in the answer of each inner step of phase t."""
        return t / self.steps(t)

    def next_center(self) -> Floats:
        """u_t of the phase to come, where its calls are made."""
        t = self.t + 1
        tau = (t - 1) / 2
        theta = (t - 1) / t
        momentum = theta * (self.x - self._previous_x)
        return (tau * self.center + self.x + momentum) / (1 + tau)

    def end_phase(self, points: Sequence[Floats], multipliers: Sequence[Floats]) -> None:
        """Average a phase's inner iterates p_k and y_k, and take them into the answer."""
        self.center = self.next_center()
        self.t += 1
        self._previous_x = self.x
        self.x = np.mean(points, axis=0)
        y = np.mean(multipliers, axis=0)

        share = 2 / (self.t + 1)  # t / (1 + 2 + ... + t)
        self.answer = self.answer + share * (self.x - self.answer)
        self.multipliers = self.multipliers + share * (y - self.multipliers)
