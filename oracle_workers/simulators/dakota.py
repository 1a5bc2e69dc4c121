"""The adapter for an analysis driver that was written for Dakota, and the two files it uses."""

import math
import re
from pathlib import Path

from oracle_workers.simulators.file_command import CallInputs, FileCommand
from oracle_workers.simulators.numbers import is_missing, parse_number, quote
from oracle_workers.simulators.printed import read_by_name_or_order, to_reading
from oracle_workers.simulators.program import ProgramFailed
from oracle_workers.simulators.program_setup import DAKOTA_PARAMETERS_FILE, DAKOTA_RESULTS_FILE
from protocol import Floats
from protocol.kinds import Value, as_word, typed_values
from protocol.outputs import Labelled, Reading
from protocol.simulator_kinds import DakotaDriverSpec

VALUE_ONLY = 1
"""The code in Dakota's active set vector that asks for an output's value, and no derivatives."""

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
"""What the APREPRO format calls each of the standard format's own tags."""

# The layouts of a line, with the column widths that Dakota writes. Some drivers rely on them.
_STANDARD_LINE = "{value:>43} {tag}\n"
_APREPRO_LINE = "                    {{ {tag:<15} = {value:>23} }}\n"

_REPORTED_FAILURE = re.compile(r"^fail|\sfail(ed)?$", re.IGNORECASE)
"""How a driver says that it has failed, at the start of its results or as their last word."""
_GRADIENTS_START = re.compile(r"(?:^|\s)\[")
"""The bracket that opens the first gradient. One inside a label, as in `u[0]`, is not it."""
_DAMAGED_NUMBER = re.compile(r"[+-]?\.?\d+[.,]")
"""The start of a word that was meant as a number, and so must not pass for a label."""


class DakotaDriver(FileCommand[DakotaDriverSpec]):
    """A program that is run as `program PARAMS RESULTS`, reads one file and writes the other."""

    def __init__(self, spec: DakotaDriverSpec, timeout: float | None) -> None:
        super().__init__(
            spec, timeout, file_arguments=(DAKOTA_PARAMETERS_FILE, DAKOTA_RESULTS_FILE)
        )

    def _inputs(self, x: Floats, seed: int) -> CallInputs:
        return CallInputs(
            placeholders={
                "folder": self._spec.folder,
                "seed": seed,
                "input": DAKOTA_PARAMETERS_FILE,
                "output": DAKOTA_RESULTS_FILE,
                "PARAMETERS": DAKOTA_PARAMETERS_FILE,
                "RESULTS": DAKOTA_RESULTS_FILE,
            },
            files={DAKOTA_PARAMETERS_FILE: format_parameters(self._spec, x, seed)},
            environment={
                "DAKOTA_PARAMETERS_FILE": DAKOTA_PARAMETERS_FILE,
                "DAKOTA_RESULTS_FILE": DAKOTA_RESULTS_FILE,
            },
        )

    def _default_results_file(self, call_folder: Path) -> str:
        return DAKOTA_RESULTS_FILE

    def _parse_results(self, text: str) -> Reading:
        if self._spec.read:  # The user's patterns show that it is not in Dakota's own format.
            return read_by_name_or_order(text, self._spec)
        return to_reading(parse_results(text), self._spec, text)


def format_parameters(spec: DakotaDriverSpec, x: Floats, seed: int) -> str:
    """Return the parameters file for one call. The seed serves as the evaluation's id."""
    layout = _APREPRO_LINE if spec.aprepro else _STANDARD_LINE
    variables = [_as_tag(name) for name in spec.variables]
    outputs = _output_tags(spec)
    lines = []

    def add(tag: str, value: int | str) -> None:
        lines.append(layout.format(tag=tag, value=value))

    def add_keyword(keyword: str, value: int) -> None:
        add(_APREPRO_TAGS[keyword] if spec.aprepro else keyword, value)

    add_keyword("variables", len(x))
    for variable, value in zip(variables, typed_values(spec.kinds, x.tolist()), strict=True):
        add(variable, _format_value(value, spec.aprepro))
    add_keyword("functions", len(outputs))
    for number, output in enumerate(outputs, start=1):
        add(f"ASV_{number}:{output}", VALUE_ONLY)
    add_keyword("derivative_variables", len(x))
    for number, variable in enumerate(variables, start=1):
        add(f"DVV_{number}:{variable}", number)
    add_keyword("analysis_components", 0)
    add_keyword("eval_id", seed)
    add_keyword("metadata", 0)
    return "".join(lines)


def _output_tags(spec: DakotaDriverSpec) -> list[str]:
    """Return a tag for each output to ask for: at least one, and enough for `spec.positions`."""
    tags = [_as_tag(name) for name in spec.outputs or ()]
    needed = max(spec.positions, default=0) + 1
    while len(tags) < needed:
        tags.append(f"response_{len(tags) + 1}")
    return tags


def _as_tag(name: str) -> str:
    """Return a name as one word."""
    return "_".join(name.split())


def _format_value(value: Value, aprepro: bool) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # Seventeen digits keep every bit.
    if isinstance(value, str) and aprepro:
        return f'"{value}"'
    return as_word(value)


def parse_results(text: str) -> Labelled:
    """Read a results file: values in order, each with an optional label. Gradients are left unread.

    >>> results = parse_results("1.5 cost\\n2.5\\n[ 0.1 0.2 ]")
    >>> results.values, results.labels
    ([1.5, 2.5], ['cost', ''])

    Raises:
        ProgramFailed: If the driver reported a failure, or wrote anything else.
    """
    text = text.lstrip("\ufeff").strip()
    if _REPORTED_FAILURE.search(text):
        raise ProgramFailed(f"reported a failure: {quote(text)}")

    values: list[float] = []
    labels: list[str] = []
    before_gradients = _GRADIENTS_START.split(text)[0]
    for word in before_gradients.split():
        number = math.nan if is_missing(word) else parse_number(word)
        may_be_label = bool(labels) and not labels[-1]
        if number is not None:
            values.append(number)
            labels.append("")
        elif may_be_label and not _DAMAGED_NUMBER.match(word):
            labels[-1] = word
        else:
            raise ProgramFailed(f"wrote a result that is not a value and a label: {quote(text)}")
    if not values:
        raise ProgramFailed("wrote no values to its results file")
    return Labelled(values, labels, binding=False)
