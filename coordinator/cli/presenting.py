"""Present a finished run: print its result, and draw a frontier's curve."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

from coordinator.cli.terminal import print_paragraph, print_table
from coordinator.formatting import counted, duration
from coordinator.journal.disk import writing
from coordinator.problem import Problem
from coordinator.report.summary import summarize_points, summarize_result
from coordinator.result_fields import PilotRecord, ResultRecord
from coordinator.results.result import Result, Results, split_answers, to_json

CURVE_FILE = "frontier.png"
"""The picture of a frontier, in its run directory."""

CURVE_DPI = 150
"""Its dots per inch: sharp enough for a slide, where Matplotlib's default of 100 is not."""


def present_result(result: Result, problem: Problem, folder: Path, as_json: bool) -> None:
    """Print the result of the run in `folder`, and save its curve there if it is a frontier."""
    answers = split_answers(result)
    curve_path = folder / CURVE_FILE
    if problem.search.vary:
        with writing(curve_path):
            answers.plot().savefig(curve_path, dpi=CURVE_DPI)

    if as_json:
        print(to_json(answers), end="")
        return

    _print_summary(answers, problem)
    if problem.search.vary:
        print_paragraph(f"The curve is in {curve_path}")
    if problem.search.points:  # An evaluation has no search to account for.
        print_paragraph(f"That took {result.nfev:,} calls. The run is in {folder}")
        return

    _print_search_cost(result, problem, folder)
    if result.pilot:
        _print_pilot(result.pilot, result.options)


def _print_summary(answers: Result | Results, problem: Problem) -> None:
    """Print the tables and paragraphs about the answer, or about several answers side by side."""
    # A result has every key of the record from which it was made.
    if isinstance(answers, Results):
        blocks = summarize_points(cast(Sequence[ResultRecord], answers), problem)
    else:
        blocks = summarize_result(cast(ResultRecord, answers), problem)

    for block in blocks:
        if isinstance(block, str):
            print_paragraph(block)
        else:
            print_table(block.headings, block.rows)


def _print_search_cost(result: Result, problem: Problem, folder: Path) -> None:
    """Print the rounds, the calls and the time that the search took, and why it ended."""
    if result.reused_calls:
        print_paragraph(f"It reused {result.reused_calls:,} calls of {problem.search.warm_start}")

    # The ending's first sentence only counts the rounds, as the last paragraph here does too.
    _, _, reason_for_ending = result.ending.partition(". ")
    if reason_for_ending:
        print_paragraph(reason_for_ending)

    search_time = duration(sum(result.round_seconds))
    print_paragraph(
        f"{counted(result.n_seq, 'round')} of {result.n_orc:,} calls in all took {search_time}, "
        f"and {result.n_validation:,} more calls validated the answer. The run is in {folder}"
    )


def _print_pilot(pilot: PilotRecord, options: dict[str, object]) -> None:
    """Print the options that a method ran with after its pilot, as a table of a problem file."""
    print_paragraph(
        f"\nA pilot of {counted(pilot['rounds'], 'round')} and {pilot['calls']:,} calls chose "
        "the options that were not given. Estimates carry no guarantee. To change them, paste "
        "them all into the problem file:\n"
    )
    # These lines are to be pasted, so they must not be wrapped as a paragraph would be.
    print("[run.options]")
    for name, value in options.items():
        print(f"{name} = {_option_as_toml(value)}")


def _option_as_toml(value: object) -> str:
    """Write an option's value as TOML, on one line.

    >>> _option_as_toml([{"rounds": 4, "shifts": [1e-07]}])
    '[{ rounds = 4, shifts = [1e-07] }]'
    """
    if isinstance(value, dict):
        pairs = [f"{key} = {_option_as_toml(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        items = [_option_as_toml(item) for item in value]
        return "[" + ", ".join(items) + "]"
    return repr(value)
