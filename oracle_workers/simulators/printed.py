"""Turn all that a program printed in one call into a `Reading`, or say why that cannot be done.

There are two ways to fail. `ProgramFailed` means that this call gave no value, as when a solver
gives up. `OutputError` means that the output does not fit the problem, which no retry would mend.
"""

import math
import re
from collections.abc import Mapping, Sequence

from oracle_workers.simulators.numbers import is_missing, parse_line, parse_value, quote
from oracle_workers.simulators.program import ProgramFailed
from oracle_workers.simulators.text import Row, find_named_values, find_rows
from protocol import OutputError, UnknownOutput
from protocol.errors import suggest
from protocol.outputs import Labelled, Reading, read_outputs
from protocol.simulator_kinds import NOMAD_CONSTRAINT_TYPES, NomadDriverSpec, ProgramSpec

_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+(?:[eE][+-]?\d+)?\s*")
"""A line such as 4,25, which may be two numbers or one."""
_JSON_ARRAY = re.compile(r"\s*\[.*\]\s*")


def to_reading(outputs: Row | Mapping[str, float], spec: ProgramSpec, text: str) -> Reading:
    """Pick the problem's outputs from those that were parsed. An error quotes their `text`."""
    try:
        return read_outputs(outputs, spec)
    except ValueError as error:
        error_class = UnknownOutput if isinstance(error, UnknownOutput) else OutputError
        raise error_class(f"the program gave {quote(text)}: {error}") from None


def read_by_name_or_order(text: str, spec: ProgramSpec) -> Reading:
    """Read outputs by name, and fall back on a line of numbers only if the text has no names.

    This suits a program that prints much besides its outputs, as one that runs on templates does.
    """
    lines = text.splitlines()
    if not spec.outputs:
        return read_last_row(lines, spec)
    goes_by_name = not spec.positions and (spec.read or find_named_values(text, spec.outputs))
    if not goes_by_name and find_rows(lines, spec.outputs):
        return read_last_row(lines, spec)
    return _read_by_name(text, spec)


# Outputs by name.


def _read_by_name(text: str, spec: ProgramSpec) -> Reading:
    """Read outputs by their names, or by the user's patterns. One that is absent fails the call."""
    wanted = spec.outputs or ()
    values = find_named_values(text, wanted)
    for name, pattern in spec.read.items():
        values[name] = _last_match_value(pattern, text)

    for name in wanted:
        if math.isnan(values.get(name, math.nan)):
            raise _missing_output(name, values, text)
    if not values:
        raise ProgramFailed(f"printed no line of numbers, but {quote(text)}")

    reading = to_reading(values, spec, text)
    for name in wanted:
        if name not in spec.read:
            reading.notes += _notes_on_longer_names(name, list(values), wanted)
    return reading


def _last_match_value(pattern: str, text: str) -> float:
    """Return the number in a pattern's last match: in its group, or else in all of it."""
    matches = list(re.finditer(pattern, text, re.MULTILINE))
    if not matches:
        return math.nan
    last = matches[-1]
    word = last[1] if last.re.groups else last[0]
    return parse_value(word or "")  # An optional group that did not match is None.


def _missing_output(name: str, values: Mapping[str, float], text: str) -> ProgramFailed:
    """Return the failure for an output without a number, quoting the last line that mentions it."""
    mentioning_lines = [line for line in text.splitlines() if name.lower() in line.lower()]
    shown = mentioning_lines[-1] if mentioning_lines else text
    hint = f" ({suggest(name, values)})" if values and name not in values else ""
    return ProgramFailed(
        f"gave no number for {name!r}{hint}, but {quote(shown)}. "
        "If it is there in another form, give a pattern for it under read"
    )


def _notes_on_longer_names(name: str, printed: list[str], wanted: Sequence[str]) -> list[str]:
    """Warn of each name such as "final cost" that was printed after a wanted "cost"."""
    notes = []
    for later in printed[printed.index(name) :]:
        if later not in wanted and later.lower().endswith(f" {name.lower()}"):
            notes.append(
                f"The program prints {later!r} after {name!r}, and {name!r} was read. If the "
                "later one is meant, give a pattern for it under read."
            )
    return notes


def _has_wanted_names(text: str, spec: ProgramSpec) -> bool:
    """Return whether the text names an output of the problem's, or any if those are not known."""
    if spec.outputs is None:
        return False
    values = find_named_values(text, spec.outputs)
    if not spec.outputs:
        return bool(values)
    return any(name in values for name in spec.outputs)


# A line of numbers.


def is_echo(numbers: list[float], input_numbers: Sequence[float]) -> bool:
    """Return whether a line only repeats the program's input, with its seed or without."""
    return numbers in (list(input_numbers), list(input_numbers[1:]))


