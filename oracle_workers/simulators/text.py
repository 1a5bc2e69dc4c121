"""Find named values, and rows of numbers, in the text that a program printed.

Throughout, `wanted` is the names of the outputs that the problem needs. They help to tell a header
or a name from the other words of a log. A value that is present but unreadable is NaN.
"""

import ast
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
from protocol.outputs import Labelled, mentions, normalize_name, respell_keys

Row = list[float] | Labelled
"""A line of numbers, with the labels of its header if it has one."""

MAX_LINE_CHARACTERS = 10_000
"""Only this much of a line is searched for names. A longer line is data, and would be slow."""
MIN_NAMED_COLUMNS = 2
"""Words between blanks are a header only if this many of them name wanted outputs, or all if fewer
are wanted. A single one may well occur in a log line."""

# In `name = value` and `name: value`.
_NAME = re.compile(r"(?P<name>[^=:,;\s][^=:,;]{0,99}?)\s*[=:](?!=)")
_VALUE = re.compile(r"\s*(?P<value>(?:[^\s,;=]|,(?=\d))*)")
_VALUE_CONTINUES = re.compile(
    r"""
    ,[+-]                                       # A complex number: 2.8,-5.2
    | \s+ (
        [+-]?\.?\d\S* (\s|$) (?!\s*[=:])        # More digits that are no next name: 1 250
      | [eEdD][+-]\d                            # A detached exponent: 1.5 E+03
      | [-+*/^x\xd7] \s* \d                     # A formula: 3 * 10
    )
    """,
    re.VERBOSE,
)
"""What follows a number that is only the first part of a value."""
_LOG_PREFIX = re.compile(r".*[\d\]>|]\s+")
"""What comes before the name in a log line such as `step 5 cost = 1` or `[info] cost = 1`."""

# In tables.
_PAIR_MARK = re.compile(r"=|:$|:\s")
"""Shows that a cell belongs to a `name = value`. The colons in a time of day do not."""
_NUMBER_START = re.compile(r"[+-]?\.?\d|\*")
"""The start of a number, or of the stars that Fortran prints for one."""
_NUMERIC_LINE = re.compile(r"\s*[+-]?\.?\d[^a-ce-z]*$", re.IGNORECASE)
"""A line that begins with a number, and has no letter but D."""
_TIGHT_DELIMITER = re.compile(r"\S[,;\t]\S")
"""A delimiter as in CSV. In prose, a blank follows a comma."""
_WIDE_AND_NARROW_GAPS = re.compile(r"\w \w.*  \w|\w  .*\w \w")
"""A line in which runs of blanks divide the columns, and single blanks the words of a label."""

# In JSON and Python dicts.
_OBJECT_START = re.compile(r"^\s*?(?P<brace>\{)", re.MULTILINE)
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")
"""How NumPy prints a number inside a dict, as in np.float64(7.0)."""


def find_named_values(text: str, wanted: Sequence[str]) -> dict[str, float]:
    """Return the values that are printed as JSON, as a table with a header, or as `name = value`.

    The last mention of a name counts, even if it is unreadable, and the names are in the order of
    their last mentions. An unreadable value is left out unless it is wanted.

    >>> find_named_values("cost = 9\\nTotal wait: 2.5 min\\ncost = 4, load=1,5", ["total_wait"])
    {'total_wait': 2.5, 'cost': 4.0, 'load': 1.5}
    """
    values: dict[str, float] = {}
    table = _TableReader(wanted)
    for line in _split_lines_keeping_json(text):
        line_values = _read_line(line, table, wanted)
        for name, value in respell_keys(line_values, wanted).items():
            values.pop(name, None)  # So that it moves to the end.
            values[name] = value
    return {name: value for name, value in values.items() if name in wanted or math.isfinite(value)}


def _read_line(line: str, table: "_TableReader", wanted: Sequence[str]) -> dict[str, float]:
    """Return the values in one line, trying each form in turn."""
    object_values = _read_object(line, wanted)
    if object_values is not None:
        return object_values
    row_values = table.read_row(line)
    if row_values is not None:
        return row_values
    pairs = _read_pairs(line[:MAX_LINE_CHARACTERS], wanted)
    if not pairs:
        table.pass_other_line(line)
    return pairs


def find_rows(lines: Sequence[str], wanted: Sequence[str]) -> list[Row]:
    """Return each line of numbers, labelled by the latest header that has as many columns.

    A row of a table that is damaged, as by being cut short, is returned as all NaN.
    """
    rows: list[Row] = []
    headers_by_width: dict[int, list[str]] = {}
    table_header: list[str] = []  # Of the table that the previous row was in, if any.
    for line in lines:
        if not line.strip():
            continue
        numbers = parse_line(line)
        fits_table = numbers is not None and len(numbers) == len(table_header)
        if table_header and not fits_table and _NUMERIC_LINE.match(line):
            numbers = [math.nan] * len(table_header)

        if numbers is not None:
            table_header = headers_by_width.get(len(numbers), [])
            rows.append(Labelled(numbers, table_header) if table_header else numbers)
            continue
        header = parse_header(line, wanted)
        if header:
            headers_by_width[len(header)] = header
            table_header = []
    return rows


# Tables.


def parse_header(line: str, wanted: Sequence[str]) -> list[str]:
    """Return a line's labels if it could head the columns of a table, and else an empty list.

    The words of a log line must not pass for labels. So the line must be delimited as CSV is, or
    else name some of the wanted outputs.
    """
    uncommented = line.lstrip("# ")
    labels = _split_cells(uncommented)
    for label in labels:
        if _is_number(label) or is_missing(label) or "=" in label or ":" in label:
            return []
    has_delimiter = any(delimiter in line for delimiter in ",;\t")
    if not has_delimiter and _WIDE_AND_NARROW_GAPS.search(line):
        labels = re.split(r"\s{2,}", uncommented.strip())

    if len(labels) > 1 and _TIGHT_DELIMITER.search(line):
        return labels
    named_columns = [label for label in labels if any(mentions(label, name) for name in wanted)]
    if wanted and len(named_columns) >= min(MIN_NAMED_COLUMNS, len(wanted)):
        return labels
    return []


