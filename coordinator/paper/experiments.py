"""The runs behind the paper's results table and restart study (sec:exp-main, sec:exp-restart)."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from coordinator.api import minimize
from coordinator.paper.instances import MULTIPLIER_BOUND, NOISE, D, Instance, M
from coordinator.paper.rules import schedule_sums
from protocol import RunWarning

ROUNDS, BATCH = 60, 8
FIRST_SEED = 10_000
CURVE_POINTS = 150


@dataclass(frozen=True)
class Experiment:
    study: str
    instance: str
    label: str
    arguments: dict[str, Any]
    paper: float | None
    """The mean joint error that the paper reports."""


def worst_case_stabilizer(instance: Instance, distance: float = 1.75) -> float:
    """cor:sliding-lambda with the constants of app:experiments.

    The appendix gives the distance from the start to the solution as 0.55, but its printed
    stabilizers follow from 1.75, the furthest that a point of the ball can be.

    >>> [round(worst_case_stabilizer(Instance(name)), 1) for name in ("smooth", "cusp")]
    [865.1, 1896.0]
    """
    gamma, m_g = instance.radius, instance.constraint_lipschitz
    level = (2 * gamma * (1 + gamma) + NOISE * (2 + gamma)) ** 2
    dual = 16 * (1 + math.log(2 * M)) * (level + 4 * D * (2 * m_g) ** 2)
    noise = 17 * D * (instance.objective_lipschitz + MULTIPLIER_BOUND * m_g) ** 2 + dual
    size = 3 * distance**2 / 2 + MULTIPLIER_BOUND**2 * math.log(M + 1)
    return math.sqrt(
        noise * schedule_sums(ROUNDS, m_g / instance.smoothness)[1] / (2 * BATCH * size)
    )


def _sliding(instance: Instance, batch: int, stabilizer: float = 0.1) -> dict[str, Any]:
    options = instance.sliding_options(batch, stabilizer)
    return {"method": "sliding", "options": options, "rounds": ROUNDS}


def experiments() -> list[Experiment]:
    found = []
    reported = {
        "smooth": (0.0016, 0.3355, 0.0806, 0.0014),
        "cusp": (0.0228, 0.7422, 0.0363, 0.0856),
    }
    for name, errors in reported.items():
        instance = Instance(name)
        steps = schedule_sums(ROUNDS, instance.constraint_lipschitz / instance.smoothness)[0]
        calls = 5 * BATCH * steps + 2 * BATCH * (ROUNDS - 1)
        worst = worst_case_stabilizer(instance)
        runs = {
            "sliding, stabilizer 0.1": _sliding(instance, BATCH),
            f"sliding, stabilizer {worst:.1f}": _sliding(instance, BATCH, worst),
        }
        for b in (1, BATCH):
            options, rounds = instance.mirror_prox_options(b), 2 * (calls // (6 * b))
            runs[f"B-SMP, b={b}"] = {"method": "mirror-prox", "options": options, "rounds": rounds}
        runs["adaptive"] = {"budget": calls}
        for (label, arguments), paper in zip(runs.items(), [*errors, None], strict=True):
            found.append(Experiment("main", name, label, arguments, paper))
    smooth = Instance("smooth")
    restarted = {"method": "restarted-sliding", "options": smooth.sliding_options(1), "rounds": 70}
    found.append(Experiment("restart", "smooth", "restarted sliding", restarted, 0.0009))
    for b, paper in ((8, 0.0016), (16, None), (23, 0.0019)):
        found.append(Experiment("restart", "smooth", f"sliding, b={b}", _sliding(smooth, b), paper))
    return found


def run(experiment: Experiment, repeat: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """One seed's final row, and the rows of its curve."""
    instance, seed = Instance(experiment.instance), FIRST_SEED + repeat
    key = {
        "study": experiment.study,
        "instance": experiment.instance,
        "method": experiment.label,
        "seed": seed,
    }
    last = experiment.arguments.get("rounds", ROUNDS)
    marks = set(np.rint(np.geomspace(1, last, CURVE_POINTS)).tolist()) | set(range(CURVE_POINTS))
    curve = []

    def row(state: OptimizeResult, *counts: str) -> dict[str, Any]:
        errors = dict(zip(("gap", "violation", "J"), instance.errors(state.x), strict=True))
        return {**key, **{name: state[name] for name in counts}, **errors}

    def record(state: OptimizeResult) -> None:
        if state.n_seq in marks:
            curve.append(row(state, "n_seq", "n_orc"))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RunWarning)
        result = minimize(
            instance, instance.start, domain=instance.domain, vectorized=True, workers=0,
            seed=seed, callback=record, **experiment.arguments,
        )  # fmt: skip
    return row(result, "n_seq", "n_orc", "n_f", "n_g", "n_inner"), curve
