"""What an operator says about a simulator and where to run it. Never sent over HTTP."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from protocol.kinds import Kind

OURS = "coordinator", "oracle_workers", "protocol"
NOMAD_LIMITS = "PB", "EB", "CSTR", "PEB", "F"
NOMAD_OTHERS = "CNT_EVAL", "NOTHING", "EXTRA_O", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM", "-"


class WithArgs(functools.partial[Any]):
    """A simulator with SciPy's `args`, which come after the point."""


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
    """How a command is spoken to: "line", "template", "nomad" or "dakota"."""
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
    positions: tuple[int, ...] = ()
    """Where each of `outputs` stands in a longer sequence."""
    failure_values: tuple[float, ...] = ()
    env: dict[str, str] = field(default_factory=dict)
    templates: tuple[str, ...] = ()
    files: tuple[str, ...] | None = None
    """Linked into each call's folder. None gives a driver copies of the small ones beside it."""
    results: str | None = None
    read: dict[str, str] = field(default_factory=dict)
    ignore_status: bool = False
    aprepro: bool = False
    output_types: tuple[str, ...] = ()
    shows_first_call: bool = False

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
    max_workers: int | None = None
    resources: dict[str, float] | None = None
    """Ray's custom resources that each worker claims."""
