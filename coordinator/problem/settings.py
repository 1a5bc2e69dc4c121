"""The settings of a run.

Those that decide the answer are declared here, in `SearchSettings`. Those that say where the calls
run are declared in `protocol.Execution`. The keys of a file's [run] table, the flags and the
service's fields are all derived from the two.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from coordinator.number_types import Count, Number, Positive, Whole
from coordinator.problem.execution_settings import ExecutionSettings, adjust
from coordinator.problem.times import as_moment, as_seconds
from coordinator.tables import Table
from protocol import ProblemError
from protocol.errors import suggest

__all__ = [
    "REMOTE",
    "ExecutionSettings",
    "Exposure",
    "SearchSettings",
    "Settings",
    "StatedPoint",
    "adjust",
    "exposure_of",
    "split_settings",
]

MAX_STARTS = 64
"""The most starts of one run. Each costs a fit of its own in every round."""

MAX_FRONTIER_VALUES = 64
"""The most values of a limit on one frontier. Each costs a fit of its own in every round."""

_ONLY_FOR_A_SEARCH = ("starts", "vary", "warm_start", "time_limit", "until")
"""The settings that mean nothing when given points are only compared."""

_NO_DERIVATIVES = "no derivatives are used, so leave it out"
_ENDS_WITH_BUDGET = "a run ends with its budget, so give budget"
_ADVICE_ON_SCIPY_KEYWORDS = {
    "jac": _NO_DERIVATIVES,
    "hess": _NO_DERIVATIVES,
    "hessp": _NO_DERIVATIVES,
    "tol": _ENDS_WITH_BUDGET,
    "maxfev": _ENDS_WITH_BUDGET,
    "maxfun": _ENDS_WITH_BUDGET,
    "maxiter": "did you mean 'rounds'?",
    "rng": "did you mean 'seed'?",
}


@dataclass(frozen=True)
class Exposure:
    """How the service and the command line offer a setting.

    Attributes:
        remote: Whether the service's clients may change it.
        alias: Another name for its flag, such as "--from".
        metavar: What the flag's help calls its value. A flag that has one passes its value on as
            text, for the setting to parse.
    """

    remote: bool = False
    alias: str | None = None
    metavar: str | None = None


def _setting(default: Any, meaning: str, **exposure: Any) -> Any:
    """Declare a search setting. `meaning` is its flag's help; `exposure` makes an `Exposure`."""
    return Field(default, description=meaning, json_schema_extra=asdict(Exposure(**exposure)))


def _as_plain_data(given: Any) -> Any:
    """Turn pandas and NumPy objects, ranges and tuples into the dicts and lists of a journal."""
    # Labels of pandas name the variables, so they must not be lost.
    is_data_frame = hasattr(given, "columns")
    if is_data_frame:
        given = [row for _, row in given.iterrows()]
    elif hasattr(given, "to_dict") and all(isinstance(label, str) for label in given.index):
        given = given.to_dict()

    if isinstance(given, Mapping):
        return {key: _as_plain_data(value) for key, value in given.items()}
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, list | tuple | range):
        return [_as_plain_data(item) for item in given]
    return given


def _as_point_list(given: Any) -> Any:
    """Refuse a flat list of numbers, which could be one point or several of one variable."""
    points = _as_plain_data(given)
    if isinstance(points, list) and all(isinstance(item, int | float) for item in points):
        raise ValueError("should be a list of points, each a list or a mapping, such as [[1, 2]]")
    return points


