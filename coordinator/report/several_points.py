"""Tell apart and compare the points of a frontier, or those of an evaluation.

Each point comes as a whole result: its own keys, together with those that the run's points share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from coordinator.problem import Problem
from coordinator.problem.limits import varied_limit_index
from coordinator.report.blocks import TextTable
from coordinator.report.result_tables import points_table
from coordinator.result_fields import ResultRecord


@dataclass(frozen=True)
class PointAxis:
    """The quantity that tells the points apart, which labels them in tables and charts.

    Attributes:
        title: Its name: the limit that a frontier varies, or else just "point".
        values: Its value at each point: that of the limit, or else the point's number from 1.
    """

    title: str
    values: Sequence[float]


def point_axis(problem: Problem, point_count: int) -> PointAxis:
    """Return the quantity that tells the points of a run of this problem apart."""
    if not problem.search.vary:
        return PointAxis("point", list(range(1, point_count + 1)))

    [(name, values)] = problem.search.vary.items()
    assert problem.goal
    limit = problem.goal.limits[varied_limit_index(problem)]
    if name == str(limit):  # The limit's text would show one of its values, as in "wait <= 15".
        name = limit.output
    return PointAxis(f"limit on {name}", values)


def labelled_points_table(points: Sequence[ResultRecord], axis: PointAxis) -> TextTable:
    """Return the table of the points, with each one's value on the axis in the first column."""
    first = points[0]
    reference = "the baseline" if first["baseline"] else "the first"
    table = points_table(points, first["units"], reference)
    rows = [[f"{value:g}", *row] for value, row in zip(axis.values, table.rows, strict=True)]
    return TextTable([axis.title, *table.headings], rows)


def point_notes(points: Sequence[ResultRecord], axis: PointAxis) -> list[str]:
    """Return a paragraph for each point that is infeasible, or that has warnings of its own."""
    shared = shared_warnings(points)
    notes = []
    for value, point in zip(axis.values, points, strict=True):
        sentences = []
        if point["feasible"] == "no":
            sentences.append(point["verdict"])
        sentences.extend(warning for warning in point["warnings"] if warning not in shared)
        if sentences:
            notes.append(f"At {axis.title} {value:g}: {' '.join(sentences)}")
    return notes


def shared_warnings(points: Sequence[ResultRecord]) -> list[str]:
    """Return the warnings that every point has, which need to be shown only once."""
    shared = []
    for warning in points[0]["warnings"]:
        if all(warning in point["warnings"] for point in points):
            shared.append(warning)
    return shared
