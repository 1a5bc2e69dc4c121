"""Programs that run once for each call: on templates, or as NOMAD's or Dakota's drivers."""

import re
import shlex
import subprocess
from pathlib import Path

from oracle_workers.simulators import dakota
from oracle_workers.simulators.numbers import plain_text
from oracle_workers.simulators.printed import by_line, by_name, checked
from oracle_workers.simulators.program import (
    Program,
    ProgramFailed,
    Programs,
    describe_exit,
    read_tail,
    words_of,
)
from oracle_workers.simulators.templates import Templates, filled
from oracle_workers.simulators.text import named_values, rows_of
from protocol import Floats, ProblemError, SimulatorSpec
from protocol.kinds import Value, typed
from protocol.outputs import Reading
from protocol.placeholders import IN_ARGUMENT

OUTPUT_TAIL = 2**24
_FILES = {"nomad": ("x.txt", "x.txt.output"), "dakota": ("params.in", "results.out")}


class FileCommand:
    def __init__(self, spec: SimulatorSpec, timeout: float | None) -> None:
        self._spec, self._timeout = spec, timeout
        self._templates, self._programs = Templates(spec), Programs(spec)
        self._command, self.close = list(self._programs.workplace.command), self._programs.close
        self._files = source, results = _FILES.get(spec.protocol, ("", ""))
        placed = any(re.search(r"\{(input|PARAMETERS|RESULTS)\}", word) for word in self._command)
        if source and not placed:
            self._command += [source, results] if spec.protocol == "dakota" else [source]
        if spec.protocol == "nomad" and not (spec.output_types or spec.outputs):
            _refuse_another_order(Path(spec.folder))

    def __call__(self, x: Floats, seed: int) -> Reading:
        program = Program(self._programs)
        try:
            reading = self._run(program, x, seed)
        except ProgramFailed as failure:
            raise ProgramFailed(program.explain(str(failure))) from None
        except BaseException:
            program.discard()
            raise
        program.discard()
        return reading

    def _run(self, program: Program, x: Floats, seed: int) -> Reading:
        spec, (source, results) = self._spec, self._files
        values = {
            "seed": seed,
            **dict(zip(spec.variables, typed(spec.kinds, x.tolist()), strict=True)),
        }
        given, variables = (
            self._templates.write(program.folder, values),
            {"ZOSLIDE_SEED": str(seed)},
        )
        fields: dict[str, Value] = {"folder": spec.folder, **values}
        if source:
            point = " ".join(words_of(spec, x)) + "\n"
            text = dakota.parameters(spec, x, seed) if spec.protocol == "dakota" else point
            (program.folder / source).write_text(text, encoding="utf-8")
            given += f"{source}:\n{text}"
            output = _FILES["dakota"][1]
            fields = {"folder": spec.folder, "seed": seed, "input": source, "output": output}
        if spec.protocol == "dakota":
            fields |= {"PARAMETERS": source, "RESULTS": results}
            variables |= {"DAKOTA_PARAMETERS_FILE": source, "DAKOTA_RESULTS_FILE": results}
        first, *rest = self._command
        command = [first, *(filled(IN_ARGUMENT, word, fields) for word in rest)]
        with open(program.folder / "stdout.txt", "wb") as stdout:
            process = program.start(command, variables, subprocess.DEVNULL, stdout)
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise ProgramFailed(f"timed out after {self._timeout:g} s") from None
        if status < 0 or (status and not spec.ignore_status):
            hint = ". If its results are good even so, set ignore_status = true" * (status > 0)
            raise ProgramFailed(describe_exit(status) + hint)
        reading = self._read(program.folder)
        reading.given = f"{shlex.join(command)}\n{given}"
        return reading

    def _read(self, folder: Path) -> Reading:
        spec, own = self._spec, self._files[1]
        name = spec.results or (own if own and (folder / own).exists() else "stdout.txt")
        name = spec.results or own if spec.protocol == "dakota" else name
        if not (folder / name).is_file():
            raise ProgramFailed(f"wrote no values to its results file, {name}")
        text = plain_text(read_tail(folder / name, OUTPUT_TAIL))
        lines, wanted = text.splitlines(), spec.outputs or ()
        # A template's outputs go by name. Only output that has no names at all goes by order.
        unnamed = spec.positions or not (wanted and (spec.read or named_values(text, wanted)))
        if spec.protocol == "dakota" and not spec.read:
            reading = checked(dakota.results(text), spec, text)
        elif spec.protocol == "nomad" or (unnamed and (rows_of(lines, wanted) or not wanted)):
            reading = by_line(lines, spec)
        else:
            reading = by_name(text, spec)
        if (
            spec.protocol == "nomad"
            and not (spec.output_types or wanted)
            and reading.values.size > 1
        ):
            reading.notes.append(
                "The black box's outputs were read as the objective, then constraints. Give its "
                'BB_OUTPUT_TYPE as output_types, such as "OBJ PB", to be sure of that.'
            )
        reading.raw = text
        return reading


def _refuse_another_order(folder: Path) -> None:
    """If NOMAD's own parameter file lies here, and says that the objective is not first."""
    for path in sorted(folder.glob("*.txt"))[:100]:
        text = read_tail(path, 2**16) if path.is_file() else ""
        found = re.search(r"^\s*BB_OUTPUT_TYPE\s+([^#\n]*\w)", text, re.MULTILINE | re.IGNORECASE)
        if found and not re.fullmatch(r"OBJ(\s+(PB|EB|CSTR|PEB))*", found[1], re.IGNORECASE):
            raise ProblemError(
                f'{path.name} gives the outputs as {found[1]}. Add output_types = "{found[1]}" '
                "under [simulator], or the order that this program has"
            )
