"""The smooth and the cusp instance (sec:exp-setup, app:experiments)."""

import math
from typing import Any

import numpy as np

from coordinator.geometry import Ball
from protocol import Floats, Ints

D, M = 24, 8
NOISE = 0.02
MULTIPLIER_BOUND = 2.0


def seed_bits(seeds: Ints, count: int) -> Floats:
    """`count` signs for each seed, from a multiply-and-fold hash of it."""
    state = seeds.astype(np.uint64) + np.uint64(1)
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53, 0xFF51AFD7ED558CCD):
        state = state * np.uint64(factor)
        state ^= state >> np.uint64(33)
    return np.where(state[:, None] >> np.arange(count, dtype=np.uint64) & np.uint64(1), 1.0, -1.0)


class Instance:
    """A vectorized simulator with its exact means, which serve for scoring alone.

    The paper does not publish its random rows, so `draw` picks some.
    """

    def __init__(self, name: str, draw: int = 0) -> None:
        self.name, self.smooth = name, name == "smooth"
        rng = np.random.default_rng(draw)
        vectors = rng.standard_normal((2 * M - 1, D))
        vectors[: M - 2, 0] = 0
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        self._rows, self._noise_slopes = vectors[: M - 2], vectors[M - 2 :]
        self.start, self.solution = 0.75 * np.eye(D)[0], 0.2 * np.eye(D)[0]
        self.domain = Ball(0.0, 1.0)
        self.optimum = float(self.mean(self.solution[None])[0, 0])
        self.radius = 0.04 if self.smooth else 0.08
        self.smoothness = 3.0 if self.smooth else 2 + math.sqrt(D) / (4 * self.radius)
        self.constraint_lipschitz = 1 + self.radius + NOISE
        self.objective_lipschitz = NOISE + (
            1.75 + self.radius if self.smooth else math.sqrt(17 / 16)
        )

    def mean(self, x: Floats) -> Floats:
        values = np.empty((len(x), M + 1))
        if self.smooth:
            values[:, 0] = np.square(x - self.start).sum(axis=1) / 2
        else:
            values[:, 0] = np.sqrt(np.square(x[:, 1:]).sum(axis=1)) / 4 - x[:, 0]
        values[:, 1] = x[:, 0] - 0.2
        values[:, 2:M] = _products(x, self._rows) - 0.3
        values[:, M] = np.square(x[:, 1:11]).sum(axis=1) / 2 - 0.05
        return values

    def __call__(self, points: Floats, seeds: Ints) -> Floats:
        signs = NOISE * seed_bits(seeds, 2 * M + 1)
        values = self.mean(points) + signs[:, : M + 1] * _products(points, self._noise_slopes)
        values[:, 1:] += signs[:, M + 1 :]
        return values

    def errors(self, x: Floats) -> tuple[float, float, float]:
        """The objective gap, the largest violation, and the joint error J."""
        objective, *constraints = self.mean(x[None])[0].tolist()
        gap, violation = objective - self.optimum, max(0.0, *constraints)
        return gap, violation, max(gap, violation)

    def _smoothing(self) -> dict[str, Any]:
        shifts = [0.0] * (M - 1) + [self.radius**2 * 10 / (2 * (D + 2))]
        return {"radius": self.radius, "shifts": shifts, "multiplier_bound": MULTIPLIER_BOUND}

    def sliding_options(self, batch: int = 8, stabilizer: float = 0.1) -> dict[str, Any]:
        return {
            **self._smoothing(),
            "smoothness": self.smoothness,
            "constraint_lipschitz": self.constraint_lipschitz,
            "primal_batch": batch,
            "dual_batch": batch,
            "stabilizer": stabilizer,
        }

    def mirror_prox_options(self, batch: int) -> dict[str, Any]:
        balance = math.sqrt(20)
        ratio = self.smoothness / balance
        step = 0.45 / ((ratio + math.hypot(ratio, 2 * (1 + self.radius))) / 2)  # eq:Lalpha
        return {**self._smoothing(), "batch": batch, "balance": balance, "step": step}


def _products(x: Floats, rows: Floats) -> Floats:
    """x @ rows.T without BLAS, whose last bits can depend on how many points it is given."""
    return np.einsum("ik,jk->ij", x, rows)
