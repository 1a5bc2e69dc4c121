"""Turn a program's whole output into a reading, or say why it has none."""

import math
import re
from collections.abc import Sequence
from typing import Any

from oracle_workers.simulators.numbers import is_missing, parse_line, parse_value, quote
from oracle_workers.simulators.program import ProgramFailed
from oracle_workers.simulators.text import named_values, rows_of
from protocol import OutputError, SimulatorSpec, UnknownOutput
from protocol.errors import suggest
from protocol.outputs import Labelled, Reading, read_outputs
from protocol.settings import NOMAD_LIMITS

_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+(?:[eE][+-]?\d+)?\s*")


def checked(found: Any, spec: SimulatorSpec, text: str) -> Reading:
    try:
        return read_outputs(found, spec)
    except ValueError as error:
        kind = UnknownOutput if isinstance(error, UnknownOutput) else OutputError
        raise kind(f"the program gave {quote(text)}: {error}") from None


def by_name(text: str, spec: SimulatorSpec) -> Reading:
    """An output that is absent or unreadable fails the call, as a solver that gave up would."""
    wanted = spec.outputs or ()
    found = named_values(text, wanted)
    for name, pattern in spec.read.items():
        matches = [each[each.re.groups and 1] for each in re.finditer(pattern, text, re.MULTILINE)]
        found[name] = parse_value(matches[-1] or "") if matches else math.nan
    for name in wanted:
        if math.isnan(found.get(name, math.nan)):
            lines = [line for line in text.splitlines() if name.lower() in line.lower()]
            hint = f" ({suggest(name, found)})" if found and name not in found else ""
            raise ProgramFailed(
                f"gave no number for {name!r}{hint}, but {quote(lines[-1] if lines else text)}. "
                "If it is there in another form, give a pattern for it under read"
            )
    if not found:
        raise ProgramFailed(f"printed no line of numbers, but {quote(text)}")
    reading, order = checked(found, spec, text), list(found)
    for name in (each for each in wanted if each not in spec.read):
        for other in order[order.index(name) :]:
            if other not in wanted and other.lower().endswith(f" {name.lower()}"):
                reading.notes.append(
                    f"The program prints {other!r} after {name!r}, and {name!r} was read. If the "
                    "later one is meant, give a pattern for it under read."
                )
    return reading


def by_line(lines: Sequence[str], spec: SimulatorSpec, echo: Sequence[float] = ()) -> Reading:
    """The last line of numbers, or else outputs by name. `echo` is the input, which is no rival."""
    rows, text = rows_of(lines, spec.outputs or ()), "\n".join(lines)
    last = next((line for line in reversed(lines) if line.strip()), "")
    plain = [list(row.values) if isinstance(row, Labelled) else row for row in rows]
    answers = [row for row in plain if row not in (list(echo), list(echo[1:]))]
    if (
        not answers
        and last.strip()
        and all(map(is_missing, last.replace(",", " ").split()))
        and not _has_names(text, spec)
    ):
        raise ProgramFailed(f"answered {quote(last)}")
    labelled = bool(rows) and isinstance(rows[-1], Labelled)
    unfit = not (
        answers and (labelled or spec.positions or len(plain[-1]) == len(spec.outputs or plain[-1]))
    )
    if spec.read or (unfit and not spec.output_types and _has_names(text, spec)):
        return by_name(text, spec)
    if not rows and re.fullmatch(r"\s*\[.*\]\s*", last):  # A JSON array.
        return by_line([last.strip()[1:-1]], spec)
    if not rows:
        hint = ". To read outputs by name, name one as the objective" * bool(named_values(text, ()))
        raise ProgramFailed(f"printed no line of numbers, but {quote(text)}{hint}")
    line, notes = next(each for each in reversed(lines) if parse_line(each) is not None), []
    row = rows[-1]
    if _DECIMAL_COMMA.fullmatch(line) and not isinstance(row, Labelled):
        if len(spec.outputs or ()) == 1 and not spec.positions and not spec.output_types:
            row = [parse_value(line.strip())]
        elif not spec.outputs:
            notes.append(
                "The program prints lines such as 4,25, which were read as two numbers. If that is "
                "one number with a decimal comma, name it as the objective."
            )
    if not answers:
        notes.append("The program's outputs were its own input. Was that only an echo?")
    if answers and answers[0] != answers[-1] and not labelled:
        notes.append(
            "The program prints several lines of numbers in a call, and the last was read."
            + " NOMAD would read the first." * (spec.protocol == "nomad")
        )
    reading = checked(_in_our_order(row, spec, line), spec, line)
    reading.notes += notes
    return reading


def _has_names(text: str, spec: SimulatorSpec) -> bool:
    found = named_values(text, spec.outputs or ())
    return (
        bool(found)
        and spec.outputs is not None
        and (not spec.outputs or bool({*spec.outputs} & {*found}))
    )


def _in_our_order(row: list[float] | Labelled, spec: SimulatorSpec, line: str) -> Any:
    """NOMAD's output types say which is the objective, and which are constraints."""
    types, numbers = spec.output_types, row.values if isinstance(row, Labelled) else row
    if not types:
        return row
    if len(numbers) != len(types):
        raise ProgramFailed(f"printed {quote(line)}, but output_types lists {len(types)} outputs")
    limits = [value for value, kind in zip(numbers, types, strict=True) if kind in NOMAD_LIMITS]
    return [numbers[types.index("OBJ")], *limits]
