"""Numerical checks of what a problem declares: its optimum, and its true cost and constraints."""

from collections.abc import Mapping

import numpy as np
from scipy import optimize

from benchmarks.scoreboard.problem import Problem

OPTIMUM_TOLERANCE = 1e-5
"""How far `best` may miss the optimum or a limit, as an error. It is far below what is compared."""

GENERATIONS = 150
"""The length of the global search for a better point."""

SAMPLE_CALLS = 10_000
"""The calls at each point whose mean is compared with the truth. They meet a 1-in-1,000 penalty."""

STANDARD_ERRORS = 5
"""How far that mean may lie from the truth. Skewed samples stray further than normal ones."""

SAMPLE_TOLERANCE = 0.02
"""What it may miss by besides, in units of the error, since a sample may lack a rare event."""


def better_point(problem: Problem) -> np.ndarray | None:
    """Search the truth for a feasible point that costs less than `best`, and return it if any."""
    best = np.asarray(problem.best, float)
    lower = np.array([variable.lower for variable in problem.variables], float)
    upper = np.array([variable.upper for variable in problem.variables], float)
    steps = np.array([variable.step for variable in problem.variables], float)
    on_grid = steps > 0

    def snapped(x):
        x = x.copy()
        indices = np.round((x - lower)[on_grid] / steps[on_grid])
        x[on_grid] = lower[on_grid] + indices * steps[on_grid]
        return np.clip(x, lower, upper)

    def merit(x):
        """Rank each infeasible point behind `best`, whose gap is 0."""
        x = snapped(x)
        if problem.violation(x) > np.finfo(float).eps:
            return problem.error(x)
        return problem.gap(x)

    # The search needs a finite box, and is lost in a huge one.
    reach = 3 * np.maximum(abs(best - problem.start), 1 + steps)
    box = optimize.Bounds(np.maximum(lower, best - reach), np.minimum(upper, best + reach))
    with np.errstate(all="ignore"):
        wide = optimize.differential_evolution(
            merit, box, x0=best, maxiter=GENERATIONS, popsize=8, tol=0, polish=False, seed=0
        )
        near = optimize.minimize(merit, wide.x, method="Nelder-Mead", bounds=box)
    if near.fun < -OPTIMUM_TOLERANCE:
        return snapped(near.x)
    return None


def _sample(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Return the outputs of the calls at `x` that succeeded, with a row for each call."""
    simulate = problem.simulator(0)
    seeds = np.arange(SAMPLE_CALLS)
    if problem.settings.get("vectorized"):
        rows = simulate(np.tile(x, (len(seeds), 1)), seeds)
    else:
        rows = []
        for seed in seeds.tolist():
            outputs = simulate(x, seed)
            if isinstance(outputs, Mapping):
                # The other named outputs enter through goals, whose truth is not their mean.
                outputs = outputs[next(iter(outputs))]
            rows.append(np.atleast_1d(outputs))
    return np.array([row for row in rows if not np.isnan(row).any()], float)


def agrees_with_simulator(problem: Problem, x: np.ndarray) -> bool:
    """Return whether the means of many calls at `x` match the declared cost and constraints."""
    sample = _sample(problem, x)
    if len(sample) == 0:
        return bool(np.isinf(problem.cost(x)))

    constraints = np.asarray(problem.constraints(x), float)
    constraint_scales = np.broadcast_to(problem.constraint_scale, constraints.shape)
    output_count = sample.shape[1]
    truth = np.append(problem.cost(x), constraints)[:output_count]
    scales = np.append(problem.gap_scale, constraint_scales)[:output_count]

    standard_errors = sample.std(axis=0) / np.sqrt(len(sample))
    tolerance = STANDARD_ERRORS * standard_errors + SAMPLE_TOLERANCE * scales
    return bool((abs(sample.mean(axis=0) - truth) <= tolerance).all())


def complaints(problem: Problem) -> list[str]:
    """Return a sentence for each thing that is wrong with a problem's declaration."""
    sentences = []
    if problem.violation(problem.best) > OPTIMUM_TOLERANCE:
        sentences.append("its best point breaks a constraint")
    better = better_point(problem)
    if better is not None:
        sentences.append(f"{better.round(6).tolist()} is better, by {-problem.gap(better):.2g}")
    for place, x in ("start", problem.start), ("best point", np.asarray(problem.best, float)):
        if not agrees_with_simulator(problem, x):
            sentences.append(f"the simulator's mean at its {place} is not the declared truth")
    return sentences
