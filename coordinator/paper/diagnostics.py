"""The paper's two Monte Carlo diagnostics (sec:exp-diag)."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from coordinator.paper.instances import D, Instance
from protocol import SEED_LIMIT

MULTIPLIER = 0.55
MEASUREMENT_NOISE = 0.01
SIGMA, SHIFT = 0.2, 0.04


def second_moments(samples: int) -> Iterator[dict[str, float]]:
    """E |g|^2 of the Lagrangian's two-point estimator at the solution, against the radius."""
    rng, instance = np.random.default_rng(0), Instance("smooth")
    for radius in np.geomspace(0.001, 0.1, 9):
        directions = rng.standard_normal((samples, D))
        step = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        seeds = rng.integers(SEED_LIMIT, size=samples)
        common = (
            instance(instance.solution + step, seeds) - instance(instance.solution - step, seeds)
        )[:, :2]
        own = MEASUREMENT_NOISE * rng.standard_normal((2, samples, 2))
        moments = {
            name: float(np.mean((D / (2 * radius) * (differences @ [1, MULTIPLIER])) ** 2))
            for name, differences in (("common", common), ("independent", common + own[0] - own[1]))
        }
        yield {"radius": float(radius), **moments}


def level_tests(trials: int) -> Iterator[dict[str, float]]:
    """The error of the likelihood-ratio test for one shifted level among m, against the budget."""
    rng = np.random.default_rng(0)
    plus = (1 + SHIFT / SIGMA) / 2  # The chance of +sigma at a level that is not shifted.
    for m in (4, 16, 64, 256):
        for budget in (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0):
            calls = round(budget * (SIGMA / SHIFT) ** 2 * np.log(1 + m))
            counts = rng.binomial(calls, plus, (2, trials, m))
            counts[1, :, 0] = rng.binomial(calls, 1 - plus, trials)
            ratios = special.logsumexp(
                (2 * counts - calls) * np.log((1 - plus) / plus), axis=2, b=1 / m
            )
            error = (np.mean(ratios[0] > 0) + np.mean(ratios[1] <= 0)) / 2
            yield {"m": m, "budget": budget, "calls": calls, "error": float(error)}
