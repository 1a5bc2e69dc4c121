"""Every finished call of a run: as arrays, as a data frame or as a file."""

import csv
import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from coordinator.journal.calls import finished_calls, output_names
from coordinator.journal.history import History
from protocol import ProblemError, SimulatorSpec
from protocol.kinds import Value, typed_values

if TYPE_CHECKING:
    import pandas

LEADING_COLUMNS = ("round", "call", "validation", "seed", "seconds")
"""The columns of a table of calls that come before the variables and the outputs."""

FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r", "\n")
"""A spreadsheet may run a cell that starts with one of these as a formula."""


def load_calls(run_dir: str | PathLike[str]) -> dict[str, np.ndarray]:
    """Read every finished call of a stored run.

    Args:
        run_dir: The run's directory.

    Returns:
        Arrays with a row for each call: its `round` (from 1), its number in that round as `call`,
        whether it was for `validation`, its `seed`, its time in `seconds`, its point `x` and its
        `values`, which are NaN if it failed. `variables` names the columns of `x`, and `outputs`
        those of `values`.

    Raises:
        JournalError: If the folder holds no run.
        ProblemError: If the run has not begun a round yet.
    """
    history = History.read(Path(run_dir))
    if not history.rounds:
        raise ProblemError(f"{run_dir} holds no calls yet")
    outputs = output_names(history)
    rounds = [_round_arrays(history, index, outputs) for index in range(len(history.rounds))]

    arrays = {}
    for name in rounds[0]:
        arrays[name] = np.concatenate([round_arrays[name] for round_arrays in rounds])
    arrays["variables"] = np.array(_variable_names(history))
    arrays["outputs"] = np.array(outputs, str)
    return arrays


def export_calls(run_dir: str | PathLike[str], path: str | PathLike[str]) -> None:
    """Write every finished call of a stored run to a file.

    Args:
        run_dir: The run's directory.
        path: A `.csv` file, which gets a row for each call, or an `.npz` file, which gets the
            arrays of `load_calls`.

    Raises:
        JournalError: If the folder holds no run.
        ProblemError: If the path has another suffix.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        np.savez_compressed(path, allow_pickle=False, **load_calls(run_dir))
    elif suffix == ".csv":
        _write_csv(History.read(Path(run_dir)), Path(path))
    else:
        raise ProblemError(f"{path} must end in .csv or .npz")


def calls_frame(history: History) -> "pandas.DataFrame":
    """A data frame with the columns of the CSV file."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_dataframe needs pandas; load_calls gives plain arrays") from None
    column_names, *rows = _table(history)
    return pandas.DataFrame(rows, columns=column_names)


def _variable_names(history: History) -> list[str]:
    return history.header.problem["simulator"]["variables"]


def _round_arrays(history: History, index: int, outputs: list[str]) -> dict[str, np.ndarray]:
    """One round's part of each array of `load_calls`."""
    finished = finished_calls(history, index, outputs)
    count = len(finished.calls)
    return {
        "round": np.full(count, index + 1),
        "call": finished.calls,
        "validation": np.full(count, history.rounds[index].validation),
        "seed": finished.seeds,
        "seconds": finished.seconds,
        "x": finished.points,
        "values": finished.values,
    }


def _table(history: History) -> Iterator[list[Value]]:
    """The names of the columns, and then a row for each call. One round is loaded at a time.

    A whole number is given as an `int`, and a choice as the value that was chosen.
    """
    outputs = output_names(history)
    kinds = SimulatorSpec.from_record(history.header.problem["simulator"]).kinds
    yield [*LEADING_COLUMNS, *_variable_names(history), *outputs, "error"]

    for index, stored in enumerate(history.rounds):
        finished = finished_calls(history, index, outputs)
        rows = zip(
            finished.calls.tolist(),
            finished.seeds.tolist(),
            finished.seconds.tolist(),
            finished.points.tolist(),
            finished.values.tolist(),
            finished.errors,
            strict=True,
        )
        for call, seed, seconds, point, values, error in rows:
            leading = [index + 1, call, stored.validation, seed, seconds]
            yield [*leading, *typed_values(kinds, point), *values, error]


def _write_csv(history: History, path: Path) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for row in _table(history):
            writer.writerow(map(_csv_cell, row))


def _csv_cell(value: Value) -> Value:
    """Leave NaN empty, and mark as text what a spreadsheet would run as a formula."""
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_PREFIXES):
        return f"'{value}"
    return value
