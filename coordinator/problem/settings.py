"""The settings of a run. Each is declared once, here.

The arguments of `minimize`, the keys of a file's [run] table, the flags and the service's fields
all come from these two tables.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from coordinator.tables import Count, NonNegative, Positive, Table, Timeout, Whole
from protocol import Execution, ProblemError
from protocol.errors import suggest


def _setting(meaning: str, default: Any = None, remote: bool = False) -> Any:
    """`remote` lets the service's clients change it."""
    return Field(default, description=meaning, json_schema_extra={"remote": remote})


class SearchSettings(Table):
    """These decide the answer."""

    method: str = _setting("Default: adaptive.", "adaptive", remote=True)
    options: dict[str, Any] = _setting("The method's own settings.", {})
    budget: Whole | None = _setting("The most calls, in all.", remote=True)
    rounds: Count | None = _setting("The most rounds, in all.", remote=True)
    wave: Count | None = _setting("How many calls can run at once.", remote=True)
    seed: Whole = _setting("The master seed.", 0, remote=True)
    safe: bool = _setting("Aim inside the limits.", False, remote=True)
    validation_calls: Annotated[Count, Field(ge=2)] | None = _setting("The last round's size.")


class ExecutionSettings(Table):
    """Changes to an `Execution`. None leaves a field as it is."""

    workers: Annotated[Whole | None, BeforeValidator(lambda n: None if n == -1 else n)] = _setting(
        "Ray actors; 0 runs in-process. Default: one a core."
    )
    max_workers: Count | None = _setting("The most actors to ask of a cluster that can grow.")
    threads: Count | None = _setting("Concurrent calls in each worker.")
    address: str | None = _setting("Join this Ray cluster.")
    oracle: str | None = _setting("Send the calls to the HTTP oracle at this URL.")
    timeout: Timeout = _setting("Seconds for one call.")
    retries: Whole | None = _setting("Further attempts at a call that raises, hangs or dies.")
    max_failure_rate: Annotated[NonNegative, Field(lt=1)] | None = _setting(
        "The share of calls that may fail."
    )
    duplicate_stragglers: bool | None = _setting("Let idle slots repeat late calls.")
    cpus_per_worker: NonNegative | None = _setting("Reserved for each actor.")
    gpus_per_worker: NonNegative | None = _setting("Reserved for each actor.")
    resources: dict[str, Positive] | None = _setting("Ray resources that each actor claims.")
    patience: Positive | None = _setting("Seconds to wait for a worker or an oracle.")


class Settings(SearchSettings, ExecutionSettings):
    pass


SCIPYS = {
    **dict.fromkeys(("jac", "hess", "hessp"), "no derivatives are used, so leave it out"),
    **dict.fromkeys(("tol", "maxfev", "maxfun"), "a run ends with its budget, so give budget"),
    "maxiter": "did you mean 'rounds'?",
    "rng": "did you mean 'seed'?",
}
REMOTE = {
    name: field
    for name, field in Settings.model_fields.items()
    if field.json_schema_extra == {"remote": True}
}


def split(
    settings: Mapping[str, Any], others: Iterable[str] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that are given, checked: the search's, and the execution's.

    `others` are the names that a misspelt one may also have been meant as.
    """
    for key in settings.keys() - Settings.model_fields:
        hint = SCIPYS.get(key) or suggest(key, [*Settings.model_fields, *others])
        raise ProblemError(f"unknown key {key!r}; {hint}")
    given = {key: value for key, value in settings.items() if value is not None}
    Settings.checked(given)
    search = {key: given.pop(key) for key in SearchSettings.model_fields if key in given}
    return search, given


def adjust(execution: Execution, **changes: Any) -> Execution:
    """Apply checked changes. Naming a backend sets aside the one named before."""
    given = ExecutionSettings.checked(changes).model_dump(exclude_none=True)
    if "workers" in given or "address" in given:
        given.setdefault("oracle", None)
    return replace(execution, **given)
