"""The settings of a run. Each is declared once, here.

The arguments of `minimize`, the keys of a file's [run] table, the flags and the service's fields
all come from these two tables.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from coordinator.problem.times import as_moment, as_seconds
from coordinator.tables import Count, NonNegative, Number, Positive, Table, Timeout, Whole
from protocol import Execution, ProblemError
from protocol.errors import suggest

MOST_SEARCHES = 64
"""Starts, or values of a limit. Each costs a fit of its own in every round."""


def _setting(meaning: str, default: Any = None, remote: bool = False, **flag: str) -> Any:
    """`remote` lets the service's clients change it.

    `flag` may give its flag an `alias`, and a `metavar`, with which it is passed on as text.
    """
    return Field(default, description=meaning, json_schema_extra={"remote": remote, **flag})


def _plain(given: Any) -> Any:
    """Without NumPy's types, ranges and tuples, as a journal would give it back."""
    if hasattr(given, "columns"):  # A table of pandas, whose labels must not be lost.
        given = [row for _, row in given.iterrows()]
    elif hasattr(given, "to_dict") and all(isinstance(key, str) for key in given.index):
        given = given.to_dict()
    if isinstance(given, Mapping):
        return {key: _plain(each) for key, each in given.items()}
    given = given.tolist() if hasattr(given, "tolist") else given
    return list(map(_plain, given)) if isinstance(given, list | tuple | range) else given


def _points(given: Any) -> Any:
    if isinstance(given := _plain(given), list) and all(isinstance(e, int | float) for e in given):
        raise ValueError("should be a list of points, each a list or a mapping, such as [[1, 2]]")
    return given


def _path(given: Any) -> Any:
    is_path = isinstance(given, str | os.PathLike)
    return os.path.abspath(os.path.expanduser(given)) if is_path else given


Point = dict[str, Any] | list[Number]
Values = Annotated[list[Number], Field(min_length=1, max_length=MOST_SEARCHES)]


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
    baseline: Annotated[StrictBool | Point, BeforeValidator(_plain)] = _setting(
        "Compare the answer with the start.", False, remote=True
    )
    starts: Annotated[Count, Field(le=MOST_SEARCHES)] = _setting(
        "Searches to spread over the box.", 1, remote=True
    )
    time_limit: Annotated[Positive, BeforeValidator(as_seconds)] | None = _setting(
        "The running time in all, such as 90m or 8h.", remote=True, metavar="TIME"
    )
    until: Annotated[str, BeforeValidator(as_moment)] | None = _setting(
        "When the answer is due, such as 08:00.", remote=True, metavar="WHEN"
    )
    warm_start: Annotated[str, BeforeValidator(_path)] | None = _setting(
        "Reuse the calls of the run in this folder.", alias="--from", metavar="DIR"
    )
    vary: Annotated[dict[str, Values], BeforeValidator(_plain)] | None = _setting(
        "A limit, and the values of it to solve for.", remote=True
    )
    points: Annotated[list[Point], BeforeValidator(_points), Field(min_length=1)] | None = _setting(
        "Points to compare, with no search."
    )
    units: dict[str, str] = _setting("Shown beside the variables and outputs of these names.", {})

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        for key in ("starts", "vary", "warm_start", "time_limit", "until") if self.points else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} does not go with points, which need no search")
        return self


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


def extras(field: Any) -> dict[str, Any]:
    return field.json_schema_extra


SCIPYS = {
    **dict.fromkeys(("jac", "hess", "hessp"), "no derivatives are used, so leave it out"),
    **dict.fromkeys(("tol", "maxfev", "maxfun"), "a run ends with its budget, so give budget"),
    "maxiter": "did you mean 'rounds'?",
    "rng": "did you mean 'seed'?",
}
REMOTE = {name: field for name, field in Settings.model_fields.items() if extras(field)["remote"]}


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
