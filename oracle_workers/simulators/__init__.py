"""Every kind of simulator as a callable `simulate(x, seed)`."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from protocol import Execution, SimulatorError, SimulatorSpec


class Built(NamedTuple):
    simulate: Callable[..., Any]
    notes: list[str]
    """Doubts about how it is called, for the user."""
    close: Callable[[], None]


def build_simulator(spec: SimulatorSpec, execution: Execution) -> Built:
    """Build it, once for each worker."""
    model: Any
    if spec.umbridge:
        from oracle_workers.simulators.umbridge import UMBridgeModel

        model = UMBridgeModel(spec, execution)
    elif spec.command:
        if not hasattr(os, "killpg"):
            raise SimulatorError("programs cannot be run on Windows; serve them from Linux instead")
        from oracle_workers.simulators.file_command import FileCommand
        from oracle_workers.simulators.line_command import LineCommand

        model = (LineCommand if spec.protocol == "line" else FileCommand)(spec, execution.timeout)
    else:
        from oracle_workers.simulators.python import PythonModel

        model = PythonModel(spec)
    return Built(model, getattr(model, "notes", []), model.close)
