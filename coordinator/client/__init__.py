"""Clients of HTTP oracles.

There are two, and `connect` chooses between them. `StreamingOracle` talks to zoslide's own server,
and `PlainOracle` to a third party's that offers one JSON route. Both send their requests through
an `OracleConnection`.
"""

from coordinator.client.connection import OracleConnection
from coordinator.client.plain import PlainOracle
from coordinator.client.streaming import StreamingOracle
from protocol import Execution, Oracle, SimulatorSpec

__all__ = ["OracleConnection", "connect"]


def connect(url: str, spec: SimulatorSpec, execution: Execution, run_id: str) -> Oracle:
    """Ask a server what it is, and return the client that suits it.

    Args:
        url: The server's address.
        spec: The variables and outputs that the problem expects of it.
        execution: How many requests to send at once, and how long to keep trying.
        run_id: Names the run, so that the server recognises a round that is sent again after a
            resume. If it is empty, a random one is used.

    Raises:
        ProblemError: If the URL cannot be used, or the server's problem does not fit `spec`.
        OracleError: If the server cannot be reached, or refuses the token.
    """
    connection = OracleConnection(url, execution.patience, execution.threads)
    try:
        description = connection.describe()
        if description is None:
            return PlainOracle(connection, spec.shared(), execution)
        return StreamingOracle(connection, description, spec.shared(), run_id)
    except BaseException:
        connection.close()
        raise
