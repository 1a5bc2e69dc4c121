"""What an operator says about a simulator and where to run it. Never sent over HTTP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from protocol.kinds import Kind


@dataclass(frozen=True)
class SimulatorSpec:
    """Exactly one of `python`, `command`, `url` and `umbridge` is set."""

    python: str | Callable[..., Any] | None = None
    command: tuple[str, ...] | None = None
    url: str | None = None
    umbridge: tuple[str, ...] | None = None
    folder: str = "."
    """Where relative paths start."""
    vectorized: bool = False
    protocol: str = "line"
    """How a command is spoken to: "line", "nomad" or "dakota"."""
    persistent: bool | None = None
    """Whether a line program may be kept between calls. None finds out."""
    model: str | None = None
    config: dict[str, Any] | None = None
    variables: tuple[str, ...] = ()
    outputs: tuple[str, ...] | None = None
    """The keys to read from a mapping, or the names of a sequence's entries. Empty if only the
    simulator's answer can tell, and None if it returns [F, G_1, ...]."""
    kinds: tuple[Kind, ...] = ()
    """One for each variable, or none if they are a plain vector."""

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "SimulatorSpec":
        frozen: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
        return cls(**frozen | {"kinds": tuple(map(Kind.from_record, record.get("kinds", ())))})


@dataclass(frozen=True)
class Execution:
    """Where and how calls run. None of it changes the answer of a run without faults."""

    workers: int | None = None
    threads: int = 1
    address: str | None = None
    oracle: str | None = None
    """An HTTP oracle to use in place of the problem's own simulator."""
    timeout: float | None = None
    retries: int = 2
    max_failure_rate: float | None = None
    """None leaves it to the method."""
    duplicate_stragglers: bool = True
    cpus_per_worker: float | None = None
    gpus_per_worker: float = 0.0
    patience: float = 60.0
    """Seconds to wait for a cluster to place a worker, or for an HTTP oracle to come back."""
