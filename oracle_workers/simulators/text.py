"""Find named outputs in what a program printed."""

import ast
import contextlib
import csv
import json
import math
import re
from collections.abc import Sequence
from typing import Any

from oracle_workers.simulators.numbers import (
    is_missing,
    mixes_decimal_marks,
    parse_line,
    parse_value,
)
from protocol.outputs import Labelled, loosely, mentions, renamed

_NAME = re.compile(r"([^=:,;\s][^=:,;]{0,99}?)\s*[=:](?!=)")
_VALUE = re.compile(r"\s*((?:[^\s,;=]|,(?=\d))*)")
_GOES_ON = re.compile(r",[+-]|\s+([+-]?\.?\d\S*(\s|$)(?!\s*[=:])|[eEdD][+-]\d|[-+*/^x\xd7]\s*\d)")
"""What follows a number that is only the first part of a value: complex, grouped or a formula."""
_PREFIX = re.compile(r".*[\d\]>|]\s+")
"""Of a log line, as in `step 5 cost = 1`."""
LONGEST_LINE = 10_000
"""A longer one is data, and no `name = value`."""


def named_values(text: str, wanted: Sequence[str]) -> dict[str, float]:
    """From JSON, CSV with a header, or `name = value`. The last mention counts, even if unreadable.

    The names are in the order of their last mention.

    >>> named_values("cost = 9\\nTotal wait: 2.5 min\\ncost = 4, load=1,5", ["total_wait"])
    {'total_wait': 2.5, 'cost': 4.0, 'load': 1.5}
    """
    found: dict[str, float] = {}
    header: list[str] = []
    numbered = False
    for line in _joined_json(text):
        fresh, row = _object(line, wanted), _cells(line)
        if fresh is None and header and _is_row(row, numbered):
            fresh = _row(header, [] if mixes_decimal_marks(line) else row, numbered)
            numbered = len(row) == len(header) and _is_number(row[0])
        elif fresh is None and not (fresh := _pairs(line[:LONGEST_LINE], wanted)):
            header = header_of(line, wanted) if line.strip(" -=\t") else header
            numbered &= not line.strip(" -=\t")
        for name, value in renamed(fresh or {}, wanted).items():
            found.pop(name, None)
            found[name] = value
    return {name: value for name, value in found.items() if name in wanted or math.isfinite(value)}


def _is_row(cells: list[str], numbered: bool) -> bool:
    """Under rows that begin with a number, one that does not is a footer."""
    if any(re.search(r"=|:$|:\s", cell) for cell in cells):
        return False
    starts = bool(cells and re.match(r"[+-]?\.?\d|\*", cells[0]))
    return starts or (not numbered and any(map(_is_number, cells)))


def _row(header: list[str], cells: list[str], numbered: bool) -> dict[str, float]:
    """One that does not fit its header is unreadable, unless it has an index, as pandas prints."""
    indexed = not numbered and len(cells) == len(header) + 1 and cells[0].isdecimal()
    cells = cells[1:] if indexed and _is_number(cells[-1]) else cells
    words = cells if len(cells) == len(header) else [""] * len(header)
    return dict(zip(header, map(parse_value, words), strict=True))


def _pairs(line: str, wanted: Sequence[str]) -> dict[str, float]:
    found, place, ours = {}, 0, {*map(loosely, wanted)}
    while name := _NAME.search(line, place):
        value = _VALUE.match(line, name.end())
        assert value
        number = math.nan if _GOES_ON.match(line, value.end()) else parse_value(value[1])
        found[name[1] if loosely(name[1]) in ours else _PREFIX.sub("", name[1])] = number
        place = value.end() if _is_number(value[1]) else name.end()
    return found


def header_of(line: str, wanted: Sequence[str]) -> list[str]:
    """Its labels, if it could head columns. Words of a log line must not pass for them."""
    cells = _cells(line.lstrip("# "))
    if any(_is_number(cell) or is_missing(cell) or re.search("[=:]", cell) for cell in cells):
        return []
    if not re.search("[,;\t]", line) and re.search(r"\w \w.*  \w|\w  .*\w \w", line):
        cells = re.split(r"\s{2,}", line.lstrip("# ").strip())
    named = sum(any(mentions(cell, name) for name in wanted) for cell in cells)
    separated = len(cells) > 1 and re.search(r"\S[,;\t]\S", line)
    return cells if separated or (wanted and named >= min(2, len(wanted))) else []


def rows_of(lines: Sequence[str], wanted: Sequence[str]) -> list[list[float] | Labelled]:
    """Each line of numbers, under the header that came before it. A damaged row is all NaN."""
    rows: list[list[float] | Labelled] = []
    headers: dict[int, list[str]] = {}
    table: list[str] = []
    for line in filter(str.strip, lines):
        numbers = parse_line(line)
        if (
            table
            and re.match(r"\s*[+-]?\.?\d[^a-ce-z]*$", line, re.I)
            and len(numbers or ()) != len(table)
        ):
            numbers = [math.nan] * len(table)
        if numbers is not None:
            table = headers.get(len(numbers), [])
            rows.append(Labelled(numbers, table) if table else numbers)
        elif header := header_of(line, wanted):
            headers[len(header)], table = header, []
    return rows


def _is_number(cell: str) -> bool:
    return not math.isnan(parse_value(cell))


def _cells(line: str) -> list[str]:
    line = line.lstrip("\ufeff").strip()[:LONGEST_LINE].replace("\0", "")
    delimiter = next((each for each in ";\t," if each in line), None)
    if delimiter is None:
        return line.split()
    with contextlib.suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    return []


def _joined_json(text: str) -> list[str]:
    """Its lines, with an object that spans several as one."""
    lines, place, text = [], 0, text.lstrip("\ufeff")
    for start in re.finditer(r"^\s*?(\{)", text, re.MULTILINE):
        if start.start() >= place:
            with contextlib.suppress(ValueError, RecursionError):
                end = json.JSONDecoder().raw_decode(text, start.start(1))[1]
                lines += [*text[place : start.start()].splitlines(), text[start.start(1) : end]]
                place = end
    return lines + text[place:].splitlines()


def _object(line: str, wanted: Sequence[str]) -> dict[str, float] | None:
    """JSON, or a dict as Python prints it. One that reports an error voids what came before."""
    for load in (json.loads, ast.literal_eval) if line.lstrip().startswith("{") else ():
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if isinstance(
                table := load(re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", line.strip())), dict
            ):
                voided = wanted if isinstance(table.get("error"), str) and table["error"] else ()
                return dict.fromkeys(voided, math.nan) | _flattened(table, "")
    return None


def _flattened(table: dict[str, Any], prefix: str) -> dict[str, float]:
    """A nested name is written with dots."""
    found: dict[str, float] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            found |= _flattened(value, f"{prefix}{name}.")
        else:
            found[f"{prefix}{name}"] = parse_value(str(value))
    return found
