"""Draft a problem for a program, from the placeholders in its arguments and its input files."""

import os
import re
from pathlib import Path

from coordinator.cli.draft.contents import (
    Draft,
    DraftSimulator,
    DraftVariable,
    guessed_variable,
    path_from,
)
from protocol.placeholders import IN_ARGUMENT, IN_FILE, read_template

_BUILT_IN_PLACEHOLDERS = ("seed", "folder")
"""zoslide fills these in itself, so they name no variable."""

_INTEGER_PLACEHOLDER = re.compile(r"\{\s*(\w+):\d*d\s*\}")
"""A placeholder with an integer's format, such as `{count:d}` or `{{count:4d}}`."""

_SPICE_MEASUREMENT = re.compile(r"(?im)^\s*\.?meas\w*\s+\w+\s+(\w+)")
"""A line of a SPICE netlist that names an output, as `.measure tran delay ...` names `delay`."""


def draft_from_program(command: list[str], templates: list[Path], folder: Path) -> Draft:
    """Make a variable of each placeholder. A program without any gets the line protocol.

    Args:
        command: The program and its arguments.
        templates: Its input files with placeholders. If none is given, they are looked for among
            the arguments.
        folder: Where the problem file will lie.

    Raises:
        ProblemError: If a template cannot be read.
    """
    if not templates:
        templates = [Path(argument) for argument in command[1:] if _is_template(argument)]
    template_texts = [read_template(path) for path in templates]
    variables = _variables(command, template_texts)

    simulator = DraftSimulator(
        command=_command_from(folder, command),
        protocol="template" if variables else "line",
    )
    if templates:
        simulator["templates"] = [path_from(folder, path) for path in templates]

    outputs = _SPICE_MEASUREMENT.findall("\n".join(template_texts))
    return Draft(simulator, variables, outputs)


def _is_template(argument: str) -> bool:
    """Whether an argument names a text file that holds a placeholder."""
    if not os.path.isfile(argument):
        return False
    path = Path(argument)
    is_binary = b"\0" in path.read_bytes()
    return not is_binary and IN_FILE.search(read_template(path)) is not None


def _variables(command: list[str], template_texts: list[str]) -> dict[str, DraftVariable]:
    """Return a variable for each placeholder: those of the templates, then the arguments'."""
    names = []
    for text in template_texts:
        names += [placeholder["name"] for placeholder in IN_FILE.finditer(text)]
    for argument in command[1:]:
        names += [placeholder["name"] for placeholder in IN_ARGUMENT.finditer(argument)]
    integer_names = _INTEGER_PLACEHOLDER.findall(" ".join([*template_texts, *command]))

    variables = {}
    for name in names:
        if name in _BUILT_IN_PLACEHOLDERS:
            continue
        variables[name] = guessed_variable()
        if name in integer_names:
            variables[name]["integer"] = True
    return variables


def _command_from(folder: Path, command: list[str]) -> list[str]:
    """Return the command with each file that it names spelt as a problem file in `folder` must."""
    words = []
    for word in command:
        if os.path.isfile(word):
            words.append(path_from(folder, Path(word)))
        else:
            words.append(word)

    if os.path.isfile(command[0]):
        words[0] = f"./{words[0]}"  # A bare name would be looked for on PATH.
    return words
