"""A recording is a CSV file with a line for each run. The baseline is one."""

import csv
import dataclasses
from collections.abc import Iterable
from pathlib import Path

from benchmarks.scoreboard.running import Run

BASELINE = Path(__file__).with_name("baseline.csv")

COLUMNS = [field.name for field in dataclasses.fields(Run)]

Recording = dict[tuple[str, int], Run]
"""Runs by their row's name and their master seed."""


def read(path: Path) -> Recording:
    """Return the runs in a file, or none if it does not exist. A later line replaces an earlier."""
    if not path.exists():
        return {}
    recording = {}
    with path.open(newline="") as file:
        for line in csv.DictReader(file):
            run = Run(
                row=line["row"],
                seed=int(line["seed"]),
                error=float(line["error"]),
                settled=line["settled"] == "1",
                false_warning=line["false_warning"] == "1",
                raised=line["raised"],
            )
            recording[run.row, run.seed] = run
    return recording


def write(path: Path, runs: Iterable[Run]) -> None:
    """Replace a file with these runs, sorted. An interruption leaves the old file whole."""
    draft = path.with_name(path.name + ".part")
    with draft.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for run in sorted(runs, key=lambda run: (run.row, run.seed)):
            flags = [int(run.settled), int(run.false_warning)]
            writer.writerow([run.row, run.seed, f"{run.error:g}", *flags, run.raised])
    draft.replace(path)
