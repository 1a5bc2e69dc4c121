"""The settings of a run, which `minimize` and a file's [run] table share."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from coordinator.tables import Count, NonNegative, Positive, Table, Whole
from protocol import Execution


class SearchSettings(Table):
    """These decide the answer."""

    method: str = "adaptive"
    options: dict[str, Any] = Field(default_factory=dict)
    budget: Whole | None = None
    rounds: Count | None = None
    wave: Count | None = None
    seed: Whole = 0
    safe: bool = False
    validation_calls: Annotated[Count, Field(ge=2)] | None = None


class ExecutionSettings(Table):
    """Changes to an `Execution`. None leaves a field as it is."""

    workers: Whole | None = None
    threads: Count | None = None
    address: str | None = None
    oracle: str | None = None
    timeout: Positive | None = None
    retries: Whole | None = None
    max_failure_rate: Annotated[NonNegative, Field(lt=1)] | None = None
    duplicate_stragglers: bool | None = None
    cpus_per_worker: NonNegative | None = None
    gpus_per_worker: NonNegative | None = None
    patience: Positive | None = None


def adjust(execution: Execution, **changes: Any) -> Execution:
    """Apply checked changes. Naming a backend sets aside the one named before."""
    given = ExecutionSettings.checked(changes).model_dump(exclude_none=True)
    if "workers" in given or "address" in given:
        given.setdefault("oracle", None)
    return replace(execution, **given)
