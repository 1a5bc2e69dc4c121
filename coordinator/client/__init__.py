"""Clients of HTTP oracles."""

from coordinator.client.link import Link
from coordinator.client.plain import PlainOracle
from coordinator.client.rounds import HttpOracle
from protocol import Execution, Oracle, SimulatorSpec


def connect(url: str, spec: SimulatorSpec, execution: Execution, run_id: str) -> Oracle:
    """The client that suits the server: zoslide's own, or a third party's with one route."""
    link = Link(url, execution.patience)
    try:
        if (description := link.describe()) is None:
            return PlainOracle(link, spec, execution)
        return HttpOracle(link, description, spec, run_id)
    except BaseException:
        link.close()
        raise