def _as_absolute_path(given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return os.path.abspath(os.path.expanduser(given))
    return given


StatedPoint = dict[str, Any] | list[Number]
"""A point as the user writes it: values by variable name, or numbers in the variables' order."""

_FrontierValues = Annotated[list[Number], Field(min_length=1, max_length=MAX_FRONTIER_VALUES)]
_Frontier = Annotated[dict[str, _FrontierValues], BeforeValidator(_as_plain_data)]
_PointList = Annotated[list[StatedPoint], BeforeValidator(_as_point_list), Field(min_length=1)]


class SearchSettings(Table):
    """The settings that decide a run's answer. Journals store them in the order of the fields."""

    method: str = _setting("adaptive", "Default: adaptive.", remote=True)

    options: dict[str, Any] = _setting({}, "The method's own settings.")

    budget: Whole | None = _setting(None, "The most calls, in all.", remote=True)

    rounds: Count | None = _setting(None, "The most rounds, in all.", remote=True)

    wave: Count | None = _setting(None, "How many calls can run at once.", remote=True)

    seed: Whole = _setting(0, "The master seed.", remote=True)

    safe: bool = _setting(False, "Aim inside the limits.", remote=True)

    validation_calls: Annotated[Count, Field(ge=2)] | None = _setting(
        None, "The last round's size."
    )
    """A standard error takes at least two calls."""

    baseline: Annotated[StrictBool | StatedPoint, BeforeValidator(_as_plain_data)] = _setting(
        False, "Compare the answer with the start.", remote=True
    )
    """A point is compared with in place of the start."""

    starts: Annotated[Count, Field(le=MAX_STARTS)] = _setting(
        1, "Searches to spread over the box.", remote=True
    )

    time_limit: Annotated[Positive, BeforeValidator(as_seconds)] | None = _setting(
        None, "The running time in all, such as 90m or 8h.", remote=True, metavar="TIME"
    )
    """It is held in seconds."""

    until: Annotated[str, BeforeValidator(as_moment)] | None = _setting(
        None, "When the answer is due, such as 08:00.", remote=True, metavar="WHEN"
    )

    warm_start: Annotated[str, BeforeValidator(_as_absolute_path)] | None = _setting(
        None, "Reuse the calls of the run in this folder.", alias="--from", metavar="DIR"
    )

    vary: _Frontier | None = _setting(
        None, "A limit, and the values of it to solve for.", remote=True
    )

    points: _PointList | None = _setting(None, "Points to compare, with no search.")

    units: dict[str, str] = _setting({}, "Shown beside the variables and outputs of these names.")

    @model_validator(mode="after")
    def _refuse_search_settings_with_points(self) -> Self:
        if not self.points:
            return self
        for name in _ONLY_FOR_A_SEARCH:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} does not go with points, which need no search")
        return self


class Settings(SearchSettings, ExecutionSettings):
    """Every setting of a run."""


def exposure_of(name: str) -> Exposure:
    """Return how the service and the command line offer the setting of this name."""
    declared: Any = Settings.model_fields[name].json_schema_extra
    if declared is None:
        return Exposure()
    return Exposure(**declared)


REMOTE = {name: field for name, field in Settings.model_fields.items() if exposure_of(name).remote}
"""The settings that the service's clients may change, by name."""


class GivenSettings(NamedTuple):
    """The settings that a user gave, as they were given, by name.

    Attributes:
        search: Those that belong to `SearchSettings`.
        execution: Those that belong to `Execution`.
    """

    search: dict[str, Any]
    execution: dict[str, Any]


def split_settings(
    settings: Mapping[str, Any], other_keywords: Iterable[str] = ()
) -> GivenSettings:
    """Check the settings that are not None, and part the search's from the execution's.

    Args:
        settings: Values by name, such as the keyword arguments of `minimize`.
        other_keywords: The caller's own keywords, which a misspelt name may also have meant.

    Raises:
        ProblemError: If a name is unknown, or a value is not allowed.
    """
    for name in settings.keys() - Settings.model_fields:
        if name in _ADVICE_ON_SCIPY_KEYWORDS:
            advice = _ADVICE_ON_SCIPY_KEYWORDS[name]
        else:
            advice = suggest(name, [*Settings.model_fields, *other_keywords])
        raise ProblemError(f"unknown key {name!r}; {advice}")

    given = {name: value for name, value in settings.items() if value is not None}
    Settings.checked(given)
    search = {name: given[name] for name in SearchSettings.model_fields if name in given}
    execution = {name: value for name, value in given.items() if name not in search}
    return GivenSettings(search, execution)