def read_last_row(
    lines: Sequence[str], spec: ProgramSpec, input_numbers: Sequence[float] = ()
) -> Reading:
    """Read the last line of numbers. If there is none that fits, read outputs by name.

    Args:
        lines: What the program printed.
        spec: Its settings.
        input_numbers: The seed and the point that it was sent on standard input. A line that
            repeats them is not counted as an answer.
    """
    text = "\n".join(lines)
    last_line = _last_line_with_text(lines)
    rows = find_rows(lines, spec.outputs or ())
    answers = [numbers for numbers in map(_numbers_of, rows) if not is_echo(numbers, input_numbers)]

    if not answers and _is_only_missing_marks(last_line) and not _has_wanted_names(text, spec):
        raise ProgramFailed(f"answered {quote(last_line)}")
    if spec.read:
        return _read_by_name(text, spec)
    has_fitting_row = bool(answers) and _fits_outputs(rows[-1], spec)
    if not has_fitting_row and not _nomad_output_types(spec) and _has_wanted_names(text, spec):
        return _read_by_name(text, spec)

    if rows:
        reading = _read_row(rows[-1], _last_line_of_numbers(lines), spec)
        reading.notes += _notes_on_other_rows(answers, rows[-1], spec)
        return reading
    if _JSON_ARRAY.fullmatch(last_line):
        inside_brackets = last_line.strip()[1:-1]
        return read_last_row([inside_brackets], spec)

    message = f"printed no line of numbers, but {quote(text)}"
    if find_named_values(text, wanted=()):
        message += ". To read outputs by name, name one as the objective"
    raise ProgramFailed(message)


def _last_line_with_text(lines: Sequence[str]) -> str:
    return next((line for line in reversed(lines) if line.strip()), "")


def _last_line_of_numbers(lines: Sequence[str]) -> str:
    return next(line for line in reversed(lines) if parse_line(line) is not None)


def _numbers_of(row: Row) -> list[float]:
    return list(row.values) if isinstance(row, Labelled) else row


def _is_only_missing_marks(line: str) -> bool:
    words = line.replace(",", " ").split()
    return bool(line) and all(map(is_missing, words))


def _fits_outputs(row: Row, spec: ProgramSpec) -> bool:
    """Return whether a row could hold the problem's outputs, going by its length."""
    if isinstance(row, Labelled) or spec.positions or not spec.outputs:
        return True
    return len(row) == len(spec.outputs)


def _read_row(row: Row, line: str, spec: ProgramSpec) -> Reading:
    """Read the row that is the answer. `line` is its text."""
    output_types = _nomad_output_types(spec)
    may_be_one_number = not isinstance(row, Labelled) and _DECIMAL_COMMA.fullmatch(line)
    wants_one_number = len(spec.outputs or ()) == 1 and not spec.positions
    if output_types:
        row = _objective_then_constraints(_numbers_of(row), output_types, line)
    elif may_be_one_number and wants_one_number:
        row = [parse_value(line.strip())]

    reading = to_reading(row, spec, line)
    if may_be_one_number and not spec.outputs:
        reading.notes.append(
            "The program prints lines such as 4,25, which were read as two numbers. If that is "
            "one number with a decimal comma, name it as the objective."
        )
    return reading


def _notes_on_other_rows(answers: list[list[float]], last_row: Row, spec: ProgramSpec) -> list[str]:
    """Warn if the last row may not be the answer. `answers` holds the rows that are no echoes."""
    if not answers:
        return ["The program's outputs were its own input. Was that only an echo?"]
    # Under a header, several rows are a table of progress, whose last row is plainly the result.
    if answers[0] == answers[-1] or isinstance(last_row, Labelled):
        return []
    note = "The program prints several lines of numbers in a call, and the last was read."
    if isinstance(spec, NomadDriverSpec):
        note += " NOMAD would read the first."
    return [note]


def _nomad_output_types(spec: ProgramSpec) -> tuple[str, ...]:
    return spec.output_types if isinstance(spec, NomadDriverSpec) else ()


def _objective_then_constraints(
    numbers: list[float], output_types: tuple[str, ...], line: str
) -> list[float]:
    """Put a NOMAD black box's numbers in the problem's order, dropping those of other types."""
    if len(numbers) != len(output_types):
        raise ProgramFailed(
            f"printed {quote(line)}, but output_types lists {len(output_types)} outputs"
        )
    ordered = [numbers[output_types.index("OBJ")]]
    for number, output_type in zip(numbers, output_types, strict=True):
        if output_type in NOMAD_CONSTRAINT_TYPES:
            ordered.append(number)
    return ordered
