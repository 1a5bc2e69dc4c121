"""The figures of the reproduction. Sizes are in inches."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coordinator.paper.diagnostics import LevelTestRow, MomentRow
from coordinator.paper.experiments import CurveRow

DOTS_PER_INCH = 120
QUARTILES = (25, 75)
"""The percentiles, over seeds, between which a curve's band lies."""

CostColumn = Literal["n_seq", "n_orc"]
_COST_LABELS: dict[CostColumn, str] = {"n_seq": "rounds, N_seq", "n_orc": "calls, N_orc"}


def save_main_curves(path: Path, curves: Sequence[CurveRow]) -> None:
    """Plot the main study: a row for each instance, against rounds and against calls."""
    figure = Figure(figsize=(11, 8), layout="constrained")
    for axes_row, instance in zip(figure.subplots(2, 2), ("smooth", "cusp"), strict=True):
        for axes, cost in zip(axes_row, _COST_LABELS, strict=True):
            _plot_errors(axes, curves, "main", instance, cost)
    figure.savefig(path, dpi=DOTS_PER_INCH)


def save_restart_curves(path: Path, curves: Sequence[CurveRow]) -> None:
    """Plot the restart study against calls."""
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    _plot_errors(figure.subplots(), curves, "restart", "smooth", "n_orc")
    figure.savefig(path, dpi=DOTS_PER_INCH)


def save_diagnostics(
    path: Path, moments: Sequence[MomentRow], level_tests: Sequence[LevelTestRow]
) -> None:
    """Plot the two diagnostics side by side."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    _plot_moments(left, moments)
    _plot_level_tests(right, level_tests)
    figure.savefig(path, dpi=DOTS_PER_INCH)


def _plot_errors(
    axes: Axes, curves: Sequence[CurveRow], study: str, instance: str, cost: CostColumn
) -> None:
    """Plot each method's mean joint error against its cost, in its interquartile band."""
    rows_by_method: dict[str, list[CurveRow]] = defaultdict(list)
    for row in curves:
        if row["study"] == study and row["instance"] == instance:
            rows_by_method[row["method"]].append(row)

    for method, rows in rows_by_method.items():
        errors_by_cost: dict[int, list[float]] = defaultdict(list)
        for row in rows:
            errors_by_cost[row[cost]].append(row["J"])
        costs = sorted(errors_by_cost)
        means = [np.mean(errors_by_cost[spent]) for spent in costs]
        quartiles = [np.percentile(errors_by_cost[spent], QUARTILES) for spent in costs]
        low, high = np.transpose(quartiles)
        (line,) = axes.plot(costs, means, label=method)
        axes.fill_between(costs, low, high, color=line.get_color(), alpha=0.2, linewidth=0)

    axes.set(xscale="log", yscale="log")
    axes.set(xlabel=_COST_LABELS[cost], ylabel="joint error J", title=instance)
    axes.legend(fontsize=8)


def _plot_moments(axes: Axes, rows: Sequence[MomentRow]) -> None:
    radii = [row["radius"] for row in rows]
    axes.loglog(radii, [row["common"] for row in rows], "o-", label="common sample")
    axes.loglog(radii, [row["independent"] for row in rows], "o-", label="independent noise")
    axes.set(xlabel="radius", ylabel="second moment of the estimator")
    axes.legend()


def _plot_level_tests(axes: Axes, rows: Sequence[LevelTestRow]) -> None:
    for m in sorted({row["m"] for row in rows}):
        budgets = [row["budget"] for row in rows if row["m"] == m]
        errors = [row["error"] for row in rows if row["m"] == m]
        axes.plot(budgets, errors, "o-", label=f"m = {m}")
    axes.set(xlabel="calls a² / (sigma² log(1 + m))", ylabel="error of the level test")
    axes.legend()
