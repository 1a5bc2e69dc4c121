"""Stochastic problems with known means, for comparing methods.

A problem's `sample(x, z)` maps points and standard normals to rows [F, G_1, ...], and `mean`
gives their expectations, for scoring alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from coordinator.paper.instances import Instance


def normals(seeds, count):
    """`count` standard normals for each seed."""
    state = (np.asarray(seeds, np.uint64)[:, None] << np.uint64(20)) + np.arange(
        count, dtype=np.uint64
    )
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53, 0xFF51AFD7ED558CCD):
        state = (state + np.uint64(1)) * np.uint64(factor)
        state ^= state >> np.uint64(33)
    return special.ndtri(((state >> np.uint64(12)) + 0.5) / 2**52)


@dataclass
class Problem:
    simulate: Callable
    mean: Callable
    start: np.ndarray
    bounds: tuple[float, float]
    budget: int
    near: np.ndarray
    """A point from which a deterministic solver finds the optimum."""
    known: float | None = None

    @cached_property
    def optimum(self):
        if self.known is not None:
            return self.known
        found = optimize.minimize(
            lambda x: self.mean(x[None])[0, 0], self.near, bounds=[self.bounds] * len(self.near),
            constraints={"type": "ineq", "fun": lambda x: -self.mean(x[None])[0, 1:]},
            method="SLSQP", options={"ftol": 1e-10, "maxiter": 1000},
        )  # fmt: skip
        assert found.success, found.message
        return found.fun

    def error(self, x):
        """The joint error J: the larger of the objective's gap and the worst violation."""
        objective, *constraints = self.mean(np.clip(x, *self.bounds)[None])[0]
        return max(0.0, objective - self.optimum, *constraints)


def paper(name, budget):
    instance = Instance(name)
    return Problem(
        instance,
        instance.mean,
        instance.start,
        (-1, 1),
        budget,
        instance.solution,
        instance.optimum,
    )


def stocking(d=10, budget=10_000):
    """Stock against lognormal demands, with a limit on the mean shortage. Samples have kinks."""
    rng = np.random.default_rng(1)
    typical, cost = rng.uniform(0.5, 3, d), rng.uniform(0.2, 0.6, d)

    def outputs(x, shortage):
        return np.column_stack([(cost * x + shortage).sum(1), shortage.sum(1) - 0.1 * d])

    def mean(x):
        z = np.log(typical / np.maximum(x, 1e-12)) / 0.4
        return outputs(x, typical * np.exp(0.08) * special.ndtr(z + 0.4) - x * special.ndtr(z))

    def simulate(x, seeds):
        return outputs(x, np.maximum(typical * np.exp(0.4 * normals(seeds, d)) - x, 0))

    return Problem(simulate, mean, np.full(d, 5.0), (0, 10), budget, 1.3 * typical)


def queues(seeded=True):
    """Service rates for four queues, whose waits and noise blow up near the lower bound."""
    cost, own = np.array([0.5, 1, 1.5, 2]), np.random.default_rng(0)

    def outputs(x, waits):
        return np.column_stack([x @ cost, waits.sum(1) - 3, waits[:, 3] - 0.7])

    def simulate(x, seeds):
        z = normals(seeds if seeded else own.integers(2**31, size=len(x)), 4)
        return outputs(x, np.exp(0.3 * z - 0.045) / (x - 1))

    return Problem(
        simulate,
        lambda x: outputs(x, 1 / (x - 1)),
        np.full(4, 15.0),
        (1.01, 30),
        4000,
        np.full(4, 2.5),
    )


def reliability():
    """Four margins that must all exceed their loads 95 times in 100. The sample is 0 or 1."""
    cost = np.array([0.02, 0.04, 0.06, 0.1])
    return Problem(
        lambda x, seeds: np.column_stack([x @ cost, 0.95 - (normals(seeds, 4) < x).all(1)]),
        lambda x: np.column_stack([x @ cost, 0.95 - special.ndtr(x).prod(1)]),
        np.full(4, 5.0), (-3, 8), 20_000, np.full(4, 2.0),
    )  # fmt: skip


def bowl(d, m, condition, noise, budget):
    """A rotated quadratic with noisy slopes, under m noisy linear limits."""
    rng = np.random.default_rng(2)
    root = np.linalg.qr(rng.normal(size=(d, d)))[0] * np.geomspace(1, condition**-0.5, d)
    target, rows = rng.uniform(-1, 1, d), rng.normal(size=(m, d)) / d**0.5

    def mean(x):
        return np.column_stack([np.square((x - target) @ root).sum(1) / 2, x @ rows.T - 0.4])

    def simulate(x, seeds):
        z = noise * normals(seeds, d + m)
        return mean(x) + np.column_stack([(z[:, :d] * x).sum(1), z[:, d:]])

    return Problem(
        simulate, mean, np.full(d, 1.5), (-2, 2), budget, np.zeros(d), None if m else 0.0
    )


def valley():
    """Rosenbrock's curved valley in four variables, with 10% noise. It is not convex."""

    def mean(x):
        return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(1, keepdims=True)

    return Problem(
        lambda x, seeds: mean(x) * (1 + 0.1 * normals(seeds, 1)),
        mean,
        np.zeros(4),
        (-2, 2),
        4000,
        np.ones(4),
        0.0,
    )


def busy_seasons():
    """Two stocks under a limit on the mean shortage, which comes from one season in twenty."""
    cost, busy = np.array([0.01, 0.015]), 0.05

    def outputs(x, shortage):
        return np.column_stack([x @ cost, shortage.sum(1) / 5 - 1])

    def short(x, demand, spread):
        z = (x - demand) / spread
        return spread * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))

    def simulate(x, seeds):
        z = normals(seeds, 3)
        demand = np.where(z[:, 2:] < special.ndtri(busy), 200 + 30 * z[:, :2], 100 + 15 * z[:, :2])
        return outputs(x, np.maximum(demand - x, 0))

    return Problem(
        simulate,
        lambda x: outputs(x, (1 - busy) * short(x, 100, 15) + busy * short(x, 200, 30)),
        np.full(2, 250.0), (0, 400), 1000, np.full(2, 150.0),
    )  # fmt: skip


def failing_edge():
    """A bowl whose bottom lies where calls fail. The mean there is taken as the start's."""

    def mean(x):
        return np.where(x.sum(1) <= 1, ((x - 2) ** 2).sum(1), 30)[:, None]

    def simulate(x, seeds):
        noise = 0.1 * (normals(seeds, 3) * x).sum(1, keepdims=True)
        return np.where(x.sum(1, keepdims=True) <= 1, mean(x) + noise, np.nan)

    return Problem(simulate, mean, np.array([-3.0, 1, 0]), (-5, 5), 2000, np.zeros(3), 25 / 3)


PROBLEMS = {
    "smooth": lambda: paper("smooth", 28_064),
    "cusp": lambda: paper("cusp", 6824),
    "stocking": stocking,
    "queues": queues,
    "unseeded queues": lambda: queues(seeded=False),
    "reliability": reliability,
    "small": lambda: bowl(2, 2, 3, 0.2, 300),
    "many limits": lambda: bowl(8, 20, 10, 0.1, 6000),
    "ill-conditioned": lambda: bowl(10, 0, 300, 0.01, 5000),
    "valley": valley,
}
