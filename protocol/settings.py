# BRIDGE: the whole module.
from protocol.execution import Execution
from protocol.simulator_kinds import NOMAD_CONSTRAINT_TYPES as NOMAD_LIMITS
from protocol.simulator_kinds import NOMAD_IGNORED_TYPES as NOMAD_OTHERS
from protocol.simulator_kinds import RESERVED_PACKAGES as OURS
from protocol.simulator_kinds import WithArgs
from protocol.simulator_spec import SimulatorSpec

__all__ = ["NOMAD_LIMITS", "NOMAD_OTHERS", "OURS", "Execution", "SimulatorSpec", "WithArgs"]
