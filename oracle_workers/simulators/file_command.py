"""Programs that take their point from a file: NOMAD black boxes and Dakota drivers."""

import itertools
import subprocess

from oracle_workers.simulators.numbers import parse_line, parse_number, quote
from oracle_workers.simulators.program import (
    Program,
    ProgramFailed,
    describe_exit,
    read_tail,
    resolve_command,
    words_of,
)
from protocol import Floats, SimulatorSpec
from protocol.kinds import as_word, typed

OUTPUT_TAIL = 2**24


class FileCommand:
    """Runs `program INPUT` (NOMAD) or `program INPUT OUTPUT` (Dakota) in a new folder each call."""

    def __init__(self, spec: SimulatorSpec, timeout: float | None) -> None:
        self._spec, self._timeout = spec, timeout
        self._dakota = spec.protocol == "dakota"
        self._command = resolve_command(spec)
        if not any("{input}" in word for word in self._command):
            self._command += ["{input}", "{output}"] if self._dakota else ["{input}"]

    def __call__(self, x: Floats, seed: int) -> list[float]:
        program = Program()
        try:
            numbers = self._run(program, x, seed)
        except ProgramFailed as failure:
            raise ProgramFailed(program.explain(str(failure))) from None
        except BaseException:
            program.discard()
            raise
        program.discard()
        return numbers

    def _run(self, program: Program, x: Floats, seed: int) -> list[float]:
        source, results = "params.in" if self._dakota else "x.txt", "results.out"
        point = " ".join(words_of(self._spec, x)) + "\n"
        text = dakota_parameters(self._spec, x, seed) if self._dakota else point
        (program.folder / source).write_text(text, encoding="utf-8")
        fields = {"seed": str(seed), "input": source, "output": results}
        with open(program.folder / "stdout.txt", "wb") as stdout:
            process = program.start(self._command, fields, subprocess.DEVNULL, stdout)
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise ProgramFailed(f"timed out after {self._timeout:g} s") from None
        if status:
            raise ProgramFailed(describe_exit(status))
        if self._dakota:
            return dakota_results(read_tail(program.folder / results, OUTPUT_TAIL))
        return nomad_results(read_tail(program.folder / "stdout.txt", OUTPUT_TAIL))


def nomad_results(text: str) -> list[float]:
    """The last line of numbers."""
    for line in reversed(text.splitlines()):
        if (numbers := parse_line(line)) is not None:
            return numbers
    raise ProgramFailed(f"printed no line of numbers, but {quote(text)}")


def dakota_parameters(spec: SimulatorSpec, x: Floats, seed: int) -> str:
    """Dakota's standard format, asking for values alone. The seed serves as the evaluation's id."""
    variables = ["_".join(name.split()) for name in spec.variables]
    outputs = ["_".join(name.split()) for name in spec.outputs or ()]
    values = [
        f"{value:.16e}" if isinstance(value, float) else as_word(value)
        for value in typed(spec.kinds, x.tolist())
    ]
    rows = [
        (len(x), "variables"),
        *zip(values, variables, strict=True),
        (len(outputs), "functions"),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(outputs, 1)),
        (len(x), "derivative_variables"),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(variables, 1)),
        (0, "analysis_components"),
        (seed, "eval_id"),
        (0, "metadata"),
    ]
    return "".join(f"{value:>43} {tag}\n" for value, tag in rows)


def dakota_results(text: str) -> list[float]:
    """Values in order, each with an optional label. Gradients, in brackets, are left unread."""
    text = text.lstrip("\ufeff").strip()
    if text.lower().startswith("fail"):
        raise ProgramFailed(f"reported a failure: {quote(text)}")
    numbers = []
    for line in filter(str.strip, text.partition("[")[0].splitlines()):
        values = [parse_number(word) for word in line.split()]
        if any(a is None and b is None for a, b in itertools.pairwise([None, *values])):
            raise ProgramFailed(f"wrote a result that is not a value and a label: {quote(line)}")
        numbers += [value for value in values if value is not None]
    if not numbers:
        raise ProgramFailed("wrote no values to its results file")
    return numbers
