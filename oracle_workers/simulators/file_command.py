"""Adapters for the programs that are started afresh for each call, on files written for it.

`FileCommand` has the steps that they share. `TemplateCommand` is the plainest of them, and the
others are in `nomad` and `dakota`.
"""

import re
import shlex
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from oracle_workers.simulators.numbers import plain_text
from oracle_workers.simulators.printed import read_by_name_or_order
from oracle_workers.simulators.program import (
    SEED_VARIABLE,
    Program,
    ProgramFailed,
    ProgramFamily,
    check_exit_status,
    read_tail,
)
from oracle_workers.simulators.program_setup import STDOUT_FILE
from oracle_workers.simulators.templates import Templates, fill_arguments
from protocol import Floats
from protocol.kinds import Value, typed_values
from protocol.outputs import Reading
from protocol.simulator_kinds import FileProgramSpec, TemplateProgramSpec

RESULTS_TAIL_BYTES = 2**24
"""Only this much of the end of a results file is read. The last mention of an output counts."""

_FILE_PLACEHOLDER = re.compile(r"\{(input|PARAMETERS|RESULTS)\}")
"""A placeholder by which the user says where a driver's files go among its arguments."""

_Spec = TypeVar("_Spec", bound=FileProgramSpec)


@dataclass(frozen=True)
class CallInputs:
    """How one call's point and seed reach a program, other than through its templates.

    Attributes:
        placeholders: The values for the placeholders in its arguments.
        files: The text of each file to write in its folder, by name.
        environment: The environment variables to add.
    """

    placeholders: Mapping[str, Value]
    files: Mapping[str, str] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)


class FileCommand(ABC, Generic[_Spec]):
    """Makes a call by writing input files, running a program to its end, and reading a file.

    Args:
        spec: The program's settings.
        timeout: The seconds that a call may take, or None for no limit.
        file_arguments: The names of files that are added to the program's arguments, unless the
            user has placed them there.
    """

    def __init__(
        self, spec: _Spec, timeout: float | None, file_arguments: tuple[str, ...] = ()
    ) -> None:
        self._spec = spec
        self._timeout = timeout
        self._templates = Templates(spec)
        self._family = ProgramFamily(spec)
        self._command = list(self._family.setup.command)
        if not any(_FILE_PLACEHOLDER.search(word) for word in self._command):
            self._command += file_arguments

    @abstractmethod
    def _inputs(self, x: Floats, seed: int) -> CallInputs:
        """Return what the program is given for a call."""

    @abstractmethod
    def _default_results_file(self, call_folder: Path) -> str:
        """Return the file in which a finished program's outputs are, unless the user names one."""

    @abstractmethod
    def _parse_results(self, text: str) -> Reading:
        """Read the outputs from the text of that file."""

    def __call__(self, x: Floats, seed: int) -> Reading:
        """Make one call.

        Raises:
            ProgramFailed: If this call failed, and another attempt might not.
            OutputError: If the program's output has a form that no retry would mend.
        """
        program = Program(self._family)
        try:
            reading = self._make_call(program, x, seed)
        except ProgramFailed as failure:
            raise program.explain_failure(failure) from None
        except BaseException:
            program.discard()
            raise
        program.discard()
        return reading

    def close(self) -> None:
        """End any process that is still running."""
        self._family.close()

    def _values_by_name(self, x: Floats, seed: int) -> dict[str, Value]:
        """Return the seed and each variable's value, as placeholders name them."""
        values = typed_values(self._spec.kinds, x.tolist())
        return {"seed": seed, **dict(zip(self._spec.variables, values, strict=True))}

    def _make_call(self, program: Program, x: Floats, seed: int) -> Reading:
        shown_files = self._templates.write(program.folder, self._values_by_name(x, seed))
        inputs = self._inputs(x, seed)
        for name, text in inputs.files.items():
            (program.folder / name).write_text(text, encoding="utf-8")
            shown_files += f"{name}:\n{text}"

        command = fill_arguments(self._command, inputs.placeholders)
        self._run(program, command, {SEED_VARIABLE: str(seed), **inputs.environment})

        results = self._read_results(program.folder)
        reading = self._parse_results(results)
        reading.given = f"{shlex.join(command)}\n{shown_files}"
        reading.raw = results
        return reading

    def _run(self, program: Program, command: list[str], variables: Mapping[str, str]) -> None:
        """Run the program to its end, and raise `ProgramFailed` unless that is a good one."""
        with open(program.folder / STDOUT_FILE, "wb") as stdout:
            process = program.start(command, variables, subprocess.DEVNULL, stdout)
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise ProgramFailed(f"timed out after {self._timeout:g} s") from None
        check_exit_status(status, self._spec.ignore_status)

    def _read_results(self, call_folder: Path) -> str:
        name = self._spec.results or self._default_results_file(call_folder)
        path = call_folder / name
        if not path.is_file():
            raise ProgramFailed(f"wrote no values to its results file, {name}")
        return plain_text(read_tail(path, RESULTS_TAIL_BYTES))


class TemplateCommand(FileCommand[TemplateProgramSpec]):
    """A program that gets the point through placeholders, and prints its outputs."""

    def _inputs(self, x: Floats, seed: int) -> CallInputs:
        return CallInputs({"folder": self._spec.folder, **self._values_by_name(x, seed)})

    def _default_results_file(self, call_folder: Path) -> str:
        return STDOUT_FILE

    def _parse_results(self, text: str) -> Reading:
        return read_by_name_or_order(text, self._spec)
