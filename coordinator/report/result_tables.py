"""The tables of a result: its variables, its outputs, and several points side by side."""

from collections.abc import Mapping, Sequence

from coordinator.problem import Problem
from coordinator.report.blocks import TextTable
from coordinator.report.estimates import format_estimate
from coordinator.report.units import with_unit
from coordinator.result_fields import GoalEstimate, MeanEstimate, PointRecord, ResultRecord
from protocol.kinds import as_word

MAX_VARIABLE_COLUMNS = 12
"""The most variables that a table of points shows, so that it still fits on a screen."""

VALUE_FORMAT = ".6g"
"""For a variable, a mean or the end of an interval, which the reader may want to copy."""

PRICE_FORMAT = ".4g"
"""For a price, which is a rougher estimate."""


def variables_table(result: ResultRecord, problem: Problem) -> TextTable:
    """Return each variable's value at the answer, beside its bounds or its choices."""
    space = problem.space
    rows = []
    for index, (name, value) in enumerate(result["variables"].items()):
        allowed = ", ".join(as_word(choice) for choice in space.kinds[index].choices)
        if not allowed:
            allowed = f"{space.lower[index]:g} to {space.upper[index]:g}"
        rows.append([with_unit(name, result["units"]), _format_value(value), allowed])
    return TextTable(["variable", "value", "bounds"], rows)


def outputs_table(result: ResultRecord) -> TextTable:
    """Return the objective, the constraints and the simulator's other outputs at the answer."""
    units = result["units"]
    rows = []
    for goal, price in zip(result["outputs"], _price_cells(result), strict=False):
        holds = goal["holds"] if goal["holds"] else ""
        rows.append([with_unit(goal["name"], units), *_estimate_cells(goal), holds, price])
    for name, estimate in result["tracked"].items():
        rows.append([with_unit(name, units), *_estimate_cells(estimate), "", ""])
    return TextTable(["output", "mean", "95% interval", "holds", "price"], rows)


def _price_cells(result: ResultRecord) -> list[str]:
    """Return a cell for each goal. The objective has no price, and only a search finds any."""
    was_searched = result["n_seq"] > 0
    cells = [""]
    for price in result["multipliers"]:
        cells.append(format(price, PRICE_FORMAT) if was_searched else "")
    return cells


def _estimate_cells(estimate: GoalEstimate | MeanEstimate) -> list[str]:
    low, high = estimate["interval"]
    return [_format_value(estimate["mean"]), f"{low:{VALUE_FORMAT}} to {high:{VALUE_FORMAT}}"]


def alternatives_table(result: ResultRecord) -> TextTable:
    """Return the points at which other searches ended. The result must have some."""
    return points_table(result["alternatives"], result["units"], reference="the answer")


def points_table(
    points: Sequence[PointRecord], units: Mapping[str, str], reference: str
) -> TextTable:
    """Return a row for each point: its variables, its objective and its verdict.

    Args:
        points: At least one point.
        units: The units that the user gave, by name.
        reference: What the points were compared with. If they were, each one's gain is shown too.
    """
    first = points[0]
    variable_names = list(first["variables"])[:MAX_VARIABLE_COLUMNS]
    objective_name = first["outputs"][0]["name"]
    were_compared = bool(first.get("improvement_interval"))

    headings = [with_unit(name, units) for name in [*variable_names, objective_name]]
    headings.append("feasible")
    if were_compared:
        headings.append(f"gain over {reference}")

    rows = []
    for point in points:
        row = [_format_value(point["variables"][name]) for name in variable_names]
        row.append(format_estimate(point["fun"], *point["fun_interval"]))
        row.append(point["feasible"])
        if were_compared:
            row.append(_gain_cell(point))
        rows.append(row)
    return TextTable(headings, rows)


def _gain_cell(point: PointRecord) -> str:
    interval = point.get("improvement_interval")
    if not interval:
        return ""
    gain = point["improvement"]
    assert gain is not None
    return format_estimate(gain, *interval)


def _format_value(value: float | str) -> str:
    """Write a mean or a variable's value, which may be a whole number or a choice."""
    if isinstance(value, float):
        return format(value, VALUE_FORMAT)
    return as_word(value)
