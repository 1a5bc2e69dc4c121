"""The settings of each kind of simulator: one class for a kind, holding only what applies to it.

`SimulatorSpec.by_kind` builds these from the flat record that a journal stores. A field has the
same name here as there.

    SharedSpec
    ├── PythonSpec
    ├── ProgramSpec
    │   ├── LineProgramSpec
    │   └── FileProgramSpec
    │       ├── TemplateProgramSpec
    │       ├── NomadDriverSpec
    │       └── DakotaDriverSpec
    ├── HttpOracleSpec
    └── UMBridgeSpec
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from protocol.kinds import Kind

RESERVED_PACKAGES = ("coordinator", "oracle_workers", "protocol")
"""zoslide's own top-level packages. A module of the user's cannot have one of these names."""

NOMAD_CONSTRAINT_TYPES = ("PB", "EB", "CSTR", "PEB", "F")
"""The words of NOMAD's BB_OUTPUT_TYPE that mark an output as a constraint."""

NOMAD_IGNORED_TYPES = (
    "CNT_EVAL",
    "NOTHING",
    "EXTRA_O",
    "BBO_UNDEFINED",
    "STAT_AVG",
    "STAT_SUM",
    "-",
)
"""The words of BB_OUTPUT_TYPE for an output that is neither the objective nor a constraint."""


class WithArgs(functools.partial[Any]):
    """A Python simulator together with SciPy's `args`.

    It only carries them. Unlike a partial's own arguments, they are passed after the point.
    """


@dataclass(frozen=True, kw_only=True)
class SharedSpec:
    """What every kind of simulator has: the names of its inputs, and how its outputs are read.

    Attributes:
        variables: The name of each coordinate of a point.
        kinds: The values that each variable may take. Empty if the point is a plain vector.
        outputs: The keys to read from a mapping, or the names of a sequence's entries. Empty if
            only the simulator's first answer can tell. None if the problem names no outputs, so
            that the simulator returns the objective and then the constraints, [F, G_1, ...].
        positions: Where each of `outputs` stands in a longer sequence, counting from 0. Empty if
            the sequence holds just those.
        failure_values: Numbers by which the simulator says that a call has failed.
        shows_first_call: Whether to report the first call's raw input and output, as
            `zoslide check` does.
    """

    variables: tuple[str, ...] = ()
    kinds: tuple[Kind, ...] = ()
    outputs: tuple[str, ...] | None = None
    positions: tuple[int, ...] = ()
    failure_values: tuple[float, ...] = ()
    shows_first_call: bool = False


@dataclass(frozen=True, kw_only=True)
class PythonSpec(SharedSpec):
    """A Python callable, run inside the worker.

    Attributes:
        python: The callable, or where to find it: "file.py:name" or "module:name".
        folder: Where relative paths and imports start.
        vectorized: Whether it takes many points and seeds in one call.
        env: Environment variables to set while it is in use.
    """

    python: str | Callable[..., Any]
    folder: str = "."
    vectorized: bool = False
    env: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ProgramSpec(SharedSpec):
    """What all programs share. A program runs as a child process, in a temporary folder.

    Attributes:
        command: The program and its arguments. No shell reads them.
        folder: Where relative paths start.
        env: Environment variables to add to the program's.
        files: Files and folders to link into each call's folder. None links nothing, and gives a
            Dakota or NOMAD driver copies of the small files in `folder`.
        read: A regular expression for each output that is printed in no usual form.
        ignore_status: Whether to read the outputs even if the exit status is not 0.
    """

    command: tuple[str, ...]
    folder: str = "."
    env: dict[str, str] = field(default_factory=dict)
    files: tuple[str, ...] | None = None
    read: dict[str, str] = field(default_factory=dict)
    ignore_status: bool = False


@dataclass(frozen=True, kw_only=True)
class LineProgramSpec(ProgramSpec):
    """A program that reads `seed x1 ... xd` on its standard input, and prints its outputs.

    Attributes:
        persistent: Whether it stays alive for the next call. None lets the first call find out.
    """

    persistent: bool | None = None


@dataclass(frozen=True, kw_only=True)
class FileProgramSpec(ProgramSpec):
    """What the programs share that are started afresh for each call, on files written for it.

    Attributes:
        templates: Files to copy into the call's folder, with their placeholders filled in.
        results: The file in the call's folder that holds the outputs. None is the usual place
            for the kind of program.
    """

    templates: tuple[str, ...] = ()
    results: str | None = None


@dataclass(frozen=True, kw_only=True)
class TemplateProgramSpec(FileProgramSpec):
    """A program that gets the point only through placeholders in its templates and arguments."""


@dataclass(frozen=True, kw_only=True)
class NomadDriverSpec(FileProgramSpec):
    """A black box written for NOMAD. It is run as `program FILE`, with the point in FILE.

    Attributes:
        output_types: The words of its BB_OUTPUT_TYPE, one for each number that it prints. Empty
            if the objective comes first and the rest are constraints.
    """

    output_types: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class DakotaDriverSpec(FileProgramSpec):
    """An analysis driver written for Dakota. It is run as `program PARAMS RESULTS`.

    Attributes:
        aprepro: Whether the parameters file is written in Dakota's APREPRO format.
    """

    aprepro: bool = False


@dataclass(frozen=True, kw_only=True)
class HttpOracleSpec(SharedSpec):
    """A simulator behind `zoslide serve-oracle`, or any server that offers POST /v1/evaluate.

    Attributes:
        url: The server's base URL.
    """

    url: str


@dataclass(frozen=True, kw_only=True)
class UMBridgeSpec(SharedSpec):
    """A model served over the UM-Bridge protocol.

    Attributes:
        umbridge: The URLs of the servers, which all offer the same model.
        model: The model's name. None is the only model that the servers offer.
        config: The configuration that is sent with each call, and to which the seed is added.
    """

    umbridge: tuple[str, ...]
    model: str | None = None
    config: dict[str, Any] | None = None


AnyFileProgramSpec = TemplateProgramSpec | NomadDriverSpec | DakotaDriverSpec
AnyProgramSpec = LineProgramSpec | AnyFileProgramSpec
AnySimulatorSpec = PythonSpec | AnyProgramSpec | HttpOracleSpec | UMBridgeSpec

PROGRAM_SPEC_OF_PROTOCOL: dict[str, type[AnyProgramSpec]] = {
    "line": LineProgramSpec,
    "template": TemplateProgramSpec,
    "nomad": NomadDriverSpec,
    "dakota": DakotaDriverSpec,
}
"""The class for each value of a command's `protocol`."""
