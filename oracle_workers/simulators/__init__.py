"""Every kind of simulator as a callable `simulate(x, seed)`."""

from collections.abc import Callable
from typing import Any

from protocol import Execution, SimulatorSpec


def build_simulator(spec: SimulatorSpec, execution: Execution) -> Callable[..., Any]:
    """Build it, once for each worker. A `close` method, if it has one, is called at the end."""
    if spec.umbridge:
        from oracle_workers.simulators.umbridge import UMBridgeModel

        return UMBridgeModel(spec, execution)
    if spec.command:
        from oracle_workers.simulators.file_command import FileCommand
        from oracle_workers.simulators.line_command import LineCommand

        return (LineCommand if spec.protocol == "line" else FileCommand)(spec, execution.timeout)
    from oracle_workers.simulators.python import build_python

    return build_python(spec)
