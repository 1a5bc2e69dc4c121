"""Sliding with exactly known affine constraints A x <= c (alg:affine).

The constraints cost no calls. So round t only estimates the objective's gradient at the center
u_t, and all S_t inner steps of the phase share that estimate.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from coordinator.geometry import LinearConstraints
from coordinator.methods.allowance import Allowance
from coordinator.methods.estimators import MiniBatches, PairGroup, draw_batch
from coordinator.methods.messages import Iterate, Rounds, evaluate
from coordinator.methods.outer_loop import InnerIterate, OuterLoop
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.prox import primal_step
from coordinator.methods.sliding import SlidingOptions
from coordinator.methods.smoothing import SmoothedProblem
from coordinator.methods.task import Task
from coordinator.number_types import Positive
from protocol import Banks, Floats, ProblemError


class AffineOptions(SlidingOptions):
    """The parameters of alg:affine.

    `primal_batch` is b, and `constraint_lipschitz` is M_A, which by default comes from the matrix.
    There always are constraints, so `multiplier_bound` is required.
    """

    multiplier_bound: Positive


@dataclass(frozen=True)
class Inequalities:
    """Linear constraints in the paper's form A x <= c, with a row for each finite limit.

    Attributes:
        matrix: A, shape (m, coordinates).
        limits: c, shape (m,).
        signs: Which of the user's rows each row of A is, shape (m, user's rows). It holds 1 for an
            upper limit, and -1 for a lower one.
    """

    matrix: sparse.csr_array
    limits: Floats
    signs: sparse.csr_array

    @classmethod
    def of(cls, linear: LinearConstraints) -> "Inequalities":
        """Restate lower <= matrix x <= upper. The upper limits come first."""
        has_upper = np.isfinite(linear.upper)
        has_lower = np.isfinite(linear.lower)
        identity = sparse.eye_array(len(linear.lower), format="csr")
        signs = sparse.vstack([identity[has_upper], -identity[has_lower]], format="csr")
        limits = np.append(linear.upper[has_upper], -linear.lower[has_lower])
        return cls(signs @ linear.matrix, limits, signs)

    def lipschitz(self) -> float:
        """M_A, the length of the longest row of A."""
        squared_lengths = self.matrix.power(2).sum(axis=1)
        return float(np.sqrt(squared_lengths.max(initial=0.0)))


def refuse_sampled_constraints(banks: Banks) -> None:
    """Raise a `ProblemError` if the simulator returned constraints, which would go unheeded."""
    if banks.outputs > 1:
        raise ProblemError(
            "sliding-affine takes its constraints from linear alone, but the simulator "
            f"returns {banks.outputs - 1} beside its objective; use sliding or adaptive"
        )


class AffineSliding(ScheduledMethod):
    """Sliding that meets the region's linear constraints by multipliers, and not by projection."""

    Options = AffineOptions

    def __init__(self, task: Task, options: AffineOptions) -> None:
        if task.region.linear is None:
            raise ProblemError("sliding-affine needs linear constraints; without them use sliding")
        self.task = task
        self._options = options
        self._constraints = Inequalities.of(task.region.linear)
        self._transposed_matrix = self._constraints.matrix.T.tocsr()

        region_without_linear = replace(task.region, linear=None)
        self._problem = SmoothedProblem(replace(task, region=region_without_linear), options)
        start = self._problem.start

        lipschitz = options.constraint_lipschitz or self._constraints.lipschitz()
        coupling = lipschitz * options.dual_scale / options.smoothness
        self._outer = OuterLoop(start, coupling)
        dual = self._problem.first_dual(len(self._constraints.limits))
        self._inner = InnerIterate(start, dual, previous_dual=dual)
        self.path = [start]

    def upcoming_sizes(self) -> Iterator[int]:
        return itertools.repeat(2 * self._options.primal_batch)

    def run(self, allowance: Allowance) -> Rounds:
        pairs = PairGroup(self._options.primal_batch, self._problem.objective_radius)
        for _ in range(allowance.rounds):
            t = self._outer.t + 1
            center = self._outer.next_center()
            reply = yield from evaluate(
                draw_batch(self.task, [center], [pairs], singles=0, single_radius=pairs.radius)
            )
            refuse_sampled_constraints(reply.banks)
            samples = MiniBatches(reply.banks, self._problem.dimension)
            gradient = samples.take_pairs(pairs.size).gradient()
            self._run_phase(t, gradient)
            self.path.append(self._problem.clip(self._outer.answer))
            yield self._iterate(t, reply.banks.batch.size)

    def _run_phase(self, t: int, gradient: Floats) -> None:
        """Take the S_t inner steps of phase t, and then the outer step."""
        options = self._options
        outer = self._outer
        inner = self._inner
        # Unlike in alg:sliding, the stabilizer goes into eta, since the noise is the outer loop's.
        eta = (2 * options.smoothness + options.stabilizer) / t
        beta = options.smoothness / outer.weight(t)

        points = []
        multipliers = []
        for s in range(1, outer.steps(t) + 1):
            momentum = outer.weight(t - 1) / outer.weight(t) if s == 1 else 1.0  # rho_k
            extrapolated_y = inner.dual.y + momentum * inner.dual_change
            r = gradient + self._transposed_matrix @ extrapolated_y
            p = primal_step(self._problem.region, r, eta, outer.x, beta, inner.p)

            q = self._constraints.matrix @ p - self._constraints.limits
            dual = inner.dual.step(q, beta / options.dual_scale**2)

            inner = InnerIterate(p, dual, previous_dual=inner.dual)
            points.append(p)
            multipliers.append(dual.y)

        self._inner = inner
        outer.end_phase(points, multipliers)

    def _iterate(self, t: int, calls: int) -> Iterate:
        """The answer after phase t, with that round's terms of the counts in cor:affine."""
        return Iterate(
            x=self.path[-1],
            multipliers=np.empty(0),
            n_f=calls,
            n_g=0,
            n_inner=2 * self._outer.steps(t),  # Each step multiplies once by A, and once by A'.
            linear_multipliers=self._constraints.signs.T @ self._outer.multipliers,
        )
