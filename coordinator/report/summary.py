"""The summary of a result, as tables and paragraphs, for the terminal and the notebook alike."""

from collections.abc import Sequence

from coordinator.problem import Problem
from coordinator.report.blocks import Block
from coordinator.report.findings import describe_findings
from coordinator.report.result_tables import alternatives_table, outputs_table, variables_table
from coordinator.report.several_points import labelled_points_table, point_axis, point_notes
from coordinator.result_fields import ResultRecord


def summarize_result(result: ResultRecord, problem: Problem) -> list[Block]:
    """Summarise one answer: its variables, outputs, verdict and findings, but not its warnings."""
    blocks: list[Block] = [
        variables_table(result, problem),
        outputs_table(result),
        result["verdict"],
        *describe_findings(result),
    ]
    if result["alternatives"]:
        blocks.append("Other searches ended elsewhere:")
        blocks.append(alternatives_table(result))
    return blocks


def summarize_points(points: Sequence[ResultRecord], problem: Problem) -> list[Block]:
    """Summarise a frontier or an evaluation, but for the warnings that all of its points share."""
    axis = point_axis(problem, len(points))
    return [labelled_points_table(points, axis), *point_notes(points, axis)]
