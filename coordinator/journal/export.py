"""Every call of a run as arrays, or as a CSV file."""

import csv
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.journal.history import History
from protocol import ProblemError, SimulatorSpec
from protocol.kinds import typed

Columns = dict[str, np.ndarray]
FIXED = "round", "call", "validation", "seed", "seconds"


def rounds_of(
    history: History, outputs: list[str], indices: Iterable[int] | None = None
) -> Iterator[tuple[Columns, list[str]]]:
    """Each round's finished calls, with why each failed."""
    for index in range(len(history.rounds)) if indices is None else indices:
        stored, (batch, answers) = history.rounds[index], history.load(index)
        values, seconds = np.full((batch.size, len(outputs)), np.nan), np.full(batch.size, np.nan)
        errors: dict[int, str] = {}
        settled = np.zeros(batch.size, bool)
        for each in answers:
            if len(each.calls):
                values[each.calls, : each.values.shape[1]] = each.values
                seconds[each.calls] = each.seconds
            for name, column in each.extras.items():
                values[each.calls, outputs.index(name)] = column
            errors |= {failure.call: failure.message for failure in each.failures}
            settled[each.settled] = True
        calls = np.flatnonzero(settled)
        columns = {
            "round": np.full(len(calls), index + 1),
            "call": calls,
            "validation": np.full(len(calls), stored.validation),
            "seed": batch.seeds_of(calls),
            "seconds": seconds[calls],
            "x": batch.points_of(calls),
            "values": values[calls],
        }
        yield columns, [errors.get(call, "") for call in calls.tolist()]


def names_of(history: History) -> tuple[list[str], list[str]]:
    simulator = history.header["problem"]["simulator"]
    answered = next((i for i, each in enumerate(history.rounds) if each.answered), None)
    width = 0 if answered is None else max(a.values.shape[1] for a in history.load(answered)[1])
    outputs = history.outputs or [f"g{i}" if i else "objective" for i in range(width)]
    return simulator["variables"], [*outputs, *sorted(history.extras - {*outputs})]


def load_calls(run_dir: str | PathLike[str]) -> Columns:
    """Every finished call of a run, with a row for each in every array.

    The arrays are `round`, `call`, `validation`, `seed`, `seconds`, `x` and `values`, beside
    the names in `variables` and `outputs`. A failed call's values are NaN.
    """
    history = History.read(Path(run_dir))
    variables, outputs = names_of(history)
    rounds = [columns for columns, _ in rounds_of(history, outputs)]
    if not rounds:
        raise ProblemError(f"{run_dir} holds no calls yet")
    arrays = {key: np.concatenate([each[key] for each in rounds]) for key in rounds[0]}
    return {**arrays, "variables": np.array(variables), "outputs": np.array(outputs, str)}


def calls_frame(history: History) -> Any:
    """The columns of the CSV file, with whole numbers and choices as themselves."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_dataframe needs pandas; load_calls gives plain arrays") from None
    header, *rows = _table(history)
    return pandas.DataFrame(rows, columns=header)


def _table(history: History) -> Iterator[list[Any]]:
    """The header, then a row for each call."""
    variables, outputs = names_of(history)
    kinds = SimulatorSpec.from_record(history.header["problem"]["simulator"]).kinds
    yield [*FIXED, *variables, *outputs, "error"]
    for columns, errors in rounds_of(history, outputs):
        lists = (column.tolist() for column in columns.values())
        for *head, x, values, error in zip(*lists, errors, strict=True):
            yield [*head, *typed(kinds, x), *values, error]


def export_calls(run_dir: str | PathLike[str], path: str | PathLike[str]) -> None:
    """Write every finished call to a `.csv` or `.npz` file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        np.savez_compressed(path, allow_pickle=False, **load_calls(run_dir))
    elif suffix == ".csv":
        _write_csv(History.read(Path(run_dir)), Path(path))
    else:
        raise ProblemError(f"{path} must end in .csv or .npz")


def _write_csv(history: History, path: Path) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(_cell, row) for row in _table(history))


def _cell(value: Any) -> Any:
    return _as_text(value) if isinstance(value, str) else "" if value != value else value


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running it as a formula."""
    return (
        f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else text
    )
