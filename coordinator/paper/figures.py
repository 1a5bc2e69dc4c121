"""The figures of the reproduction."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

_AXES = {"n_seq": "rounds, N_seq", "n_orc": "calls, N_orc"}


def _curves(axes: Axes, rows: Rows, study: str, instance: str, count: str) -> None:
    """Each method's mean joint error, in its interquartile band."""
    methods: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if (row["study"], row["instance"]) == (study, instance):
            methods[row["method"]][row[count]].append(row["J"])
    for label, errors in methods.items():
        x = sorted(errors)
        (line,) = axes.plot(x, [np.mean(errors[each]) for each in x], label=label)
        low, high = np.transpose([np.percentile(errors[each], [25, 75]) for each in x])
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(
        xscale="log", yscale="log", xlabel=_AXES[count], ylabel="joint error J", title=instance
    )
    axes.legend(fontsize=8)


def draw(folder: Path, curves: Rows, moments: Rows, tests: Rows) -> None:
    figure = Figure(figsize=(11, 8), layout="constrained")
    for row, instance in zip(figure.subplots(2, 2), ("smooth", "cusp"), strict=True):
        for axes, count in zip(row, _AXES, strict=True):
            _curves(axes, curves, "main", instance, count)
    figure.savefig(folder / "curves.png", dpi=120)

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    _curves(figure.subplots(), curves, "restart", "smooth", "n_orc")
    figure.savefig(folder / "restarts.png", dpi=120)

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    for key, label in (("common", "common sample"), ("independent", "independent noise")):
        left.loglog(
            [row["radius"] for row in moments], [row[key] for row in moments], "o-", label=label
        )
    left.set(xlabel="radius", ylabel="second moment of the estimator")
    for m in dict.fromkeys(row["m"] for row in tests):
        points = [(row["budget"], row["error"]) for row in tests if row["m"] == m]
        right.plot(*np.transpose(points), "o-", label=f"m = {m}")
    right.set(xlabel="calls a² / (sigma² log(1 + m))", ylabel="error of the level test")
    left.legend()
    right.legend()
    figure.savefig(folder / "diagnostics.png", dpi=120)
