"""The paper's two test problems, the smooth one and the cusp (sec:exp-setup, app:experiments).

Both have 24 variables in the unit ball, and their solution is 0.2 e_1. The objectives are:

    smooth   f(x) = |x - 0.75 e_1|^2 / 2
    cusp     f(x) = -x_1 + |x_2, ..., x_d| / 4, which has a kink through the solution

They share 8 constraints, of which only the first binds:

    g_1(x) = x_1 - 0.2
    g_i(x) = <A_i, x> - 0.3, for random unit rows A_i that are orthogonal to e_1
    g_m(x) = |x_2, ..., x_11|^2 / 2 - 0.05

A sample adds 0.02 <q_i, x> to each output, for random unit vectors q_i, and 0.02 to each
constraint. Each of these terms has a random sign of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from coordinator.geometry import Ball
from coordinator.paper.rules import mirror_prox_lipschitz
from protocol import Floats, Ints

DIMENSION = 24
CONSTRAINTS = 8
OUTPUTS = 1 + CONSTRAINTS
RANDOM_ROWS = CONSTRAINTS - 2
"""The constraints between the first and the last."""
CURVED_VARIABLES = 10
"""The variables on which the last constraint depends."""

START = 0.75
"""x_1 at the start, which is also where the smooth objective is least."""
SOLUTION = 0.2
"""x_1 at the solution, which is the first constraint's limit."""
RANDOM_ROW_LIMIT = 0.3
CURVED_LIMIT = 0.05
CUSP_SLOPE = 0.25
NOISE = 0.02

# The parameters with which the paper runs its methods (tab:params).
MULTIPLIER_BOUND = 2.0
SMOOTH_RADIUS = 0.04
CUSP_RADIUS = 0.08
BATCH = 8
STABILIZER = 0.1
MIRROR_PROX_BALANCE = math.sqrt(20)
MIRROR_PROX_STEP_SHARE = 0.45
"""Mirror-prox's step, as a share of 1 / L_alpha."""

_HASH_FACTORS = (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53, 0xFF51AFD7ED558CCD)
"""Odd numbers with well mixed bits. Each product spreads a seed's low bits upwards."""
_HASH_SHIFT = np.uint64(33)
"""Folds a product's high bits back into its low ones."""


def random_signs(seeds: Ints, count: int) -> Floats:
    """`count` signs for each seed, shape (seeds, count), from the bits of a hash of that seed."""
    state = seeds.astype(np.uint64) + np.uint64(1)  # The hash would keep 0 at 0.
    for factor in _HASH_FACTORS:
        state = state * np.uint64(factor)
        state ^= state >> _HASH_SHIFT
    positions = np.arange(count, dtype=np.uint64)
    bits = (state[:, None] >> positions) & np.uint64(1)
    return np.where(bits, 1.0, -1.0)


class Errors(NamedTuple):
    """How far a point is from solving an instance.

    Attributes:
        gap: Its objective less the optimum. It can be negative at an infeasible point.
        violation: Its largest constraint, or 0 if it meets them all.
        joint: J, the larger of the two.
    """

    gap: float
    violation: float
    joint: float


