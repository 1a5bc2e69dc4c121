"""The corollaries' parameters for one run of each method, with its counts and its bound.

A rule is the paper's P(A, eps) of alg:restart. Beside the problem's constants it takes:

    prox_radius   A, a bound on half the squared distance from the start to the solution.
    target        eps_s, the expected certificate to reach on the smoothed problem.

The numbers in the formulas are the paper's, from the equations that are cited.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coordinator.methods.outer_loop import COUNT_DECIMALS, inner_steps
from coordinator.paper.constants import ProblemConstants

MAX_SUMMED_ROUNDS = 2_000_000
"""The longest schedule that is summed term by term. A plan with more rounds is absurd anyway."""


@dataclass(frozen=True)
class Counts:
    """The paper's five measures of cost (def:measures).

    Attributes:
        n_seq: The sequential rounds.
        n_orc: The calls.
        n_f: The calls whose objective is used.
        n_g: The calls whose constraints are used.
        n_inner: The inner operations, which need no round.
    """

    n_seq: int
    n_orc: int
    n_f: int
    n_g: int
    n_inner: int


@dataclass(frozen=True)
class PlannedRun:
    """One run of a base method, which is a whole plan or one stage of a restarted one.

    Attributes:
        options: The method's own options, without those of smoothing.
        counts: What it costs.
        certificate: The theorem's bound on the expected certificate (eq:cert).
        largest_round: The most calls in one of its rounds.
    """

    options: dict[str, float]
    counts: Counts
    certificate: float
    largest_round: int


Rule = Callable[[ProblemConstants, float, float], PlannedRun]


@dataclass(frozen=True)
class ScheduleSums:
    """The sums over the N phases of sliding (eq:schedule).

    Attributes:
        steps: K_N, the sum of S_t: all the inner steps.
        squared_weights: A_N, the sum of t^2 / S_t: the squares of all the inner steps' weights.
    """

    steps: int
    squared_weights: float


def schedule_sums(rounds: int, coupling: float) -> ScheduleSums:
    """Sum the schedule for N = `rounds`, where `coupling` is M_g rho / L.

    Beyond any length that could run, it returns the bounds of lem:schedule in place of the sums.
    """
    if rounds > MAX_SUMMED_ROUNDS:
        total_weight = rounds * (rounds + 1) // 2  # W_N
        steps = max(rounds, math.ceil(coupling * total_weight))
        return ScheduleSums(steps, 5 / 3 * total_weight**2 / steps)
    t = np.arange(1.0, rounds + 1)
    phase_steps = np.maximum(1, np.ceil(np.round(coupling * t, COUNT_DECIMALS)))  # S_t
    return ScheduleSums(int(phase_steps.sum()), float((t**2 / phase_steps).sum()))


def sliding(constants: ProblemConstants, prox_radius: float, target: float) -> PlannedRun:
    """The rule of cor:sliding-complexity, which is also that of eq:restart-sliding-params."""
    smoothness = constants.lagrangian_smoothness  # L
    gradient_variance = constants.gradient_variance  # d M_R^2
    dual_variance = constants.dual_variance  # sigma_y^2
    rho = _even_dual_scale(constants, prox_radius)
    distance_squared = _sliding_distance_squared(constants, prox_radius, rho)

    # eq:sliding-params
    exact_rounds = 2 * math.sqrt(distance_squared * smoothness / target)
    n = math.ceil(round(exact_rounds, COUNT_DECIMALS))
    coupling = constants.constraint_lipschitz * rho / smoothness
    sums = schedule_sums(n, coupling)
    b_p = _batch_size(2176 * gradient_variance * distance_squared / (sums.steps * target**2))
    b_y = _batch_size(128 * rho**2 * dual_variance * distance_squared / (sums.steps * target**2))

    # cor:sliding-lambda
    variance = 17 * gradient_variance / b_p + rho**2 * dual_variance / b_y  # eq:SigmaA
    stabilizer = math.sqrt(variance * sums.squared_weights / (2 * distance_squared))
    noise_term = 4 * math.sqrt(2 * sums.squared_weights * variance * distance_squared)
    certificate = (2 * smoothness * distance_squared + noise_term) / (n * (n + 1))

    # eq:sliding-counts
    step_calls = 2 * b_p + 3 * b_y
    reserve_calls = 2 * b_p
    n_f = 2 * b_p * sums.steps
    n_g = step_calls * sums.steps + reserve_calls * (n - 1)
    n_orc = n_g
    if constants.radii_differ:  # rem:two-radii
        n_orc += n_f
        step_calls += 2 * b_p

    return PlannedRun(
        options={
            "smoothness": smoothness,
            "constraint_lipschitz": constants.constraint_lipschitz,
            "primal_batch": b_p,
            "dual_batch": b_y,
            "dual_scale": rho,
            "stabilizer": stabilizer,
        },
        counts=Counts(n_seq=n, n_orc=n_orc, n_f=n_f, n_g=n_g, n_inner=sums.steps),
        certificate=certificate,
        largest_round=step_calls * inner_steps(n, coupling) + reserve_calls,
    )


def mirror_prox(constants: ProblemConstants, prox_radius: float, target: float) -> PlannedRun:
    """The rule of cor:mp-complexity, which is also that of eq:restart-mp-params."""
    h = constants.lagrangian_smoothness
    m_g = constants.constraint_lipschitz
    dual_prox_radius = constants.dual_prox_radius  # B
    diameter_squared = 2 * prox_radius  # D^2
    alpha = _even_dual_scale(constants, prox_radius)

    # eq:mp-params
    first_error = h * diameter_squared + m_g * math.sqrt(2 * dual_prox_radius * diameter_squared)
    n = math.ceil(2 * math.sqrt(3) * first_error / target)
    gradient_noise = constants.gradient_variance * diameter_squared
    level_noise = 8 * constants.kappa * dual_prox_radius * constants.level_variance
    b = _batch_size(200 * (gradient_noise + level_noise) / (n * target**2))

    # eq:Lalpha
    l_alpha = mirror_prox_lipschitz(h, m_g, alpha)
    primal_variance = 2 * constants.gradient_variance / alpha
    dual_variance = alpha * min(b, 8 * constants.kappa) * constants.level_variance
    sigma = math.sqrt((primal_variance + dual_variance) / b)
    d_alpha = math.sqrt(alpha * prox_radius + dual_prox_radius / alpha)

    # eq:mp-rate
    eta = min(1 / (math.sqrt(3) * l_alpha), d_alpha / (sigma * math.sqrt(3 * n)))
    certificate = math.sqrt(3) * l_alpha * d_alpha**2 / n + 5 * sigma * d_alpha / math.sqrt(n)

    rounds = 2 * n
    round_calls = 3 * b
    if constants.radii_differ:  # rem:two-radii
        round_calls += 2 * b
    return PlannedRun(
        options={"batch": b, "balance": alpha, "step": eta},
        counts=Counts(
            n_seq=rounds, n_orc=rounds * round_calls, n_f=4 * b * n, n_g=6 * b * n, n_inner=rounds
        ),
        certificate=certificate,
        largest_round=round_calls,
    )


def affine_sliding(constants: ProblemConstants, prox_radius: float, target: float) -> PlannedRun:
    """The rule of cor:affine."""
    smoothness = constants.smoothed_objective.smoothness  # L
    variance = 2 * constants.dimension * constants.objective_lipschitz**2  # sigma_f^2
    rho = _even_dual_scale(constants, prox_radius)
    distance_squared = _sliding_distance_squared(constants, prox_radius, rho)

    n = math.ceil(2 * math.sqrt(distance_squared * smoothness / target))
    b = _batch_size(16 * variance * prox_radius / ((n + 1) * target**2))
    steps = schedule_sums(n, constants.constraint_lipschitz * rho / smoothness).steps

    # thm:affine
    squared_weights = n * (n + 1) * (2 * n + 1) / 6  # The sum of t^2.
    stabilizer = math.sqrt(variance * squared_weights / (2 * b * prox_radius))
    noise_term = 2 * math.sqrt(variance * prox_radius / (b * (n + 1)))
    certificate = 2 * smoothness * distance_squared / (n * (n + 1)) + noise_term

    calls = 2 * b * n
    return PlannedRun(
        options={
            "smoothness": smoothness,
            "constraint_lipschitz": constants.constraint_lipschitz,
            "primal_batch": b,
            "dual_scale": rho,
            "stabilizer": stabilizer,
        },
        counts=Counts(n_seq=n, n_orc=calls, n_f=calls, n_g=0, n_inner=2 * steps),
        certificate=certificate,
        largest_round=2 * b,
    )


def mirror_prox_lipschitz(h: float, m_g: float, alpha: float) -> float:
    """L_alpha, the Lipschitz constant of the Lagrangian's operator at a balance (eq:Lalpha)."""
    return (h / alpha + math.hypot(h / alpha, 2 * m_g)) / 2


def _batch_size(exact: float) -> int:
    return max(1, math.ceil(exact))


def _even_dual_scale(constants: ProblemConstants, prox_radius: float) -> float:
    """sqrt(B / A), the rho or alpha at which the two prox radii weigh the same."""
    scale = math.sqrt(constants.dual_prox_radius / prox_radius)
    return 1.0 if scale == 0 else scale  # Without constraints, any value will do.


def _sliding_distance_squared(constants: ProblemConstants, prox_radius: float, rho: float) -> float:
    """D_A^2 = 3 A + B / rho^2, the distance to go in both the point and the multipliers (eq:DA)."""
    return 3 * prox_radius + constants.dual_prox_radius / rho**2
