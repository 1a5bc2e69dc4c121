"""`zoslide latency`: time rounds of calls, and say what more workers would gain."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coordinator.cli import flags
from coordinator.cli.terminal import print_paragraph, print_table, stdout_to_stderr
from coordinator.formatting import counted, duration
from coordinator.measure.latency import (
    DEFAULT_CALLS_PER_SLOT,
    DEFAULT_REPEATS,
    DEFAULT_SECONDS,
    LatencyReport,
    measure_latency,
    remote_problem,
)
from coordinator.measure.prediction import Prediction
from coordinator.problem.execution_settings import adjust
from coordinator.problem.file import load_problem
from coordinator.report.progress import terminal_progress
from coordinator.results.result import to_json
from protocol import Execution, ProblemError
from protocol.network import is_url

SHOWN_MULTIPLE_OF_ENOUGH = 2
"""The table goes on to this multiple of the slots that are enough, to show the gain level off."""


@flags.with_settings("budget", *flags.POOL_SETTINGS)
def latency(
    target: Annotated[
        str, Argument(metavar="FILE_OR_URL", help="A problem file or a zoslide oracle.")
    ],
    settings: flags.SettingValues,
    sizes: Annotated[
        str | None, Option(help="Calls a round, as 16,64. Default: 1, 4 and 16 a slot.")
    ] = None,
    repeats: Annotated[int, Option(min=1, help="Rounds of each size.")] = DEFAULT_REPEATS,
    seconds: Annotated[
        float, Option(min=0, help="Cut the repeats, to three, after this long.")
    ] = DEFAULT_SECONDS,
    slots: Annotated[str | None, Option(help="Slot counts to predict too, as 500,2000.")] = None,
    json: flags.Json = False,
) -> None:
    """Measure round latency, and predict a run's wall-clock time on more workers."""
    round_sizes = _parse_whole_numbers(sizes, "--sizes")
    requested_slots = _parse_whole_numbers(slots, "--slots")

    if is_url(target):
        problem = remote_problem(target)
        execution = Execution()
    else:
        problem, execution = load_problem(Path(target))
    problem = problem.with_search(budget=settings.pop("budget"))
    execution = adjust(execution, **settings)

    size_count = len(round_sizes) if round_sizes else len(DEFAULT_CALLS_PER_SLOT)
    round_numbers = itertools.count(1)
    with stdout_to_stderr(), terminal_progress("starting workers") as show:

        def show_round(size: int) -> None:
            show(f"timing rounds of {size} calls", next(round_numbers), repeats * size_count)

        report = measure_latency(
            problem, execution, round_sizes, repeats, seconds, requested_slots, show_round
        )

    if json:
        print(to_json(report), end="")
    else:
        _print_measurements(report)
        _print_prediction(report["prediction"], report["slots"], requested_slots)


def _parse_whole_numbers(text: str | None, flag: str) -> list[int]:
    """Read the value of a flag that lists positive whole numbers, if it was given.

    >>> _parse_whole_numbers("16, 64", "--sizes")
    [16, 64]
    """
    if not text:
        return []
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() and int(word) > 0 for word in words):
        raise ProblemError(f"{flag} takes positive whole numbers with commas between, not {text!r}")
    return [int(word) for word in words]


def _print_measurements(report: LatencyReport) -> None:
    """Print the time of one call, and a table of the times of the rounds."""
    call = report["call_seconds"]
    print_paragraph(
        f"Measured on {counted(report['slots'], 'slot')}. One call: p50 {duration(call['p50'])}, "
        f"p95 {duration(call['p95'])}, p99 {duration(call['p99'])}.\n"
    )

    rows = []
    for batch in report["batches"]:
        row = [
            f"{batch['calls']:,}",
            str(batch["repeats"]),
            duration(batch["p50"]),
            duration(batch["p95"]),
            duration(batch["p99"]),
            duration(batch["ideal"]),
            f"{batch['efficiency']:.2f}",
        ]
        rows.append(row)
    print_table(["calls", "rounds", "p50", "p95", "p99", "ideal", "efficiency"], rows, left=0)


def _print_prediction(
    prediction: Prediction, slots_at_hand: int, requested_slots: Sequence[int]
) -> None:
    """Print the run's time, and its speed-up over the slots at hand, for the counts that matter."""
    print_paragraph(
        f"Predicted for a run of {prediction['calls']:,} calls in {prediction['rounds']} rounds, "
        f"with {duration(prediction['start_up_seconds'])} to start and stop the workers, and "
        f"{duration(prediction['inner_seconds'])} in the inner loop:\n"
    )

    seconds_by_slots = {run["slots"]: run["seconds"] for run in prediction["runs"]}
    enough_slots = prediction["enough_slots"]
    always_shown = {*requested_slots, max(seconds_by_slots)}
    rows = []
    for slots, seconds in seconds_by_slots.items():
        if slots <= SHOWN_MULTIPLE_OF_ENOUGH * enough_slots or slots in always_shown:
            speed_up = seconds_by_slots[slots_at_hand] / seconds
            rows.append([f"{slots:,}", duration(seconds), f"{speed_up:.1f}"])
    print_table(["slots", "wall-clock", "speed-up"], rows, left=0)

    print_paragraph(
        f"More than {enough_slots:,} slots gain under 10%. The largest round has "
        f"{prediction['largest_round']:,} calls; to use more slots than that, raise the budget "
        "and options.min_batch."
    )
