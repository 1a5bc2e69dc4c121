"""Sliding with exactly known affine constraints (alg:affine)."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from coordinator.geometry import Linear
from coordinator.methods.base import Allowance, Iterate, Rounds, Task
from coordinator.methods.estimators import Pairs, Samples, draw_batch
from coordinator.methods.messages import evaluate
from coordinator.methods.outer_loop import OuterLoop
from coordinator.methods.paper import ScheduledMethod, Smoothed
from coordinator.methods.sliding import SlidingOptions
from coordinator.tables import Positive
from protocol import Banks, Floats, ProblemError


class AffineOptions(SlidingOptions):
    multiplier_bound: Positive


def inequalities(linear: Linear) -> tuple[sparse.csr_array, Floats, sparse.csr_array]:
    """A and c with A x <= c, and the signed choice of rows that makes them."""
    identity = sparse.eye_array(len(linear.lower), format="csr")
    upper, lower = np.isfinite(linear.upper), np.isfinite(linear.lower)
    signed = sparse.vstack([identity[upper], -identity[lower]], format="csr")
    return signed @ linear.matrix, np.append(linear.upper[upper], -linear.lower[lower]), signed


def longest_row(matrix: sparse.csr_array) -> float:
    """M_A."""
    return float(np.sqrt(matrix.power(2).sum(axis=1).max(initial=0.0)))


def refuse_sampled_constraints(banks: Banks) -> None:
    if banks.outputs > 1:
        raise ProblemError(
            "sliding-affine takes its constraints from linear alone, but the simulator "
            f"returns {banks.outputs - 1} beside its objective; use sliding or adaptive"
        )


class AffineSliding(ScheduledMethod):
    Options = AffineOptions

    def __init__(self, task: Task, options: AffineOptions) -> None:
        if task.region.linear is None:
            raise ProblemError("sliding-affine needs linear constraints; without them use sliding")
        self.task, self._options = task, options
        self._matrix, self._limits, self._signed = inequalities(task.region.linear)
        self._transpose = self._matrix.T.tocsr()
        self._smoothed = Smoothed(replace(task, region=replace(task.region, linear=None)), options)
        lipschitz = options.constraint_lipschitz or longest_row(self._matrix)
        self._p = self._smoothed.start
        self._outer = OuterLoop(self._p, lipschitz * options.dual_scale / options.smoothness)
        self._dual = self._dual_before = self._smoothed.first_dual(len(self._limits))
        self.trail = [self._p]

    def upcoming_sizes(self) -> Iterator[int]:
        return itertools.repeat(2 * self._options.primal_batch)

    def run(self, allowance: Allowance) -> Rounds:
        options, outer, region = self._options, self._outer, self._smoothed.region
        pairs = Pairs(options.primal_batch, options.objective_radius or options.radius)
        for _ in range(allowance.rounds):
            reply = yield from evaluate(
                draw_batch(self.task, [outer.next_center()], [pairs], 0, pairs.radius)
            )
            banks = reply.banks
            refuse_sampled_constraints(banks)
            self._phase(Samples(banks, self._smoothed.dimension).slopes(pairs.size).gradient())
            self.trail.append(np.clip(outer.answer, region.lower, region.upper))
            products = 2 * outer.steps(outer.t)  # one with A and one with A' in each step
            prices = self._signed.T @ outer.multipliers
            yield (Iterate(self.trail[-1], np.empty(0), banks.batch.size, 0, products, prices))

    def _phase(self, gradient: Floats) -> None:
        options, outer = self._options, self._outer
        t = outer.t + 1
        eta = (2 * options.smoothness + options.stabilizer) / t
        beta = options.smoothness / outer.weight(t)
        ps, ys = [], []
        for s in range(outer.steps(t)):
            momentum = 1.0 if s else outer.weight(t - 1) / outer.weight(t)
            y = self._dual.y
            r = gradient + self._transpose @ (y + momentum * (y - self._dual_before.y))
            target = (eta * outer.x + beta * self._p - r) / (eta + beta)
            self._p = self._smoothed.region.project(target)
            q = self._matrix @ self._p - self._limits
            self._dual_before = self._dual
            self._dual = self._dual.step(q, beta / options.dual_scale**2)
            ps.append(self._p)
            ys.append(self._dual.y)
        outer.end_phase(np.mean(ps, axis=0), np.mean(ys, axis=0))
