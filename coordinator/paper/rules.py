"""The corollaries' parameters for one run of each method, with its counts and its bound."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from coordinator.methods.outer_loop import inner_steps
from coordinator.paper.constants import Constants

LONGEST_SUM = 2_000_000


@dataclass(frozen=True)
class Stage:
    options: dict[str, Any]
    counts: dict[str, int]
    certificate: float
    """The theorem's bound on the expected certificate (eq:cert)."""
    largest_round: int


def schedule_sums(rounds: int, coupling: float) -> tuple[int, float]:
    """K_N and A_N (eq:schedule). Beyond any length that could run, lem:schedule's bounds."""
    if rounds > LONGEST_SUM:
        weight = rounds * (rounds + 1) // 2
        steps = max(rounds, math.ceil(coupling * weight))
        return steps, 5 / 3 * weight**2 / steps
    t = np.arange(1.0, rounds + 1)
    steps_each = np.maximum(1, np.ceil(np.round(coupling * t, 9)))
    return int(steps_each.sum()), float((t**2 / steps_each).sum())


def _batch(size: float) -> int:
    return max(1, math.ceil(size))


def _dual_scale(c: Constants, primal_radius: float) -> tuple[float, float]:
    """rho that balances the two prox radii, and the D_A^2 that it gives (eq:DA)."""
    scale = math.sqrt(c.dual_radius / primal_radius) or 1.0
    return scale, 3 * primal_radius + c.dual_radius / scale**2


def sliding(c: Constants, primal_radius: float, target: float) -> Stage:
    """cor:sliding-complexity, which is also each stage of eq:restart-sliding-params."""
    scale, size = _dual_scale(c, primal_radius)
    n = math.ceil(round(2 * math.sqrt(size * c.smoothness / target), 9))
    coupling = c.constraint_lipschitz * scale / c.smoothness
    k, a = schedule_sums(n, coupling)
    b_p = _batch(2176 * c.gradient_variance * size / (k * target**2))
    b_y = _batch(128 * scale**2 * c.dual_variance * size / (k * target**2))
    noise = 17 * c.gradient_variance / b_p + scale**2 * c.dual_variance / b_y  # eq:SigmaA
    options = {
        "smoothness": c.smoothness,
        "constraint_lipschitz": c.constraint_lipschitz,
        "primal_batch": b_p,
        "dual_batch": b_y,
        "dual_scale": scale,
        "stabilizer": math.sqrt(noise * a / (2 * size)),  # cor:sliding-lambda
    }
    n_f, n_g = 2 * b_p * k, (2 * b_p + 3 * b_y) * k + 2 * b_p * (n - 1)
    extra = c.radii[0] != c.radii[1]
    counts = {"n_seq": n, "n_orc": n_g + extra * n_f, "n_f": n_f, "n_g": n_g, "n_inner": k}
    bound = (2 * c.smoothness * size + 4 * math.sqrt(2 * a * noise * size)) / (n * (n + 1))
    largest = (2 * b_p * (1 + extra) + 3 * b_y) * inner_steps(n, coupling) + 2 * b_p
    return Stage(options, counts, bound, largest)


def mirror_prox(c: Constants, primal_radius: float, target: float) -> Stage:
    """cor:mp-complexity, which is also each stage of eq:restart-mp-params."""
    balance = _dual_scale(c, primal_radius)[0]
    square, h, m_g = 2 * primal_radius, c.smoothness, c.constraint_lipschitz  # D^2, H, M_g
    n = math.ceil(
        2 * math.sqrt(3) * (h * square + m_g * math.sqrt(2 * c.dual_radius * square)) / target
    )
    noise = c.gradient_variance * square + 8 * c.kappa * c.dual_radius * c.level_variance
    b = _batch(200 * noise / (n * target**2))
    lipschitz = (h / balance + math.hypot(h / balance, 2 * m_g)) / 2  # eq:Lalpha
    sigma = math.sqrt(
        (2 * c.gradient_variance / balance + balance * min(b, 8 * c.kappa) * c.level_variance) / b
    )
    size = math.sqrt(balance * primal_radius + c.dual_radius / balance)
    step = min(1 / (math.sqrt(3) * lipschitz), size / (sigma * math.sqrt(3 * n)))
    largest = b * (3 + 2 * (c.radii[0] != c.radii[1]))
    counts = {
        "n_seq": 2 * n,
        "n_orc": 2 * n * largest,
        "n_f": 4 * b * n,
        "n_g": 6 * b * n,
        "n_inner": 2 * n,
    }
    bound = math.sqrt(3) * lipschitz * size**2 / n + 5 * sigma * size / math.sqrt(n)  # eq:mp-rate
    return Stage({"batch": b, "balance": balance, "step": step}, counts, bound, largest)


def affine_sliding(c: Constants, primal_radius: float, target: float) -> Stage:
    """cor:affine."""
    scale, size = _dual_scale(c, primal_radius)
    smoothness, variance = c.objective[1], 2 * c.dimension * c.objective_lipschitz**2
    n = math.ceil(2 * math.sqrt(size * smoothness / target))
    b = _batch(16 * variance * primal_radius / ((n + 1) * target**2))
    squares = n * (n + 1) * (2 * n + 1) / 6
    options = {
        "smoothness": smoothness,
        "constraint_lipschitz": c.constraint_lipschitz,
        "primal_batch": b,
        "dual_scale": scale,
        "stabilizer": math.sqrt(variance * squares / (2 * b * primal_radius)),
    }
    k = schedule_sums(n, c.constraint_lipschitz * scale / smoothness)[0]
    counts = {"n_seq": n, "n_orc": 2 * b * n, "n_f": 2 * b * n, "n_g": 0, "n_inner": 2 * k}
    bound = 2 * smoothness * size / (n * (n + 1)) + 2 * math.sqrt(
        variance * primal_radius / (b * (n + 1))
    )
    return Stage(options, counts, bound, 2 * b)


def lower_bounds(c: Constants) -> dict[str, float | None]:
    """What any method needs on the worst problem of the class; None where a theorem is silent."""
    eps, d, m = c.accuracy, c.dimension, c.constraints
    strong, noisy = c.strong_convexity is not None, bool(m) and not c.affine
    objective, constraint = c.objective_lipschitz * c.diameter, c.constraint_lipschitz * c.diameter
    sigma, shrink = c.level_noise / 2, 2 if strong else 1  # rem:lower-levels-sc
    levels = noisy and eps * shrink <= min(sigma, 1) / 16
    unit = (sigma / (eps * shrink)) ** 2
    found = {
        "objective_calls": (
            not strong and eps < objective / 64,
            2 * d * (objective / eps) ** 2 / 4096,
        ),
        "constraint_calls": (
            noisy and not strong and eps < constraint / (64 * math.sqrt(35)),
            2 * d * (constraint / eps) ** 2 / 143360,
        ),
        "level_calls": (levels, 3 * unit * math.log(1 + m) / 1024),
        "scalar_level_calls": (levels, 25 * m * unit / 8192),
        "rounds_order": (
            bool(c.objective_smoothness) and not strong,
            c.diameter * math.sqrt((c.objective_smoothness or 0) / eps),
        ),
    }
    return {name: value if holds else None for name, (holds, value) in found.items()}
