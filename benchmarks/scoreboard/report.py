"""The scoreboard as text: the rows, the families, and the verdict against the baseline."""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.scoreboard import scoring
from benchmarks.scoreboard.problem import Row
from benchmarks.scoreboard.recording import Recording
from benchmarks.scoreboard.running import Run
from benchmarks.scoreboard.scoring import FAULTS, Change, Comparison, Pair

RunsByRow = list[tuple[Row, list[Run]]]


def report(rows: Sequence[Row], recording: Recording, baseline: Recording) -> str:
    """Return all that is printed about the runs of `rows`, each of which has some."""
    runs_by_row = [
        (row, [run for run in recording.values() if run.row == row.name]) for row in rows
    ]
    sections = [
        "In brackets is the baseline's figure on the same seeds, where it differs.",
        _row_table(runs_by_row, baseline),
        _family_table(runs_by_row, baseline),
        _exceptions(recording),
        _verdict(runs_by_row, baseline),
    ]
    return "\n\n".join(section for section in sections if section)


def _pairs(runs_by_row: RunsByRow, baseline: Recording) -> list[Pair]:
    """Pair each run with the baseline's, and leave out those that it lacks."""
    pairs = []
    for row, runs in runs_by_row:
        for run in runs:
            if (run.row, run.seed) in baseline:
                pairs.append(Pair(row, run, baseline[run.row, run.seed]))
    return pairs


def _baseline_runs(runs_by_row: RunsByRow, baseline: Recording) -> RunsByRow:
    """Return the baseline's runs in place of these. It raises KeyError if one is missing."""
    return [(row, [baseline[run.row, run.seed] for run in runs]) for row, runs in runs_by_row]


def _markdown(lines: list[list[str]]) -> str:
    """Lay out a header and its lines as an aligned Markdown table."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * width for width in widths]
    text = []
    for cells in [lines[0], rule, *lines[1:]]:
        padded = map(str.ljust, cells, widths)
        text.append("| " + " | ".join(padded) + " |")
    return "\n".join(text)


def _line(
    label: str,
    figures: Callable[[RunsByRow], list[str]],
    runs_by_row: RunsByRow,
    baseline: Recording,
) -> list[str]:
    """Return a table's line: the `figures` of these runs, beside those of the baseline."""
    new_cells = figures(runs_by_row)
    try:
        old_runs = _baseline_runs(runs_by_row, baseline)
    except KeyError:
        return [f"{label} (not in the baseline)", *new_cells]

    line = [label]
    for new, old in zip(new_cells, figures(old_runs), strict=True):
        line.append(new if new == old else f"{new} ({old})")
    return line


def _row_figures(runs_by_row: RunsByRow) -> list[str]:
    ((row, runs),) = runs_by_row
    score = scoring.score(row, runs)
    return [f"{score.median:.2g}", f"{score.worst_tenth:.2g}", *map(str, score.faults.values())]


def _row_table(runs_by_row: RunsByRow, baseline: Recording) -> str:
    lines = [["row", "median", "worst tenth", *FAULTS]]
    for row, runs in runs_by_row:
        lines.append(_line(row.name, _row_figures, [(row, runs)], baseline))
    return _markdown(lines)


def _family_figures(runs_by_row: RunsByRow) -> list[str]:
    all_runs = [run for _, runs in runs_by_row for run in runs]
    counts = [list(scoring.score(row, runs).faults.values()) for row, runs in runs_by_row]
    totals = np.sum(counts, axis=0)
    return [str(len(all_runs)), f"{scoring.typical_error(all_runs):.2g}", *map(str, totals)]


def _family_table(runs_by_row: RunsByRow, baseline: Recording) -> str:
    families: dict[str, RunsByRow] = {}
    for row, runs in runs_by_row:
        families.setdefault(row.family, []).append((row, runs))
    families["all"] = runs_by_row

    lines = [["family", "runs", "typical error", *FAULTS]]
    for family, members in families.items():
        lines.append(_line(family, _family_figures, members, baseline))
    return _markdown(lines)


def _exceptions(recording: Recording) -> str:
    raised = [run for run in recording.values() if run.raised]
    return "\n".join(f"{run.row} raised on seed {run.seed}: {run.raised}" for run in raised)


def _describe(measure: str, change: Change) -> str:
    """Return a change and its interval: a factor for the error, and a number of runs otherwise."""
    if measure == "error":
        estimate, low, high = np.exp([change.estimate, change.low, change.high])
        return f"error x {estimate:.3g} ({low:.3g} to {high:.3g})"
    return f"{measure} {change.estimate:+.0f} ({change.low:+.0f} to {change.high:+.0f})"


def _moved_rows(runs_by_row: RunsByRow, baseline: Recording) -> list[str]:
    lines = []
    for row, runs in runs_by_row:
        comparison = scoring.compare(_pairs([(row, runs)], baseline), scoring.ROW_CONFIDENCE)
        for measure, change in scoring.clear_changes(comparison, scoring.LEAST_ROW_FACTOR).items():
            direction = "better" if change.is_gain else "WORSE"
            lines.append(f"  {row.name} is {direction}: {_describe(measure, change)}")
    return lines


def _conclusion(comparison: Comparison) -> str:
    changes = scoring.clear_changes(comparison, scoring.LEAST_TABLE_FACTOR)
    gains = [measure for measure, change in changes.items() if change.is_gain]
    losses = [measure for measure, change in changes.items() if change.is_loss]
    findings = []
    if gains:
        findings.append("a gain in " + ", ".join(gains))
    if losses:
        findings.append("a LOSS in " + ", ".join(losses))
    if not findings:
        return "Verdict: no change beyond the luck of seeds."
    return f"Verdict: {'; '.join(findings)}."


def _verdict(runs_by_row: RunsByRow, baseline: Recording) -> str:
    pairs = _pairs(runs_by_row, baseline)
    if not pairs:
        return "The baseline has none of these runs, so there is no verdict."
    if all(pair.new == pair.old for pair in pairs):
        return f"Verdict: all {len(pairs)} runs that the baseline has are unchanged."

    if len({pair.new.seed for pair in pairs}) < scoring.LEAST_SEEDS:
        return f"Verdict: none, since that takes {scoring.LEAST_SEEDS} seeds."

    comparison = scoring.compare(pairs)
    lines = [f"Over {len(pairs)} paired runs, with {scoring.TABLE_CONFIDENCE:.0%} intervals:"]
    lines += [f"  {_describe(measure, change)}" for measure, change in comparison.changes.items()]
    moved = _moved_rows(runs_by_row, baseline)
    if moved:
        lines += ["Rows that clearly moved:", *moved]
    lines.append(_conclusion(comparison))
    return "\n".join(lines)
