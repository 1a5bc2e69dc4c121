"""The checked form of the execution settings, derived from their declaration in `Execution`.

`protocol` may not import pydantic, so the declaration is a plain dataclass, and the table that
checks what a user gives is built from it here.
"""

from dataclasses import fields, replace
from typing import Annotated, Any, get_args, get_type_hints

from pydantic import BeforeValidator, Field, create_model

from coordinator.number_types import Number, Timeout, Whole
from coordinator.tables import Table
from protocol import Execution
from protocol.execution import DECLARATIONS

ONE_WORKER_PER_CORE = -1
"""SciPy's way to ask for what is the default here."""

_ORDER_SHOWN = (
    "workers",
    "max_workers",
    "threads",
    "address",
    "oracle",
    "timeout",
    "retries",
    "max_failure_rate",
    "duplicate_stragglers",
    "cpus_per_worker",
    "gpus_per_worker",
    "resources",
    "patience",
)
"""The order in help and in messages, by topic. That of `Execution` is fixed by the journal."""


def _none_if_one_per_core(workers: Any) -> Any:
    return None if workers == ONE_WORKER_PER_CORE else workers


def _checked_type(name: str) -> Any:
    """Return the annotation that checks a setting's declared type and range.

    It also accepts None, which leaves the setting as it is.
    """
    if name == "workers":
        return Annotated[Whole | None, BeforeValidator(_none_if_one_per_core)]
    if name == "timeout":
        return Timeout

    declaration = DECLARATIONS[name]
    in_range = Field(ge=declaration.at_least, gt=declaration.above, lt=declaration.below)
    declared_type = get_type_hints(Execution)[name]
    alternatives = (declared_type, *get_args(declared_type))
    if dict[str, float] in alternatives:
        return dict[str, Annotated[Number, in_range]] | None
    if int in alternatives:
        return Annotated[Whole, in_range] | None
    if float in alternatives:
        return Annotated[Number, in_range] | None
    return declared_type | None


def _derive_table() -> type[Table]:
    """Build a table with a field for each of `Execution`'s, with its default and its meaning."""
    definitions: dict[str, Any] = {}
    for setting in sorted(fields(Execution), key=lambda field: _ORDER_SHOWN.index(field.name)):
        meaning = DECLARATIONS[setting.name].meaning
        checked_type = _checked_type(setting.name)
        definitions[setting.name] = (checked_type, Field(setting.default, description=meaning))
    return create_model("ExecutionSettings", __base__=Table, __module__=__name__, **definitions)


ExecutionSettings: Any = _derive_table()
"""A table of changes to an `Execution`. A key that is absent or None changes nothing."""


def adjust(execution: Execution, **changes: Any) -> Execution:
    """Return `execution` with those of `changes` that are not None.

    Naming workers or a cluster sets aside an HTTP oracle that was named before.

    Raises:
        ProblemError: If a change is no execution setting, or its value is not allowed.
    """
    table = ExecutionSettings.checked(changes)
    given = table.model_dump(exclude_unset=True, exclude_none=True)
    if "workers" in given or "address" in given:
        given.setdefault("oracle", None)
    return replace(execution, **given)
