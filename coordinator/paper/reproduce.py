"""Run the paper's experiments, and write their raw rows, table and figures."""

import csv
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.paper import diagnostics, figures
from coordinator.paper.experiments import Experiment, experiments, run
from coordinator.paper.figures import Rows

RESAMPLES = 10_000


def reproduce(
    folder: Path, seeds: int, quick: bool, processes: int | None, on_run: Callable[[int, int], None]
) -> Rows:
    """Returns the results table. `quick` takes a tenth of the diagnostics' samples."""
    folder.mkdir(parents=True, exist_ok=True)
    chosen = experiments()
    jobs = [(experiment, repeat) for experiment in chosen for repeat in range(seeds)]
    finals, curves = [], []
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        for final, curve in pool.map(run, *zip(*jobs, strict=True)):
            finals.append(final)
            curves += curve
            on_run(len(finals), len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    table = [_summary(each, finals[i * seeds : (i + 1) * seeds]) for i, each in enumerate(chosen)]
    moments = list(diagnostics.second_moments(1200 if quick else 12_000))
    tests = list(diagnostics.level_tests(400 if quick else 4000))
    files = {"table": table, "runs": finals, "curves": curves, "noise": moments, "levels": tests}
    for name, rows in files.items():
        with open(folder / f"{name}.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
    figures.draw(folder, curves, moments, tests)
    return table


def _summary(experiment: Experiment, rows: Rows) -> dict[str, Any]:
    errors = [row["J"] for row in rows]
    means = np.random.default_rng(0).choice(errors, (RESAMPLES, len(errors))).mean(axis=1)
    low, high = np.percentile(means, [2.5, 97.5]).tolist()
    return {
        **{key: rows[0][key] for key in ("study", "instance", "method")},
        **{key: max(row[key] for row in rows) for key in ("n_seq", "n_orc", "n_f", "n_inner")},
        **{key: float(np.mean([row[key] for row in rows])) for key in ("gap", "violation", "J")},
        "J_low": low,
        "J_high": high,
        "paper_J": experiment.paper,
    }
