"""ZO-Sliding: zeroth-order primal-dual sliding with fresh mini-batches (alg:sliding)."""

import itertools
from collections.abc import Iterator

import numpy as np

from coordinator.methods.base import Allowance, Iterate, Rounds, Task
from coordinator.methods.estimators import Pairs, Samples, draw_batch
from coordinator.methods.messages import evaluate
from coordinator.methods.outer_loop import OuterLoop
from coordinator.methods.paper import MissingOption, ScheduledMethod, Smoothed, SmoothingOptions
from coordinator.tables import Count, NonNegative, Positive


class SlidingOptions(SmoothingOptions):
    smoothness: Positive
    constraint_lipschitz: NonNegative | None = None
    primal_batch: Count = 8
    dual_batch: Count = 8
    stabilizer: NonNegative = 0.1
    dual_scale: Positive = 1.0


class Sliding(ScheduledMethod):
    Options = SlidingOptions

    def __init__(self, task: Task, options: SlidingOptions) -> None:
        self.task, self._options = task, options
        self._smoothed = Smoothed(task, options)
        coupling = (options.constraint_lipschitz or 0) * options.dual_scale / options.smoothness
        self._outer = OuterLoop(self._smoothed.start, coupling)
        self._p = self._smoothed.start
        self.trail = [self._p]

    def upcoming_sizes(self) -> Iterator[int]:
        b_p, b_y = self._options.primal_batch, self._options.dual_batch
        per_step = 2 * b_p * (1 + self._smoothed.two_radii) + 3 * b_y
        for t in itertools.count(self._outer.t + 1):  # eq:sliding-counts
            yield per_step * self._outer.steps(t) + 2 * b_p * (t > 1)

    def run(self, allowance: Allowance) -> Rounds:
        options, outer, smoothed = self._options, self._outer, self._smoothed
        b_p, b_y = options.primal_batch, options.dual_batch
        for _ in range(allowance.rounds):
            t = outer.t + 1
            steps = outer.steps(t)
            # The reserve batch is drawn at the previous center, but travels in this round.
            reserve = [Pairs(b_p, options.radius, center=1)] if t > 1 else []
            banks_a_b = [*smoothed.primal_pairs(b_p), Pairs(b_y, options.radius)] * steps
            centers = [outer.next_center(), outer.center]
            reply = yield from evaluate(
                draw_batch(self.task, centers, reserve + banks_a_b, b_y * steps, options.radius)
            )
            banks = reply.banks
            self._phase(t, Samples(banks, smoothed.dimension), allowance.validation)
            n_f = 2 * b_p * steps
            n_g = banks.batch.size - n_f * smoothed.two_radii
            self.trail.append(np.clip(outer.answer, smoothed.region.lower, smoothed.region.upper))
            yield Iterate(self.trail[-1], outer.multipliers, n_f, n_g, steps)

    def _phase(self, t: int, samples: Samples, validation: int) -> None:
        options, outer, smoothed = self._options, self._outer, self._smoothed
        if t == 1:
            if samples.constraints and options.constraint_lipschitz is None:
                raise MissingOption("constraint_lipschitz", samples.constraints)
            self._dual = self._dual_before = smoothed.first_dual(samples.constraints)
        center = outer.next_center()
        eta = 2 * options.smoothness / t
        beta = (options.smoothness + options.stabilizer) / outer.weight(t)
        reserve = samples.slopes(options.primal_batch) if t > 1 else None
        ps, ys = [], []
        for s in range(outer.steps(t)):
            y, change = self._dual.y, self._dual.y - self._dual_before.y
            gradient, jacobian = smoothed.primal_slopes(samples, options.primal_batch)  # bank A
            r = gradient + jacobian.pull(y + change if s else y)
            if reserve and not s:
                r += outer.weight(t - 1) / outer.weight(t) * reserve.pull(change)
            self._p = smoothed.region.project((eta * outer.x + beta * self._p - r) / (eta + beta))

            jacobian = samples.slopes(options.dual_batch)  # bank B
            level = smoothed.level(samples, options.dual_batch, validation)
            self._dual_before = self._dual
            if level is not None:
                q = level + jacobian.push(self._p - center)
                self._dual = self._dual.step(q, beta / options.dual_scale**2)
            ps.append(self._p)
            ys.append(self._dual.y)
        outer.end_phase(np.mean(ps, axis=0), np.mean(ys, axis=0))
