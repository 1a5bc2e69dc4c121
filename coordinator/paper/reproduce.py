"""Run the paper's experiments, and write their raw rows, table and figures."""

import csv
import multiprocessing
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypedDict

import numpy as np

from coordinator.paper import diagnostics, figures
from coordinator.paper.experiments import (
    CurveRow,
    Experiment,
    FinalRow,
    experiments,
    run_experiment,
)

MOMENT_SAMPLES = 12_000
"""The pairs at each radius of the first diagnostic, as in the paper."""
LEVEL_TEST_TRIALS = 4000
"""The trials at each budget of the second, as in the paper."""
QUICK_DIVISOR = 10
"""What a quick run divides both by."""
BOOTSTRAP_RESAMPLES = 10_000
"""Enough that the interval's ends hardly depend on the resampling."""
INTERVAL_PERCENTILES = (2.5, 97.5)
"""The ends of a 95% interval."""


class TableRow(TypedDict):
    """One experiment over all its seeds. A count is the largest, and an error is the mean."""

    study: str
    instance: str
    method: str
    n_seq: int
    n_orc: int
    n_f: int
    n_inner: int
    gap: float
    violation: float
    J: float
    J_low: float
    """The lower end of the bootstrap interval of the mean J."""
    J_high: float
    paper_J: float | None


def reproduce(
    folder: Path, seeds: int, quick: bool, processes: int | None, on_run: Callable[[int, int], None]
) -> list[TableRow]:
    """Run every experiment and both diagnostics, and return the results table.

    Args:
        folder: Where the CSV files and the figures go.
        seeds: How often to repeat each experiment.
        quick: Whether to give the diagnostics fewer samples.
        processes: How many runs to make at once. None means one for each core.
        on_run: Called after each run, with the runs that are done and their total.
    """
    folder.mkdir(parents=True, exist_ok=True)
    all_experiments = experiments()
    finals, curves = _run_all(all_experiments, seeds, processes, on_run)
    table = []
    for index, experiment in enumerate(all_experiments):
        repeats = finals[index * seeds : (index + 1) * seeds]
        table.append(_summarize(experiment, repeats))

    divisor = QUICK_DIVISOR if quick else 1
    moments = diagnostics.second_moments(MOMENT_SAMPLES // divisor)
    level_tests = diagnostics.level_tests(LEVEL_TEST_TRIALS // divisor)

    _write_csv(folder / "table.csv", table)
    _write_csv(folder / "runs.csv", finals)
    _write_csv(folder / "curves.csv", curves)
    _write_csv(folder / "noise.csv", moments)
    _write_csv(folder / "levels.csv", level_tests)
    figures.save_main_curves(folder / "curves.png", curves)
    figures.save_restart_curves(folder / "restarts.png", curves)
    figures.save_diagnostics(folder / "diagnostics.png", moments, level_tests)
    return table


def _run_all(
    all_experiments: Sequence[Experiment],
    seeds: int,
    processes: int | None,
    on_run: Callable[[int, int], None],
) -> tuple[list[FinalRow], list[CurveRow]]:
    """Every run's final row, with an experiment's repeats together, and all the curves' rows."""
    run_experiments = []
    run_repeats: list[int] = []
    for experiment in all_experiments:
        run_experiments += [experiment] * seeds
        run_repeats += range(seeds)

    finals = []
    curves = []
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        for final, curve in pool.map(run_experiment, run_experiments, run_repeats):
            finals.append(final)
            curves += curve
            on_run(len(finals), len(run_experiments))
    finally:
        # A `with` block would wait for every queued run, even after Ctrl-C.
        pool.shutdown(cancel_futures=True)
    return finals, curves


def _summarize(experiment: Experiment, runs: Sequence[FinalRow]) -> TableRow:
    errors = [run["J"] for run in runs]
    resamples = np.random.default_rng(0).choice(errors, (BOOTSTRAP_RESAMPLES, len(errors)))
    low, high = np.percentile(resamples.mean(axis=1), INTERVAL_PERCENTILES).tolist()
    return TableRow(
        study=experiment.study,
        instance=experiment.instance,
        method=experiment.label,
        n_seq=max(run["n_seq"] for run in runs),
        n_orc=max(run["n_orc"] for run in runs),
        n_f=max(run["n_f"] for run in runs),
        n_inner=max(run["n_inner"] for run in runs),
        gap=float(np.mean([run["gap"] for run in runs])),
        violation=float(np.mean([run["violation"] for run in runs])),
        J=float(np.mean(errors)),
        J_low=low,
        J_high=high,
        paper_J=experiment.paper_error,
    )


def _write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, fieldnames=list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
