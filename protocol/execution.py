"""Where and how a run's calls are made.

Each execution setting is declared here and nowhere else, with its type, default, meaning and
range. The coordinator derives its checked keywords, file keys and flags from this declaration.
"""

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True)
class SettingDeclaration:
    """What a field of `Execution` declares beside its type and its default.

    The three bounds apply to a number, or to each number in a table. None is no bound.

    Attributes:
        meaning: One line for users, which is also the help of the setting's flag.
        at_least: An inclusive lower bound.
        above: An exclusive lower bound.
        below: An exclusive upper bound.
    """

    meaning: str
    at_least: int | None = None
    above: int | None = None
    below: int | None = None


def _setting(default: Any, meaning: str, **bounds: int) -> Any:
    """Declare a field of `Execution`. `bounds` are those of a `SettingDeclaration`."""
    declaration = SettingDeclaration(meaning, **bounds)
    return field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class Execution:
    """Where and how calls run. None of it changes the answer of a run without faults.

    These settings come from the operator, and are never sent over HTTP. Journals store them in
    the order of the fields.
    """

    workers: int | None = _setting(None, "Ray actors; 0 runs in-process. Default: one a core.")

    threads: int = _setting(1, "Concurrent calls in each worker.", at_least=1)

    address: str | None = _setting(None, "Join this Ray cluster.")

    oracle: str | None = _setting(None, "Send the calls to the HTTP oracle at this URL.")
    """It takes the place of the problem's own simulator."""

    timeout: float | None = _setting(None, "Seconds for one call.", above=0)
    """None waits for ever."""

    retries: int = _setting(2, "Further attempts at a call that raises, hangs or dies.")

    max_failure_rate: float | None = _setting(
        None, "The share of calls that may fail.", at_least=0, below=1
    )
    """None leaves it to the method."""

    duplicate_stragglers: bool = _setting(True, "Let idle slots repeat late calls.")

    cpus_per_worker: float | None = _setting(None, "Reserved for each actor.", at_least=0)
    """None reserves one on a cluster, and none on an embedded Ray."""

    gpus_per_worker: float = _setting(0.0, "Reserved for each actor.", at_least=0)

    patience: float = _setting(60.0, "Seconds to wait for a worker or an oracle.", above=0)
    """That is, for a cluster to place a worker, or for an HTTP oracle to come back."""

    max_workers: int | None = _setting(
        None, "The most actors to ask of a cluster that can grow.", at_least=1
    )

    resources: dict[str, float] | None = _setting(  # noqa: RUF009 (it returns a field)
        None, "Ray resources that each actor claims.", above=0
    )
    """Amounts of Ray's custom resources, by name."""


DECLARATIONS: dict[str, SettingDeclaration] = {
    setting.name: setting.metadata["declaration"] for setting in fields(Execution)
}
"""The declaration of each field of `Execution`, by name."""