class _TableReader:
    """Follows the tables in a text from line to line, and reads each row under its header."""

    def __init__(self, wanted: Sequence[str]) -> None:
        self._wanted = wanted
        self._header: list[str] = []
        # Whether the previous row fitted the header, and began with a number.
        self._rows_are_numbered = False

    def read_row(self, line: str) -> dict[str, float] | None:
        """Return a row's values by label, or None if the line is no row of the present table."""
        if not self._header:
            return None
        cells = _split_cells(line)
        if not self._is_row(cells):
            return None
        if mixes_decimal_marks(line):
            values = dict.fromkeys(self._header, math.nan)
        else:
            values = self._label_cells(cells)
        self._rows_are_numbered = len(cells) == len(self._header) and _is_number(cells[0])
        return values

    def pass_other_line(self, line: str) -> None:
        """Take a line without values. It ends the table, unless it is blank or a rule of dashes."""
        is_blank_or_rule = not line.strip(" -=\t")
        if not is_blank_or_rule:
            self._header = parse_header(line, self._wanted)
            self._rows_are_numbered = False

    def _is_row(self, cells: list[str]) -> bool:
        if not cells or any(_PAIR_MARK.search(cell) for cell in cells):
            return False
        if _NUMBER_START.match(cells[0]):
            return True
        # Under rows that begin with a number, a line that does not is a footer, such as a mean.
        return not self._rows_are_numbered and any(map(_is_number, cells))

    def _label_cells(self, cells: list[str]) -> dict[str, float]:
        """Pair a row with the header. If it does not fit, all of its values are unreadable."""
        has_extra_cell = len(cells) == len(self._header) + 1
        if has_extra_cell and not self._rows_are_numbered and _begins_with_index(cells):
            cells = cells[1:]
        if len(cells) != len(self._header):
            return dict.fromkeys(self._header, math.nan)
        return dict(zip(self._header, map(parse_value, cells), strict=True))


def _begins_with_index(cells: list[str]) -> bool:
    """Return whether a row's first cell could be the index that pandas prints without a label."""
    return cells[0].isdecimal() and _is_number(cells[-1])


def _split_cells(line: str) -> list[str]:
    """Split a line at semicolons, or else at tabs, or else at commas, or else at blanks."""
    line = line.lstrip("\ufeff").strip()
    line = line[:MAX_LINE_CHARACTERS].replace("\0", "")
    for delimiter in ";\t,":
        if delimiter in line:
            return _split_csv(line, delimiter)
    return line.split()


def _split_csv(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    return not math.isnan(parse_value(cell))


# Pairs.


def _read_pairs(line: str, wanted: Sequence[str]) -> dict[str, float]:
    """Return each `name = value` and `name: value` in a line."""
    wanted_names = {normalize_name(name) for name in wanted}
    pairs: dict[str, float] = {}
    position = 0
    while True:
        name_match = _NAME.search(line, position)
        if name_match is None:
            return pairs
        value_match = _VALUE.match(line, name_match.end())
        assert value_match, "the pattern also matches an empty value"

        name = name_match["name"]
        if normalize_name(name) not in wanted_names:
            name = _LOG_PREFIX.sub("", name)
        word = value_match["value"]
        is_incomplete = _VALUE_CONTINUES.match(line, value_match.end())
        pairs[name] = math.nan if is_incomplete else parse_value(word)

        # A word that is no number may be the next name, as in `Result: cost = 1`.
        position = value_match.end() if _is_number(word) else name_match.end()


# JSON objects and Python dicts.


def _split_lines_keeping_json(text: str) -> list[str]:
    """Split a text into lines, but keep a JSON object that spans several as one."""
    text = text.lstrip("\ufeff")
    lines = []
    position = 0
    for start in _OBJECT_START.finditer(text):
        if start.start() < position:
            continue  # It is inside the previous object.
        brace = start.start("brace")
        try:
            _, end = json.JSONDecoder().raw_decode(text, brace)
        except (ValueError, RecursionError):
            continue
        lines += text[position : start.start()].splitlines()
        lines.append(text[brace:end])
        position = end
    return lines + text[position:].splitlines()


def _read_object(line: str, wanted: Sequence[str]) -> dict[str, float] | None:
    """Return the values of a JSON object or a printed Python dict, or None for any other line."""
    if not line.lstrip().startswith("{"):
        return None
    source = _NUMPY_SCALAR.sub(r"\1", line.strip())
    for parse in (json.loads, ast.literal_eval):
        try:
            parsed = parse(source)
            if isinstance(parsed, dict):
                return _object_values(parsed, wanted)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _object_values(parsed: dict[str, Any], wanted: Sequence[str]) -> dict[str, float]:
    """Return an object's values. If it reports an error, wanted ones printed earlier are voided."""
    values = _flatten(parsed, prefix="")
    error = parsed.get("error")
    if isinstance(error, str) and error:
        return dict.fromkeys(wanted, math.nan) | values
    return values


def _flatten(parsed: dict[str, Any], prefix: str) -> dict[str, float]:
    """Return the values of nested objects, under names that are joined by dots."""
    values: dict[str, float] = {}
    for name, value in parsed.items():
        if isinstance(value, dict):
            values |= _flatten(value, prefix=f"{prefix}{name}.")
        else:
            values[f"{prefix}{name}"] = parse_value(str(value))
    return values
