"""Checked tables of settings, whose errors name the key and its likely spelling."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from protocol import ProblemError
from protocol.errors import suggest

MOST_ERRORS_SHOWN = 10
"""One mistake in a long list can give an error for every entry."""

NonEmptyText = Annotated[str, Field(min_length=1)]


class Table(BaseModel):
    """A frozen group of settings, such as a table of a problem file. It refuses unknown keys.

    Attributes:
        spellings: Keys that people bring from other tools, mapped to what to write here. Several
            keys with the same advice are given as one string, with blanks between them.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)
    spellings: ClassVar[dict[str, str]] = {}

    @classmethod
    def checked(cls, data: Any, where: str = "") -> Self:
        """Validate `data`, and return it as a table.

        Args:
            data: What the user gave, normally a mapping.
            where: The table's own name, which errors put before the name of a key.

        Raises:
            ProblemError: With a sentence for each key that is wrong.
        """
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise ProblemError(explain(error.errors(), where)) from None

    def _require_exactly_one(self, *keys: str) -> None:
        """For a subclass's validator: raise a `ValueError` unless just one of `keys` is given."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys)}")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {cls._advice_on(key)}")
        return data

    @classmethod
    def _advice_on(cls, unknown_key: object) -> str:
        for foreign_keys, replacement in cls.spellings.items():
            if unknown_key in foreign_keys.split():
                return f"write {replacement}"
        return suggest(str(unknown_key), cls.model_fields)


def explain(errors: Iterable[Mapping[str, Any]], where: str = "") -> str:
    """Put pydantic's errors into plain words, with one sentence for each key that is wrong.

    Args:
        errors: What `ValidationError.errors` returns.
        where: The name of the table, to put before the name of each key.
    """
    sentences: dict[str, str] = {}
    for error in errors:
        path = _dotted_path(error["loc"], where)
        # A value that fits no branch of a union has an error for each. The first is enough.
        sentences.setdefault(path, _sentence(error, path))
    return "; ".join(list(sentences.values())[:MOST_ERRORS_SHOWN])


def _dotted_path(location: Iterable[object], where: str) -> str:
    """Write an error's location as the user would, such as `run.linear.0.min`."""
    keys = [str(key) for key in location]
    # A union's branches appear in the location as type names, such as list[float].
    keys = [key for key in keys if not key.endswith("]")]
    return ".".join(key for key in [where, *keys] if key)


def _sentence(error: Mapping[str, Any], path: str) -> str:
    """Word one of pydantic's errors, without its talk of inputs, instances and dictionaries."""
    if error["type"] == "missing":
        return f"{path} is required"
    complaint = error["msg"].removeprefix("Value error, ")
    complaint = complaint.replace("Input should", "should")
    complaint = complaint.partition(" or instance of")[0]
    complaint = complaint.replace("valid dictionary", "table")
    if not isinstance(error["input"], Mapping):
        complaint += f" (got {error['input']!r:.60})"
    return f"{path}: {complaint}".removeprefix(": ")
