"""A result as a Matplotlib figure. No pyplot is used, so no window opens."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from coordinator.problem import Problem
from coordinator.report.several_points import point_axis
from coordinator.report.units import with_unit
from coordinator.result_fields import GoalEstimate, HistoryRow, ResultRecord, Slice

MAX_GOAL_ROWS = 4
MAX_SLICE_COLUMNS = 4
"""With more rows or columns of panels than these, the figure would not fit on a screen."""

ROUNDS_PANEL_WIDTH = 3.6
SLICE_PANEL_WIDTH = 2.4
PANEL_HEIGHT = 2.2
AXIS_LABEL_HEIGHT = 0.4
POINTS_FIGURE_SIZE = (5.5, 3.6)
"""These sizes are in inches."""

BLUE = "#2458d3"
RED = "#bd2c2c"
"""The colours that the live page has for data, and for limits and what breaks them."""


class _NotebookFigure(Figure):
    """A figure that shows itself in a notebook. Others do so only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def plot_answer(result: ResultRecord, rounds: Sequence[HistoryRow]) -> Figure:
    """Draw a row of panels for each leading goal.

    A row shows the goal's mean by round, and then its slices through the answer along the variables
    that matter most.

    Args:
        result: The result of a run.
        rounds: The state of its search after each round.
    """
    units = result["units"]
    slices = result["slices"][:MAX_SLICE_COLUMNS]
    goal_names = [goal["name"] for goal in result["outputs"]]
    shown_names = list(slices[0]["outputs"]) if slices else goal_names[:MAX_GOAL_ROWS]

    width = ROUNDS_PANEL_WIDTH + SLICE_PANEL_WIDTH * len(slices)
    height = AXIS_LABEL_HEIGHT + PANEL_HEIGHT * len(shown_names)
    figure = _NotebookFigure((width, height), layout="constrained")
    panels = figure.subplots(len(shown_names), 1 + len(slices), squeeze=False, sharex="col")

    for name, row in zip(shown_names, panels, strict=True):
        goal_index = goal_names.index(name)
        goal = result["outputs"][goal_index]
        rounds_panel, *slice_panels = row

        _draw_rounds(rounds_panel, goal, rounds)
        rounds_panel.set_ylabel(_axis_label(name, units))
        for panel, goal_slice in zip(slice_panels, slices, strict=True):
            _draw_slice(panel, goal, goal_slice, result["variables"][goal_slice["variable"]])

        limit = _limit_of(result, goal_index)
        if limit is not None:
            for panel in row:
                panel.axhline(limit, color=RED, linestyle="--", linewidth=1)

    column_titles = ["round", *(goal_slice["variable"] for goal_slice in slices)]
    for panel, title in zip(panels[-1], column_titles, strict=True):
        panel.set_xlabel(_axis_label(title, units))
    return figure


def _limit_of(result: ResultRecord, goal_index: int) -> float | None:
    """Return a goal's limit. The objective has none, and older releases did not store them."""
    if goal_index == 0 or "limits" not in result:
        return None
    return result["limits"][goal_index - 1]


def _draw_rounds(panel: Axes, goal: GoalEstimate, rounds: Sequence[HistoryRow]) -> None:
    """Draw a goal's mean in each round, followed by its validated value."""
    validation_round = len(rounds) + 1
    means = np.array([row["outputs"][goal["name"]] for row in rounds], float)
    panel.plot(np.arange(1, validation_round), means, color=BLUE)
    _draw_error_bars(panel, [validation_round], [goal["mean"]], [goal["interval"]], color="k")


def _draw_slice(panel: Axes, goal: GoalEstimate, goal_slice: Slice, answer_value: float) -> None:
    """Draw a goal along one variable, in its 95% band, with a dot at the answer."""
    curve = goal_slice["outputs"][goal["name"]]
    # As floats, the values that are None become NaN, which leaves a gap.
    mean = np.array(curve["mean"], float)
    low = np.array(curve["low"], float)
    high = np.array(curve["high"], float)

    panel.fill_between(goal_slice["values"], low, high, color=BLUE, alpha=0.2, linewidth=0)
    panel.plot(goal_slice["values"], mean, color=BLUE)
    panel.plot(answer_value, goal["mean"], "ko")


def plot_points(points: Sequence[ResultRecord], problem: Problem) -> Figure:
    """Draw the objective at each point of a frontier or an evaluation. A frontier's are joined."""
    axis = point_axis(problem, len(points))
    order = np.argsort(axis.values)
    positions = np.array(axis.values)[order]
    means = np.array([point["fun"] for point in points])[order]
    intervals = np.array([point["fun_interval"] for point in points])[order]
    infeasible = np.array([point["feasible"] == "no" for point in points])[order]

    figure = _NotebookFigure(POINTS_FIGURE_SIZE, layout="constrained")
    panel = figure.subplots()
    linestyle = "-" if problem.search.vary else ""
    _draw_error_bars(panel, positions, means, intervals, color=BLUE, linestyle=linestyle)
    if infeasible.any():
        crosses = (positions[infeasible], means[infeasible])
        panel.plot(*crosses, "x", color=RED, markersize=12, label="infeasible")
        panel.legend()

    objective_name = points[0]["outputs"][0]["name"]
    panel.set(xticks=positions, xlabel=_literal(axis.title))
    panel.set_ylabel(_axis_label(objective_name, points[0]["units"]))
    return figure


def _draw_error_bars(
    panel: Axes, positions: ArrayLike, means: ArrayLike, intervals: ArrayLike, **style: Any
) -> None:
    """Draw n means with their intervals, which have the shape (n, 2). `style` is Matplotlib's."""
    distances_to_ends = abs(np.array(intervals).T - means)
    panel.errorbar(positions, means, distances_to_ends, marker="o", capsize=3, **style)


def _axis_label(name: str, units: Mapping[str, str]) -> str:
    return _literal(with_unit(name, units))


def _literal(text: str) -> str:
    """Keep Matplotlib from taking the text between two dollar signs for mathematics."""
    return text.replace("$", r"\$")
