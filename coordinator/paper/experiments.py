"""The runs behind the paper's results table and restart study (sec:exp-main, sec:exp-restart)."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from coordinator.api import minimize
from coordinator.paper.instances import (
    BATCH,
    CONSTRAINTS,
    DIMENSION,
    MULTIPLIER_BOUND,
    NOISE,
    STABILIZER,
    Instance,
)
from coordinator.paper.rules import ScheduleSums, schedule_sums
from coordinator.results.intermediate import IntermediateResult
from protocol import Floats, RunWarning

SLIDING_ROUNDS = 60
"""N, the rounds of the paper's runs of sliding."""
RESTARTED_ROUNDS = 70
"""The rounds of its restarted run: seven stages of ten."""
START_DISTANCE = 1.75
"""From the start to the solution. The appendix gives 0.55, but its printed stabilizers follow from
this, the furthest that a point of the ball can be."""
FIRST_SEED = 10_000
"""The master seed of each experiment's first repeat. Further repeats count up from it."""
CURVE_POINTS = 150
"""A curve keeps so many first rounds, and so many more that are even on a logarithmic axis."""


@dataclass(frozen=True)
class Experiment:
    """One row of the results table.

    Attributes:
        study: "main" for the comparison at equal calls, or "restart".
        instance: "smooth" or "cusp".
        label: The method and its setting, as the table shows them.
        arguments: The keywords for `minimize`.
        paper_error: The mean joint error that the paper reports, if it does.
    """

    study: str
    instance: str
    label: str
    arguments: dict[str, Any]
    paper_error: float | None


class RunKey(TypedDict):
    """The columns that say which run a row belongs to. `method` is the experiment's label."""

    study: str
    instance: str
    method: str
    seed: int


class ErrorColumns(TypedDict):
    """A point's `Errors`. J is the joint one."""

    gap: float
    violation: float
    J: float


class CurveRow(RunKey, ErrorColumns):
    """The state of one run after one of its rounds."""

    n_seq: int
    n_orc: int


class FinalRow(CurveRow):
    """The end of one run, with all five counts."""

    n_f: int
    n_g: int
    n_inner: int


@dataclass(frozen=True)
class _ReportedErrors:
    """The mean joint errors that the paper reports for one instance (tab:results)."""

    sliding: float
    worst_case_sliding: float
    mirror_prox_by_batch: dict[int, float]


_MAIN_ERRORS = {
    "smooth": _ReportedErrors(0.0016, 0.3355, {1: 0.0806, BATCH: 0.0014}),
    "cusp": _ReportedErrors(0.0228, 0.7422, {1: 0.0363, BATCH: 0.0856}),
}
_RESTARTED_ERROR = 0.0009
_UNRESTARTED_ERRORS_BY_BATCH = {8: 0.0016, 16: None, 23: 0.0019}


def experiments() -> list[Experiment]:
    """All the experiments, in the table's order."""
    return [*_main_study("smooth"), *_main_study("cusp"), *_restart_study()]


def _main_study(name: str) -> list[Experiment]:
    """The paper's four runs on one instance, and one of `adaptive`, all at the same calls."""
    instance = Instance(name)
    reported = _MAIN_ERRORS[name]
    inner_steps = _sliding_schedule(instance).steps
    calls = 5 * BATCH * inner_steps + 2 * BATCH * (SLIDING_ROUNDS - 1)  # eq:sliding-counts

    study = []
    for stabilizer, error in (
        (STABILIZER, reported.sliding),
        (worst_case_stabilizer(instance), reported.worst_case_sliding),
    ):
        label = f"sliding, stabilizer {stabilizer:.1f}"
        arguments = _sliding_arguments(instance, BATCH, stabilizer)
        study.append(Experiment("main", name, label, arguments, error))

    for batch, error in reported.mirror_prox_by_batch.items():
        iterations = calls // (6 * batch)  # cor:mp-complexity
        options = instance.mirror_prox_options(batch)
        arguments = {"method": "mirror-prox", "options": options, "rounds": 2 * iterations}
        study.append(Experiment("main", name, f"B-SMP, b={batch}", arguments, error))

    study.append(Experiment("main", name, "adaptive", {"budget": calls}, paper_error=None))
    return study


