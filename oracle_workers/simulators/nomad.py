"""The adapter for a black box that was written for the optimiser NOMAD."""

import re
from pathlib import Path

from oracle_workers.simulators.file_command import CallInputs, FileCommand
from oracle_workers.simulators.printed import read_last_row
from oracle_workers.simulators.program import point_as_words, read_tail
from oracle_workers.simulators.program_setup import (
    DAKOTA_RESULTS_FILE,
    NOMAD_POINT_FILE,
    NOMAD_RESULTS_FILE,
    STDOUT_FILE,
)
from protocol import Floats, ProblemError
from protocol.outputs import Reading
from protocol.simulator_kinds import NomadDriverSpec

MAX_SEARCHED_FILES = 100
"""How many text files are searched for NOMAD's parameters. The folder may hold a mass of data."""
SEARCHED_BYTES = 2**16
"""How much of each is searched. A parameter file is far shorter."""

_OUTPUT_TYPE_SETTING = re.compile(
    r"^\s*BB_OUTPUT_TYPE\s+(?P<types>[^#\n]*\w)", re.MULTILINE | re.IGNORECASE
)
"""The line of a NOMAD parameter file that gives the order of the outputs, without any comment."""
_OBJECTIVE_THEN_CONSTRAINTS = re.compile(r"OBJ(\s+(PB|EB|CSTR|PEB))*", re.IGNORECASE)
"""The output types for which the default order is right."""


class NomadDriver(FileCommand[NomadDriverSpec]):
    """A program that is run as `program FILE`, with the point in FILE, and prints its outputs.

    Raises:
        ProblemError: If the order of the outputs would be assumed, and a parameter file beside the
            problem shows that to be wrong.
    """

    def __init__(self, spec: NomadDriverSpec, timeout: float | None) -> None:
        super().__init__(spec, timeout, file_arguments=(NOMAD_POINT_FILE,))
        self._assumes_order = not spec.output_types and not spec.outputs
        if self._assumes_order:
            _refuse_another_order(Path(spec.folder))

    def _inputs(self, x: Floats, seed: int) -> CallInputs:
        point = " ".join(point_as_words(self._spec.kinds, x))
        return CallInputs(
            placeholders={
                "folder": self._spec.folder,
                "seed": seed,
                "input": NOMAD_POINT_FILE,
                "output": DAKOTA_RESULTS_FILE,  # It names the same file for both kinds of driver.
            },
            files={NOMAD_POINT_FILE: f"{point}\n"},
        )

    def _default_results_file(self, call_folder: Path) -> str:
        if (call_folder / NOMAD_RESULTS_FILE).exists():
            return NOMAD_RESULTS_FILE
        return STDOUT_FILE

    def _parse_results(self, text: str) -> Reading:
        reading = read_last_row(text.splitlines(), self._spec)
        if self._assumes_order and reading.values.size > 1:
            reading.notes.append(
                "The black box's outputs were read as the objective, then constraints. Give its "
                'BB_OUTPUT_TYPE as output_types, such as "OBJ PB", to be sure of that.'
            )
        return reading


def _refuse_another_order(folder: Path) -> None:
    """Raise an error if a NOMAD parameter file in `folder` gives the outputs in another order."""
    for path in sorted(folder.glob("*.txt"))[:MAX_SEARCHED_FILES]:
        if not path.is_file():
            continue
        setting = _OUTPUT_TYPE_SETTING.search(read_tail(path, SEARCHED_BYTES))
        if setting is None:
            continue
        types = setting["types"]
        if not _OBJECTIVE_THEN_CONSTRAINTS.fullmatch(types):
            raise ProblemError(
                f'{path.name} gives the outputs as {types}. Add output_types = "{types}" '
                "under [simulator], or the order that this program has"
            )
