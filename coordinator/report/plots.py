"""A result as a Matplotlib figure. It needs no pyplot, and so opens no window."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coordinator.problem import Problem
from coordinator.report.summary import Data, point_labels, with_unit

MOST_GOALS, MOST_SLICES = 4, 4
BLUE, RED = "#2458d3", "#bd2c2c"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has been used."""
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def _label(name: str, result: Data) -> str:
    return with_unit(name, result["units"]).replace("$", r"\$")


def _error_bars(axes: Any, x: Any, means: Any, intervals: Any, **style: Any) -> None:
    margins = abs(np.array(intervals).T - means)
    axes.errorbar(x, means, margins, marker="o", capsize=3, **style)


def run_figure(result: Data) -> Figure:
    """A row for each goal: its course by round, then its slice along each leading variable."""
    slices, names = result["slices"][:MOST_SLICES], [each["name"] for each in result["outputs"]]
    shown = [*slices[0]["outputs"]] if slices else names[:MOST_GOALS]
    figure = _Figure((3.6 + 2.4 * len(slices), 0.4 + 2.2 * len(shown)), layout="constrained")
    grid = figure.subplots(len(shown), 1 + len(slices), squeeze=False, sharex="col")
    rounds, limits = result["history"], [None, *result.get("limits", [None] * len(names))]
    for name, (course, *others) in zip(shown, grid, strict=True):
        final, means = result["outputs"][names.index(name)], [e["outputs"][name] for e in rounds]
        course.plot(np.arange(1, len(rounds) + 1), np.array(means, float), color=BLUE)
        _error_bars(course, [len(rounds) + 1], [final["mean"]], [final["interval"]], color="k")
        course.set_ylabel(_label(name, result))
        for axes, each in zip(others, slices, strict=True):
            mean, low, high = (
                np.array(each["outputs"][name][k], float) for k in ("mean", "low", "high")
            )
            axes.fill_between(each["values"], low, high, color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(each["values"], mean, color=BLUE)
            axes.plot(result["variables"][each["variable"]], final["mean"], "ko")
        if (limit := limits[names.index(name)]) is not None:
            for axes in (course, *others):
                axes.axhline(limit, color=RED, linestyle="--", linewidth=1)
    for axes, title in zip(
        grid[-1], ["round", *(each["variable"] for each in slices)], strict=True
    ):
        axes.set_xlabel(_label(title, result))
    return figure


def points_figure(points: Sequence[Data], problem: Problem) -> Figure:
    figure, (title, labels) = (
        _Figure((5.5, 3.6), layout="constrained"),
        point_labels(points, problem),
    )
    axes, order = figure.subplots(), np.argsort(labels)
    x, means, intervals, broken = (
        np.array(column)[order]
        for column in (
            labels,
            [each["fun"] for each in points],
            [each["fun_interval"] for each in points],
            [each["feasible"] == "no" for each in points],
        )
    )
    _error_bars(axes, x, means, intervals, color=BLUE, linestyle="-" if problem.search.vary else "")
    if broken.any():
        axes.plot(x[broken], means[broken], "x", color=RED, markersize=12, label="infeasible")
        axes.legend()
    axes.set(xticks=x, xlabel=title.replace("$", r"\$"))
    axes.set_ylabel(_label(points[0]["outputs"][0]["name"], points[0]))
    return figure
