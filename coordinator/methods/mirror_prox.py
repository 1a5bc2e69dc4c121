"""B-SMP: batched stochastic Mirror-Prox on the smoothed Lagrangian (alg:mp).

Iteration k takes two rounds. The first measures at (x_k, y_k), and steps to a look-ahead point
(x_w, y_w). The second measures there, and steps again from (x_k, y_k). The answer is the mean of
the look-ahead points.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coordinator.methods.allowance import Allowance
from coordinator.methods.estimators import MiniBatches, draw_batch
from coordinator.methods.messages import Exchange, Iterate, Rounds, evaluate
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.prox import Dual
from coordinator.methods.smoothing import SmoothedProblem, SmoothingOptions
from coordinator.methods.task import Task
from coordinator.number_types import Count, Positive
from protocol import Floats


class MirrorProxOptions(SmoothingOptions):
    """The parameters of alg:mp.

    Attributes:
        step: eta, the step size.
        batch: b, the pairs of each round, and also its singles.
        balance: alpha. The primal step size is eta / alpha, and the dual one is eta alpha.
    """

    step: Positive
    batch: Count = 8
    balance: Positive = 1.0


@dataclass(frozen=True)
class _PrimalDual:
    """A point, and the multipliers that go with it."""

    x: Floats
    dual: Dual


class MirrorProx(ScheduledMethod):
    """The paper's baseline, which has no acceleration and no inner loop."""

    Options = MirrorProxOptions
    rounds_per_step = 2

    def __init__(self, task: Task, options: MirrorProxOptions) -> None:
        self.task = task
        self._options = options
        self._problem = SmoothedProblem(task, options)
        # (x_k, y_k). It is None until the first round has shown how many multipliers there are.
        self._current: _PrimalDual | None = None
        self._iterations = 0
        self._mean_x = self._problem.start
        self._mean_y = np.zeros(1)  # It broadcasts to the number of constraints.
        self.path = [self._problem.start]

    def upcoming_sizes(self) -> Iterator[int]:
        b = self._options.batch
        return itertools.repeat(self._problem.primal_calls(b) + b)

    def run(self, allowance: Allowance) -> Rounds:
        for _ in range(allowance.rounds // self.rounds_per_step):
            # Round 2k - 1
            x = self._problem.start if self._current is None else self._current.x
            samples = yield from self._sample_at(x)
            if self._current is None:
                self._current = _PrimalDual(x, self._problem.first_dual(samples.constraints))
            current = self._current
            ahead = self._step(current, samples, current.dual.y, allowance.validation)
            del samples  # So that two large rounds are never held at once.
            self._add_to_means(ahead)
            yield self._end_round()

            # Round 2k
            samples = yield from self._sample_at(ahead.x)
            self._current = self._step(current, samples, ahead.dual.y, allowance.validation)
            del samples
            yield self._end_round()

    def _sample_at(self, x: Floats) -> Exchange[MiniBatches]:
        """Make one round of b pairs and b singles around x."""
        b = self._options.batch
        groups = self._problem.primal_groups(b)
        reply = yield from evaluate(
            draw_batch(self.task, [x], groups, singles=b, single_radius=self._options.radius)
        )
        return MiniBatches(reply.banks, self._problem.dimension)

    def _step(
        self, origin: _PrimalDual, samples: MiniBatches, y: Floats, validation_calls: int
    ) -> _PrimalDual:
        """Step from `origin`, along the Lagrangian's gradients at the samples' center and at y."""
        b = self._options.batch
        eta = self._options.step
        alpha = self._options.balance

        gradient = self._problem.lagrangian_gradient(samples, b, y)
        h = self._problem.constraint_values(samples, b, validation_calls)
        x = self._problem.region.project(origin.x - eta / alpha * gradient)
        if h is None:
            return _PrimalDual(x, origin.dual)
        return _PrimalDual(x, origin.dual.step(q=eta * h, tau=1 / alpha))

    def _add_to_means(self, ahead: _PrimalDual) -> None:
        self._iterations += 1
        self._mean_x = self._mean_x + (ahead.x - self._mean_x) / self._iterations
        self._mean_y = self._mean_y + (ahead.dual.y - self._mean_y) / self._iterations

    def _end_round(self) -> Iterate:
        """Add the answer to the path, and return it with the round's counts (cor:mp-complexity)."""
        b = self._options.batch
        answer = self._problem.clip(self._mean_x)
        self.path.append(answer)
        return Iterate(answer, self._mean_y, n_f=2 * b, n_g=3 * b, n_inner=1)
