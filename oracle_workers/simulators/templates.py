"""Fill a call's values into the placeholders of a program's input files and arguments."""

import re
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path

from oracle_workers.simulators.program_setup import path_in_call_folder
from protocol import Kind, OutputError, ProblemError
from protocol.errors import suggest
from protocol.kinds import Value, as_word
from protocol.placeholders import IN_ARGUMENT, IN_FILE, read_template
from protocol.simulator_kinds import FileProgramSpec, TemplateProgramSpec

_FORMAT_WIDTH = re.compile(r"(?:.?[<>=^])?[+\- ]?z?#?0?(?P<width>\d*)")
"""The start of one of Python's format specifications, up to its width, which may be absent."""

_SampleValues = Mapping[str, Sequence[Value]]
"""For each name that a placeholder may have, values of every type that it can take."""


class Templates:
    """A program's template files. They are read and checked at once, so a mistake costs no call.

    Raises:
        ProblemError: If a template cannot be read, a placeholder has an unknown name or an unfit
            format, or a variable has no way to reach the program.
    """

    def __init__(self, spec: FileProgramSpec) -> None:
        self._texts: dict[str, str] = {}
        self._file_modes: list[int] = []
        for name in spec.templates:
            source = Path(spec.folder, name).expanduser()
            self._texts[path_in_call_folder(name)] = read_template(source)
            self._file_modes.append(source.stat().st_mode)
        _check_placeholders(spec, self._texts)

    def write(self, call_folder: Path, values: Mapping[str, Value]) -> str:
        """Write the filled templates into a call folder, and return them all as text to show."""
        shown = ""
        for (name, template), mode in zip(self._texts.items(), self._file_modes, strict=True):
            data = _fill(IN_FILE, template, values).encode(errors="surrogateescape")
            path = call_folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(mode | stat.S_IRUSR | stat.S_IWUSR)  # A script stays executable.
            shown += f"{name}:\n{data.decode(errors='replace')}\n"
        return shown


def fill_arguments(command: Sequence[str], values: Mapping[str, Value]) -> list[str]:
    """Return a command with the placeholders in its arguments filled. Unknown ones are left.

    >>> fill_arguments(["solve", "--rate={rate:.2f}", "{other}"], {"rate": 0.5})
    ['solve', '--rate=0.50', '{other}']
    """
    program, *arguments = command
    return [program, *(_fill(IN_ARGUMENT, argument, values) for argument in arguments)]


def _fill(pattern: re.Pattern[str], text: str, values: Mapping[str, Value]) -> str:
    """Fill all placeholders in one pass, so that a choice's text is never taken for another."""
    return pattern.sub(lambda placeholder: _replacement(placeholder, values), text)


def _replacement(placeholder: re.Match[str], values: Mapping[str, Value]) -> str:
    """Return the text that takes a placeholder's place.

    Raises:
        OutputError: If the value is wider than its format says. Programs that read fixed columns
            would misread the line.
    """
    if placeholder["name"] not in values:
        return placeholder[0]
    value = values[placeholder["name"]]
    format_spec = placeholder["form"]
    if not format_spec:
        return as_word(value)
    text = format(value, format_spec)
    parsed = _FORMAT_WIDTH.match(format_spec)
    if parsed and parsed["width"] and len(text) > int(parsed["width"]):
        raise OutputError(f"{text} overflows {placeholder[0]}, and would shift the other columns")
    return text


def _check_placeholders(spec: FileProgramSpec, templates: Mapping[str, str]) -> None:
    """Check that every placeholder can be filled, and that every variable reaches the program."""
    variables = _sample_values(spec)
    used_names = set()
    for name, text in templates.items():
        known = {"seed": [1], **variables}
        used_names |= _check_text(f"the template {name}", IN_FILE, text, known)

    if not isinstance(spec, TemplateProgramSpec):
        return  # A driver gets the whole point in a file of its own.
    for argument in spec.command[1:]:
        known = {"seed": [1], "folder": [""], **variables}
        used_names |= _check_text("the command", IN_ARGUMENT, argument, known)
    for name in spec.variables:
        if name not in used_names:
            in_argument = "{" + name + "}"
            in_template = "{{" + name + "}}"
            raise ProblemError(
                f"the variable {name!r} reaches the program nowhere. Write {in_template} in a "
                f"template, or {in_argument} in an argument"
            )


def _sample_values(spec: FileProgramSpec) -> _SampleValues:
    """Return values to try each variable's formats on: all of its choices, or else one number."""
    kinds = spec.kinds or [Kind()] * len(spec.variables)
    samples: dict[str, Sequence[Value]] = {}
    for name, kind in zip(spec.variables, kinds, strict=True):
        samples[name] = kind.choices if kind.choices else [kind.value(1.0)]
    return samples


def _check_text(where: str, pattern: re.Pattern[str], text: str, known: _SampleValues) -> set[str]:
    """Check the placeholders in one text, which errors call `where`, and return their names."""
    names = set()
    for placeholder in pattern.finditer(text):
        name = placeholder["name"]
        if name not in known:
            raise ProblemError(f"{where} holds {placeholder[0]}, but {suggest(name, known)}")
        if placeholder["form"]:
            _check_format(where, placeholder, known[name])
        names.add(name)
    return names


def _check_format(where: str, placeholder: re.Match[str], samples: Sequence[Value]) -> None:
    format_spec = placeholder["form"]
    try:
        for value in samples:
            format(value, format_spec)
    except ValueError as error:
        message = f"{where} holds {placeholder[0]}: {error}"
        if format_spec.endswith("d"):
            message += ". Is it meant to have integer = true?"
        raise ProblemError(message) from None
