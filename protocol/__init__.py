"""The vocabulary that a coordinator and its oracle share.

A method asks for one round of simulator calls as a `QueryBatch`. An `Oracle` runs them, wherever
the simulator lives, and yields `Answers` as they finish. The method then reads the round's values
from `Banks`. The modules `codec` and `messages` turn batches and answers into bytes, for HTTP, for
Ray actors and for the journal.
"""

from protocol.banks import Bank, Banks
from protocol.batch import SEED_LIMIT, Floats, Ints, QueryBatch
from protocol.errors import (
    JournalError,
    OracleError,
    OutputError,
    ProblemError,
    ProtocolError,
    RunWarning,
    SimulatorError,
    UnknownOutput,
    ZoslideError,
)
from protocol.execution import Execution
from protocol.goal import Goal, Limit
from protocol.kinds import Kind
from protocol.oracle import Answers, Failure, Oracle, OracleInfo
from protocol.simulator_spec import SimulatorSpec

__all__ = [
    "SEED_LIMIT",
    "Answers",
    "Bank",
    "Banks",
    "Execution",
    "Failure",
    "Floats",
    "Goal",
    "Ints",
    "JournalError",
    "Kind",
    "Limit",
    "Oracle",
    "OracleError",
    "OracleInfo",
    "OutputError",
    "ProblemError",
    "ProtocolError",
    "QueryBatch",
    "RunWarning",
    "SimulatorError",
    "SimulatorSpec",
    "UnknownOutput",
    "ZoslideError",
]