class Instance:
    """A vectorized simulator with its exact means, which serve for scoring alone.

    Attributes:
        is_smooth: Whether it is the smooth problem, and not the cusp.
        start: Where the paper's runs begin.
        solution: The exact solution.
        optimum: The objective's mean there.
        domain: The unit ball.
        radius: gamma, the paper's smoothing radius.
        smoothness: L at that radius.
        objective_lipschitz: M_0, over the ball widened by that radius.
        constraint_lipschitz: M_g, over the same.
    """

    def __init__(self, name: str, draw: int = 0) -> None:
        """Build "smooth" or "cusp". The paper does not publish its rows, so `draw` picks some."""
        self.is_smooth = name == "smooth"

        vectors = np.random.default_rng(draw).standard_normal((RANDOM_ROWS + OUTPUTS, DIMENSION))
        vectors[:RANDOM_ROWS, 0] = 0
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        self._rows = vectors[:RANDOM_ROWS]  # A_i
        self._noise_slopes = vectors[RANDOM_ROWS:]  # q_i

        first_axis = np.eye(DIMENSION)[0]
        self.start = START * first_axis
        self.solution = SOLUTION * first_axis
        self.optimum = float(self.mean(self.solution[None])[0, 0])
        self.domain = Ball(0.0, 1.0)

        if self.is_smooth:
            self.radius = SMOOTH_RADIUS
            objective_smoothness = 1.0
            objective_slope = 1 + START + self.radius
        else:
            self.radius = CUSP_RADIUS
            objective_smoothness = math.sqrt(DIMENSION) * CUSP_SLOPE / self.radius
            objective_slope = math.sqrt(1 + CUSP_SLOPE**2)
        self.smoothness = objective_smoothness + MULTIPLIER_BOUND  # eq:HL, with L_g = 1
        self.objective_lipschitz = objective_slope + NOISE
        self._mean_constraint_slope = 1 + self.radius
        self.constraint_lipschitz = self._mean_constraint_slope + NOISE

    def mean(self, x: Floats) -> Floats:
        """The exact objective and constraints at each row of `x`, shape (points, 1 + m)."""
        if self.is_smooth:
            objective = np.square(x - self.start).sum(axis=1) / 2
        else:
            objective = CUSP_SLOPE * np.sqrt(np.square(x[:, 1:]).sum(axis=1)) - x[:, 0]
        binding = x[:, 0] - SOLUTION
        random_rows = _inner_products(x, self._rows) - RANDOM_ROW_LIMIT
        curved = np.square(x[:, 1 : 1 + CURVED_VARIABLES]).sum(axis=1) / 2 - CURVED_LIMIT
        return np.column_stack([objective, binding, random_rows, curved])

    def __call__(self, points: Floats, seeds: Ints) -> Floats:
        """One sample at each point, shape (points, 1 + m)."""
        noise = NOISE * random_signs(seeds, OUTPUTS + CONSTRAINTS)
        slope_noise = noise[:, :OUTPUTS] * _inner_products(points, self._noise_slopes)
        values = self.mean(points) + slope_noise
        values[:, 1:] += noise[:, OUTPUTS:]
        return values

    def errors(self, x: Floats) -> Errors:
        """Score one point by the exact means."""
        objective, *constraints = self.mean(x[None])[0].tolist()
        gap = objective - self.optimum
        violation = max(0.0, *constraints)
        return Errors(gap, violation, joint=max(gap, violation))

    def sliding_options(self, batch: int = BATCH, stabilizer: float = STABILIZER) -> dict[str, Any]:
        """The paper's options for sliding, with b_p = b_y = `batch`."""
        return {
            **self._smoothing_options(),
            "smoothness": self.smoothness,
            "constraint_lipschitz": self.constraint_lipschitz,
            "primal_batch": batch,
            "dual_batch": batch,
            "stabilizer": stabilizer,
        }

    def mirror_prox_options(self, batch: int) -> dict[str, Any]:
        """The paper's options for mirror-prox, with b = `batch`."""
        l_alpha = mirror_prox_lipschitz(
            self.smoothness, self._mean_constraint_slope, MIRROR_PROX_BALANCE
        )
        return {
            **self._smoothing_options(),
            "batch": batch,
            "balance": MIRROR_PROX_BALANCE,
            "step": MIRROR_PROX_STEP_SHARE / l_alpha,
        }

    def _smoothing_options(self) -> dict[str, Any]:
        """Only the last constraint is curved, and it is shifted by its exact bias."""
        bias = self.radius**2 * CURVED_VARIABLES / (2 * (DIMENSION + 2))
        shifts = [0.0] * (CONSTRAINTS - 1) + [bias]
        return {"radius": self.radius, "shifts": shifts, "multiplier_bound": MULTIPLIER_BOUND}


def _inner_products(x: Floats, rows: Floats) -> Floats:
    """x @ rows.T without BLAS, whose last bits can depend on how many points it is given."""
    return np.einsum("ik,jk->ij", x, rows)