def _restart_study() -> list[Experiment]:
    """Restarted sliding on the smooth instance, beside plain sliding with growing batches."""
    instance = Instance("smooth")
    options = instance.sliding_options(batch=1)
    arguments = {"method": "restarted-sliding", "options": options, "rounds": RESTARTED_ROUNDS}
    study = [Experiment("restart", "smooth", "restarted sliding", arguments, _RESTARTED_ERROR)]
    for batch, error in _UNRESTARTED_ERRORS_BY_BATCH.items():
        arguments = _sliding_arguments(instance, batch, STABILIZER)
        study.append(Experiment("restart", "smooth", f"sliding, b={batch}", arguments, error))
    return study


def _sliding_arguments(instance: Instance, batch: int, stabilizer: float) -> dict[str, Any]:
    options = instance.sliding_options(batch, stabilizer)
    return {"method": "sliding", "options": options, "rounds": SLIDING_ROUNDS}


def _sliding_schedule(instance: Instance) -> ScheduleSums:
    """K_N and A_N of the paper's runs, which have rho = 1."""
    return schedule_sums(SLIDING_ROUNDS, instance.constraint_lipschitz / instance.smoothness)


def worst_case_stabilizer(instance: Instance) -> float:
    """lambda of cor:sliding-lambda, with the constants of app:experiments.

    >>> [round(worst_case_stabilizer(Instance(name)), 1) for name in ("smooth", "cusp")]
    [865.1, 1896.0]
    """
    gamma = instance.radius
    m_g = instance.constraint_lipschitz
    m_r = instance.objective_lipschitz + MULTIPLIER_BOUND * m_g
    kappa = 1 + math.log(2 * CONSTRAINTS)
    diameter = 2 * instance.domain.radius

    # eq:SigmaA, for batches of one
    level_variance = (2 * gamma * (1 + gamma) + NOISE * (2 + gamma)) ** 2
    dual_variance = 16 * kappa * (level_variance + 4 * DIMENSION * (diameter * m_g) ** 2)
    variance = 17 * DIMENSION * m_r**2 + dual_variance

    # eq:DA
    dual_prox_radius = MULTIPLIER_BOUND**2 * math.log(CONSTRAINTS + 1)
    distance_squared = 3 * START_DISTANCE**2 / 2 + dual_prox_radius

    squared_weights = _sliding_schedule(instance).squared_weights
    return math.sqrt(variance * squared_weights / (2 * BATCH * distance_squared))


def run_experiment(experiment: Experiment, repeat: int) -> tuple[FinalRow, list[CurveRow]]:
    """Run an experiment on the seed of this repeat. Return its final row, and its curve."""
    instance = Instance(experiment.instance)
    seed = FIRST_SEED + repeat
    key = RunKey(
        study=experiment.study, instance=experiment.instance, method=experiment.label, seed=seed
    )
    curve_rounds = _curve_rounds(experiment.arguments.get("rounds", SLIDING_ROUNDS))
    curve: list[CurveRow] = []

    def add_to_curve(state: IntermediateResult) -> None:
        if state.n_seq in curve_rounds:
            errors = _error_columns(instance, state.x)
            curve.append({**key, "n_seq": state.n_seq, "n_orc": state.n_orc, **errors})

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RunWarning)  # Some runs are meant not to settle.
        result = minimize(
            instance,
            instance.start,
            domain=instance.domain,
            vectorized=True,
            workers=0,
            seed=seed,
            callback=add_to_curve,
            **experiment.arguments,
        )

    final: FinalRow = {
        **key,
        "n_seq": result.n_seq,
        "n_orc": result.n_orc,
        "n_f": result.n_f,
        "n_g": result.n_g,
        "n_inner": result.n_inner,
        **_error_columns(instance, result.x),
    }
    return final, curve


def _curve_rounds(last_round: int) -> set[int]:
    """The rounds that a curve keeps. A run can have thousands."""
    logarithmic = np.rint(np.geomspace(1, last_round, CURVE_POINTS)).astype(int)
    return set(range(CURVE_POINTS)) | set(logarithmic.tolist())


def _error_columns(instance: Instance, x: Floats) -> ErrorColumns:
    errors = instance.errors(x)
    return ErrorColumns(gap=errors.gap, violation=errors.violation, J=errors.joint)
