"""Adapters that make every kind of simulator a callable, `simulate(x, seed)`.

| Kind of simulator              | Adapter           | Helped by              |
|--------------------------------|-------------------|------------------------|
| A Python callable              | `python`          | `importing`, `calling` |
| A program that reads a line    | `line_command`    | `conversation`         |
| A program that reads templates | `file_command`    | `templates`            |
| A NOMAD or Dakota driver       | `nomad`, `dakota` | `file_command`         |
| A UM-Bridge model              | `umbridge`        |                        |

Every program is started through `program` and `program_setup`. What it prints is read by `printed`,
with the help of `text` and `numbers`.

A new kind of simulator needs a class for its settings in `protocol.simulator_kinds`, an adapter
here that takes that class, and a branch in `build_simulator`.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from protocol import Execution, Floats, SimulatorError, SimulatorSpec
from protocol.outputs import Reading
from protocol.simulator_kinds import (
    AnyProgramSpec,
    DakotaDriverSpec,
    LineProgramSpec,
    NomadDriverSpec,
    ProgramSpec,
    PythonSpec,
    UMBridgeSpec,
)


@dataclass(frozen=True)
class BuiltSimulator:
    """A simulator of any kind, ready to be called.

    Attributes:
        simulate: Takes a point of shape (d,) and its seed, or points of shape (n, d) and n seeds if
            it is vectorized. Returns anything that `read_outputs` can read.
        close: Releases its processes, connections and handles.
        notes: Warnings for the user about the way in which it is called.
    """

    simulate: Callable[..., Any]
    close: Callable[[], None]
    notes: Sequence[str] = ()


class _ProgramAdapter(Protocol):
    """What the adapters of all kinds of program offer."""

    def __call__(self, x: Floats, seed: int) -> Reading: ...

    def close(self) -> None: ...


def build_simulator(spec: SimulatorSpec, execution: Execution) -> BuiltSimulator:
    """Build the adapter for a simulator's kind. Each worker does this once.

    An adapter is imported only when it is needed. That keeps a worker's start short, and those for
    programs use modules that Windows lacks.

    Raises:
        SimulatorError: If the simulator cannot be loaded, started or reached.
        ProblemError: If its settings are wrong, as when a template names an unknown variable.
    """
    settings = spec.by_kind()
    if isinstance(settings, PythonSpec):
        from oracle_workers.simulators.python import PythonModel

        python_model = PythonModel(settings)
        return BuiltSimulator(python_model, python_model.close, python_model.notes)
    if isinstance(settings, ProgramSpec):
        program = _build_program(settings, execution.timeout)
        return BuiltSimulator(program, program.close)
    if isinstance(settings, UMBridgeSpec):
        from oracle_workers.simulators.umbridge import UMBridgeModel

        served_model = UMBridgeModel(settings, execution)
        return BuiltSimulator(served_model, served_model.close)
    raise SimulatorError("no simulator is named that a worker could run")


def _build_program(spec: AnyProgramSpec, timeout: float | None) -> _ProgramAdapter:
    if not hasattr(os, "killpg"):
        raise SimulatorError("programs cannot be run on Windows; serve them from Linux instead")

    from oracle_workers.simulators.dakota import DakotaDriver
    from oracle_workers.simulators.file_command import TemplateCommand
    from oracle_workers.simulators.line_command import LineCommand
    from oracle_workers.simulators.nomad import NomadDriver

    if isinstance(spec, LineProgramSpec):
        return LineCommand(spec, timeout)
    if isinstance(spec, NomadDriverSpec):
        return NomadDriver(spec, timeout)
    if isinstance(spec, DakotaDriverSpec):
        return DakotaDriver(spec, timeout)
    return TemplateCommand(spec, timeout)
