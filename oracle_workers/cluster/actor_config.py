"""What the coordinator tells an actor, so that it builds the simulator as the coordinator would."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from ray import cloudpickle

from oracle_workers.cluster.shipping import source_folder
from oracle_workers.environment import EnvironmentChanges
from protocol import Execution, ProblemError, SimulatorSpec

BLAS_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
"""The variables that limit a BLAS library's threads. If they disagree, the later one counts."""


@dataclass(frozen=True)
class ActorConfig:
    """All that an actor needs to build the simulator. It is the same for every actor of a pool.

    Attributes:
        pickled_spec: The `SimulatorSpec`. It travels as bytes, so that the actor can put off
            opening it until the modules that it refers to can be imported.
        execution: The user's settings for running calls.
        environment: The environment variables to set or unset first.
        blas_threads: How many threads the BLAS libraries may use.
        import_path: The coordinator's `sys.path`, made absolute.
        working_folder: The coordinator's working directory.
        source_folder: The folder of the simulator's files, which a node that cannot see it gets a
            copy of. None if the simulator is installed software.
        log_folder: Where the actor's printed output is kept. None if it is not kept.
    """

    pickled_spec: bytes
    execution: Execution
    environment: EnvironmentChanges
    blas_threads: int
    import_path: list[str]
    working_folder: str
    source_folder: Path | None
    log_folder: Path | None


def make_actor_config(
    spec: SimulatorSpec,
    execution: Execution,
    original_environment: EnvironmentChanges,
    cpus_per_worker: float,
    log_folder: Path | None,
) -> ActorConfig:
    """Describe the simulator, and this process's surroundings, for the actors.

    Args:
        spec: The simulator.
        execution: The user's settings for running calls.
        original_environment: The caller's values of the variables that were changed to start Ray.
        cpus_per_worker: The CPUs that each actor reserves.
        log_folder: Where to keep what the simulator prints, if anywhere.
    """
    user_limits = {name: os.environ[name] for name in BLAS_THREAD_VARIABLES if name in os.environ}
    user_counts = [int(value) for value in user_limits.values() if value.isdecimal()]
    cpus_per_slot = int(cpus_per_worker / execution.threads)
    blas_threads = max(1, user_counts[-1] if user_counts else cpus_per_slot)
    default_limits = dict.fromkeys(BLAS_THREAD_VARIABLES, str(blas_threads))
    return ActorConfig(
        pickled_spec=pickle_simulator(spec),
        execution=execution,
        environment={**original_environment, **default_limits, **user_limits},
        blas_threads=blas_threads,
        import_path=[os.path.abspath(entry) for entry in sys.path],
        working_folder=os.getcwd(),
        source_folder=source_folder(spec),
        log_folder=log_folder,
    )


def pickle_simulator(spec: SimulatorSpec) -> bytes:
    """Pickle a simulator for its workers.

    Raises:
        ProblemError: If it holds something that cannot be pickled, such as an open connection.
    """
    try:
        return cloudpickle.dumps(spec)
    except Exception as error:
        raise ProblemError(
            f"the simulator cannot be sent to workers ({error}). Pass a class or a factory that "
            "opens its handles when it is built, or use workers=0"
        ) from None
