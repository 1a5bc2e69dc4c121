"""The paper's two Monte Carlo diagnostics (sec:exp-diag). The numbers are the paper's."""

from typing import TypedDict

import numpy as np
from scipy import special

from coordinator.paper.instances import DIMENSION, Instance
from protocol import SEED_LIMIT, Floats, Ints

RADII = np.geomspace(0.001, 0.1, 9)
"""The radii at which the estimator's second moment is measured."""
OPTIMAL_MULTIPLIER = 0.55
"""That of the smooth instance's first constraint. The others are 0."""
MEASUREMENT_NOISE = 0.01
"""The standard deviation of the noise that a pair's two calls do not share."""

CONSTRAINT_COUNTS = (4, 16, 64, 256)
"""The values of m for which the level test is tried."""
RELATIVE_BUDGETS = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
"""The test's calls, over sigma^2 log(1 + m) / a^2."""
LEVEL_NOISE = 0.2
"""sigma. A call gives +sigma or -sigma for each level."""
LEVEL_MEAN = 0.04
"""a. Each level has the mean a, except that a shifted one has -a."""
PLUS_CHANCE = (1 + LEVEL_MEAN / LEVEL_NOISE) / 2
"""The chance of +sigma at a level that is not shifted."""


class MomentRow(TypedDict):
    """The second moment of the Lagrangian's two-point estimator at one radius."""

    radius: float
    common: float
    """If a pair's calls share all their noise."""
    independent: float
    """If each also has some of its own."""


class LevelTestRow(TypedDict):
    """How often the level test errs, for m constraints and one budget."""

    m: int
    budget: float
    """One of the `RELATIVE_BUDGETS`."""
    calls: int
    error: float


def second_moments(samples: int) -> list[MomentRow]:
    """Estimate E |g|^2 at the smooth instance's solution, from `samples` pairs at each radius.

    With common noise it does not depend on the radius. With independent noise it grows as the
    inverse square.
    """
    rng = np.random.default_rng(0)
    instance = Instance("smooth")
    rows = []
    for radius in RADII:
        directions = rng.standard_normal((samples, DIMENSION))
        step = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        seeds = rng.integers(SEED_LIMIT, size=samples)
        plus = instance(instance.solution + step, seeds)
        minus = instance(instance.solution - step, seeds)

        common = (plus - minus)[:, :2]  # The objective, and the one constraint that binds.
        plus_noise, minus_noise = MEASUREMENT_NOISE * rng.standard_normal((2, *common.shape))
        independent = common + plus_noise - minus_noise
        rows.append(
            MomentRow(
                radius=float(radius),
                common=_second_moment(common, radius),
                independent=_second_moment(independent, radius),
            )
        )
    return rows


def _second_moment(differences: Floats, radius: float) -> float:
    """The estimator's mean square, from each pair's differences in f and in g_1."""
    lagrangian_differences = differences @ [1, OPTIMAL_MULTIPLIER]
    lengths = DIMENSION / (2 * radius) * lagrangian_differences
    return float(np.mean(lengths**2))


def level_tests(trials: int) -> list[LevelTestRow]:
    """Estimate the error of the likelihood-ratio test for one shifted level among m.

    It is the test in the proof of thm:lower-levels. Each row has `trials` with a shift, and as
    many without.
    """
    rng = np.random.default_rng(0)
    rows = []
    for m in CONSTRAINT_COUNTS:
        for budget in RELATIVE_BUDGETS:
            calls = round(budget * (LEVEL_NOISE / LEVEL_MEAN) ** 2 * np.log(1 + m))
            # How many calls gave +sigma, for each trial and level.
            unshifted, shifted = rng.binomial(calls, PLUS_CHANCE, (2, trials, m))
            shifted[:, 0] = rng.binomial(calls, 1 - PLUS_CHANCE, trials)

            false_alarms = np.mean(_log_likelihood_ratios(unshifted, calls) > 0)
            misses = np.mean(_log_likelihood_ratios(shifted, calls) <= 0)
            error = float((false_alarms + misses) / 2)
            rows.append(LevelTestRow(m=m, budget=budget, calls=calls, error=error))
    return rows


def _log_likelihood_ratios(plus_counts: Ints, calls: int) -> Floats:
    """For each trial, the evidence that one level is shifted, any of them alike, against none."""
    levels = plus_counts.shape[1]
    excess_of_plus = 2 * plus_counts - calls
    for_each_level = excess_of_plus * np.log((1 - PLUS_CHANCE) / PLUS_CHANCE)
    return special.logsumexp(for_each_level, axis=1, b=1 / levels)
