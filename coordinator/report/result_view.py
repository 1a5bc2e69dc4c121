"""The parts of a run's view that come from its result."""

from collections.abc import Mapping, Sequence

from coordinator.problem import Problem
from coordinator.report.findings import describe_findings
from coordinator.report.result_tables import alternatives_table
from coordinator.report.several_points import (
    labelled_points_table,
    point_axis,
    point_notes,
    shared_warnings,
)
from coordinator.report.units import with_unit
from coordinator.report.view_types import PointMark, PointsView, ResultView, TrackedOutputView
from coordinator.result_fields import ResultRecord

MAX_RANKED_VARIABLES = 60
"""The most variables that the ranking shows, which bounds the size of a view."""


def result_view(stored: ResultRecord, problem: Problem) -> ResultView:
    """Return what the page shows of a result, which may have been stored by an older release."""
    result = _with_defaults(stored)
    importance = list(result.get("importance", {}).items())
    view = ResultView(
        feasible=result["feasible"],
        verdict=result["verdict"],
        warnings=result["warnings"],
        sentences=describe_findings(result),
        importance=importance[:MAX_RANKED_VARIABLES],
        slices=result.get("slices", []),
        alternatives=alternatives_table(result) if result["alternatives"] else [],
    )

    if result["points"]:
        points: list[ResultRecord] = [{**result, **point} for point in result["points"]]
        view["points"] = _points_view(points, problem)
        view["warnings"] = shared_warnings(points)
    return view


def _with_defaults(stored: ResultRecord) -> ResultRecord:
    """Return a copy with empty values for the keys, used here, that older releases lack."""
    result = stored.copy()
    result.setdefault("units", {})
    result.setdefault("baseline", None)
    result.setdefault("alternatives", [])
    result.setdefault("points", None)
    return result


def _points_view(points: Sequence[ResultRecord], problem: Problem) -> PointsView:
    axis = point_axis(problem, len(points))
    marks = [
        PointMark(
            at=value,
            fun=point["fun"],
            fun_interval=point["fun_interval"],
            feasible=point["feasible"],
        )
        for value, point in zip(axis.values, points, strict=True)
    ]
    return PointsView(
        title=axis.title,
        curve=bool(problem.search.vary),
        table=labelled_points_table(points, axis),
        notes=point_notes(points, axis),
        marks=marks,
    )


def tracked_output_views(result: ResultRecord, units: Mapping[str, str]) -> list[TrackedOutputView]:
    """Return the outputs that are not goals. A result of an older release has none."""
    return [
        TrackedOutputView(
            name=with_unit(name, units), mean=estimate["mean"], interval=estimate["interval"]
        )
        for name, estimate in result.get("tracked", {}).items()
    ]
