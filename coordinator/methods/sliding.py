"""ZO-Sliding: zeroth-order primal-dual sliding with fresh mini-batches (alg:sliding).

Round t makes, at the center u_t, the calls for all S_t inner steps of phase t. So the inner loop
needs no further round. Each inner step k uses two mini-batches of its own:

    A_k   b_p pairs, for the primal step.
    B_k   b_y pairs and b_y singles, for the dual step.

From the second round on there is also a reserve mini-batch of b_p pairs at the previous center.
"""

import itertools
from collections.abc import Iterator

from coordinator.methods.allowance import Allowance
from coordinator.methods.estimators import MiniBatches, PairGroup, draw_batch
from coordinator.methods.messages import Iterate, Rounds, evaluate
from coordinator.methods.outer_loop import InnerIterate, OuterLoop
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.prox import primal_step
from coordinator.methods.smoothing import MissingOption, SmoothedProblem, SmoothingOptions
from coordinator.methods.task import Task
from coordinator.number_types import Count, NonNegative, Positive
from protocol import Floats, QueryBatch

PREVIOUS_CENTER = 1
"""The index of u_{t-1} among a round's centers. u_t comes first."""


class SlidingOptions(SmoothingOptions):
    """The parameters of alg:sliding.

    Attributes:
        smoothness: L, a bound on the curvature of the smoothed Lagrangian (eq:HL).
        constraint_lipschitz: M_g, a bound on the constraints' slopes. It is required if there are
            constraints.
        primal_batch: b_p, the pairs of each primal step.
        dual_batch: b_y, the pairs of each dual step, and also its singles.
        stabilizer: lambda, which shortens the steps so that they follow the noise less.
        dual_scale: rho. A larger one gives longer dual steps, and more inner steps.
    """

    smoothness: Positive
    constraint_lipschitz: NonNegative | None = None
    primal_batch: Count = 8
    dual_batch: Count = 8
    stabilizer: NonNegative = 0.1
    dual_scale: Positive = 1.0


class Sliding(ScheduledMethod):
    """The paper's main method. It takes one round for each phase of its outer loop."""

    Options = SlidingOptions

    def __init__(self, task: Task, options: SlidingOptions) -> None:
        self.task = task
        self._options = options
        self._problem = SmoothedProblem(task, options)
        lipschitz = options.constraint_lipschitz or 0
        coupling = lipschitz * options.dual_scale / options.smoothness
        self._outer = OuterLoop(self._problem.start, coupling)
        # None until the first round has shown how many multipliers there are.
        self._inner: InnerIterate | None = None
        self.path = [self._problem.start]

    def upcoming_sizes(self) -> Iterator[int]:
        """The terms of N_orc in eq:sliding-counts."""
        b_p = self._options.primal_batch
        b_y = self._options.dual_batch
        calls_per_step = self._problem.primal_calls(b_p) + 3 * b_y
        for t in itertools.count(self._outer.t + 1):
            reserve_calls = 2 * b_p if t > 1 else 0
            yield calls_per_step * self._outer.steps(t) + reserve_calls

    def run(self, allowance: Allowance) -> Rounds:
        for _ in range(allowance.rounds):
            t = self._outer.t + 1
            reply = yield from evaluate(self._draw_round(t))
            samples = MiniBatches(reply.banks, self._problem.dimension)
            self._run_phase(t, samples, allowance.validation)
            self.path.append(self._problem.clip(self._outer.answer))
            yield self._iterate(t, reply.banks.batch.size)

    def _draw_round(self, t: int) -> QueryBatch:
        """Draw the mini-batches of phase t, in the order in which `_run_phase` takes them."""
        b_p = self._options.primal_batch
        b_y = self._options.dual_batch
        radius = self._options.radius
        steps = self._outer.steps(t)

        groups = []
        if t > 1:
            # The reserve is drawn at the previous center, but travels in this round.
            groups.append(PairGroup(b_p, radius, center=PREVIOUS_CENTER))
        groups_of_one_step = [*self._problem.primal_groups(b_p), PairGroup(b_y, radius)]
        groups += groups_of_one_step * steps

        centers = [self._outer.next_center(), self._outer.center]
        return draw_batch(self.task, centers, groups, singles=b_y * steps, single_radius=radius)

    def _run_phase(self, t: int, samples: MiniBatches, validation_calls: int) -> None:
        """Take the S_t inner steps of phase t, and then the outer step."""
        options = self._options
        outer = self._outer
        inner = self._inner
        if inner is None:
            inner = self._first_inner_iterate(samples.constraints)

        center = outer.next_center()  # u_t
        eta = 2 * options.smoothness / t  # eq:schedule
        beta = (options.smoothness + options.stabilizer) / outer.weight(t)

        points = []
        multipliers = []
        for s in range(1, outer.steps(t) + 1):
            r = self._primal_direction(t, s, inner, samples)
            p = primal_step(self._problem.region, r, eta, outer.x, beta, inner.p)

            q = self._linearized_constraints(p - center, samples, validation_calls)
            dual = inner.dual
            if q is not None:
                dual = dual.step(q, beta / options.dual_scale**2)

            inner = InnerIterate(p, dual, previous_dual=inner.dual)
            points.append(p)
            multipliers.append(dual.y)

        self._inner = inner
        outer.end_phase(points, multipliers)

    def _first_inner_iterate(self, constraints: int) -> InnerIterate:
        """p_0 = x_0, with y_0 and y_{-1} uniform."""
        if constraints and self._options.constraint_lipschitz is None:
            raise MissingOption("constraint_lipschitz", constraints)
        dual = self._problem.first_dual(constraints)
        return InnerIterate(self._problem.start, dual, previous_dual=dual)

    def _primal_direction(
        self, t: int, s: int, inner: InnerIterate, samples: MiniBatches
    ) -> Floats:
        """r_k of step s in phase t: the Lagrangian's gradient from A_k, with y extrapolated."""
        b_p = self._options.primal_batch
        y = inner.dual.y
        if s > 1:
            return self._problem.lagrangian_gradient(samples, b_p, y + inner.dual_change)
        if t == 1:
            return self._problem.lagrangian_gradient(samples, b_p, y)

        # The multipliers' last change was made in the previous phase, so it goes with the Jacobian
        # at that phase's center, which the reserve estimates.
        reserve = samples.take_pairs(b_p)
        gradient = self._problem.lagrangian_gradient(samples, b_p, y)
        momentum = self._outer.weight(t - 1) / self._outer.weight(t)
        return gradient + momentum * reserve.jacobian_transpose_times(inner.dual_change)

    def _linearized_constraints(
        self, move: Floats, samples: MiniBatches, validation_calls: int
    ) -> Floats | None:
        """q_k = h(u_t) + J(u_t) move, from B_k. It is None if all of B_k's singles failed."""
        b_y = self._options.dual_batch
        derivatives = samples.take_pairs(b_y)
        h = self._problem.constraint_values(samples, b_y, validation_calls)
        if h is None:
            return None
        return h + derivatives.jacobian_times(move)

    def _iterate(self, t: int, calls: int) -> Iterate:
        """The answer after phase t, with that round's terms of eq:sliding-counts."""
        steps = self._outer.steps(t)
        n_f = 2 * self._options.primal_batch * steps
        n_g = calls - n_f if self._problem.has_two_radii else calls
        return Iterate(self.path[-1], self._outer.multipliers, n_f=n_f, n_g=n_g, n_inner=steps)
