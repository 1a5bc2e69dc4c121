"""B-SMP: batched stochastic Mirror-Prox on the smoothed Lagrangian (alg:mp)."""

import itertools
from collections.abc import Iterator

import numpy as np

from coordinator.methods.base import Allowance, Iterate, Rounds, Task
from coordinator.methods.estimators import Samples, draw_batch
from coordinator.methods.messages import Exchange, evaluate
from coordinator.methods.paper import ScheduledMethod, Smoothed, SmoothingOptions
from coordinator.methods.prox import Dual
from coordinator.tables import Count, Positive
from protocol import Floats


class MirrorProxOptions(SmoothingOptions):
    step: Positive
    batch: Count = 8
    balance: Positive = 1.0


class MirrorProx(ScheduledMethod):
    Options = MirrorProxOptions
    rounds_per_step = 2

    def __init__(self, task: Task, options: MirrorProxOptions) -> None:
        self.task, self._options = task, options
        self._smoothed = Smoothed(task, options)
        self._x = self._answer = self._smoothed.start
        self._dual: Dual | None = None
        self._multipliers, self._k = np.zeros(1), 0
        self.trail = [self._x]

    def upcoming_sizes(self) -> Iterator[int]:
        return itertools.repeat(self._options.batch * (3 + 2 * self._smoothed.two_radii))

    def run(self, allowance: Allowance) -> Rounds:
        for _ in range(allowance.rounds // 2):
            x_w, dual_w = yield from self._half_step(self._x, None, allowance.validation)
            self._k += 1
            self._answer = self._answer + (x_w - self._answer) / self._k
            self._multipliers = self._multipliers + (dual_w.y - self._multipliers) / self._k
            yield self._iterate()
            self._x, self._dual = yield from self._half_step(x_w, dual_w, allowance.validation)
            yield self._iterate()

    def _half_step(
        self, x: Floats, dual: Dual | None, validation: int
    ) -> Exchange[tuple[Floats, Dual]]:
        """Step from the current iterates along the operator measured at `x` and `dual`."""
        options, smoothed, b = self._options, self._smoothed, self._options.batch
        reply = yield from evaluate(
            draw_batch(self.task, [x], smoothed.primal_pairs(b), b, options.radius)
        )
        samples = Samples(reply.banks, smoothed.dimension)
        origin = self._dual = self._dual or smoothed.first_dual(samples.constraints)
        gradient, jacobian = smoothed.primal_slopes(samples, b)
        direction = gradient + jacobian.pull((dual or origin).y)
        level = smoothed.level(samples, b, validation)
        return (
            smoothed.region.project(self._x - options.step / options.balance * direction),
            origin if level is None else origin.step(options.step * level, 1 / options.balance),
        )

    def _iterate(self) -> Iterate:
        b, region = self._options.batch, self._smoothed.region
        self.trail.append(np.clip(self._answer, region.lower, region.upper))
        return Iterate(self.trail[-1], self._multipliers, 2 * b, 3 * b, 1)
