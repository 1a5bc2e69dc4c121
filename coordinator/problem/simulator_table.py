"""The [simulator] table of a problem file. `protocol.simulator_kinds` describes its keys."""

import re
from dataclasses import fields
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from coordinator.number_types import Number, Timeout, Whole
from coordinator.tables import NonEmptyText, Table
from protocol.network import is_url
from protocol.simulator_kinds import (
    NOMAD_CONSTRAINT_TYPES,
    NOMAD_IGNORED_TYPES,
    PROGRAM_SPEC_OF_PROTOCOL,
)

_KEY_NEEDED_BY = {
    "vectorized": "python",
    "protocol": "command",
    "persistent": "command",
    "model": "umbridge",
    "config": "umbridge",
}
"""Keys that suit one kind of simulator, each with the key that names a simulator of that kind."""

_KEYS_OF_SOME_PROTOCOLS = (
    "templates",
    "results",
    "files",
    "read",
    "ignore_status",
    "aprepro",
    "output_types",
)
"""Keys that go with a command, if the class for its protocol has a field of that name."""


def _check_pattern(text: str) -> str:
    """Refuse a pattern under `read` that is malformed, or does not say where the number is."""
    try:
        pattern = re.compile(text)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    if pattern.groups > 1:
        raise ValueError("put only the number in brackets; write (?:...) for other groups")
    return text


def _as_output_types(given: Any) -> list[str]:
    """Read NOMAD's BB_OUTPUT_TYPE, given as a list or as words with blanks between them."""
    words = given if isinstance(given, list) else str(given).split()
    output_types = [str(word).upper() for word in words]
    allowed = ("OBJ", *NOMAD_CONSTRAINT_TYPES, *NOMAD_IGNORED_TYPES)
    for output_type in output_types:
        if output_type not in allowed:
            raise ValueError(f"{output_type} is no output type; expected {', '.join(allowed)}")
    if output_types.count("OBJ") != 1:
        raise ValueError("it needs exactly one OBJ")
    return output_types


def _list_if_single(given: Any) -> Any:
    """Let one string or number stand for a list of one."""
    return [given] if isinstance(given, str | int | float) else given


def _list_if_text(given: Any) -> Any:
    """Let one string stand for a list of one."""
    return [given] if isinstance(given, str) else given


_Words = Annotated[list[str], Field(min_length=1)]
_Urls = Annotated[_Words, BeforeValidator(_list_if_text)]
_Paths = Annotated[list[NonEmptyText], BeforeValidator(_list_if_single)]
_FailureValues = Annotated[list[Number], BeforeValidator(_list_if_single)]
_Pattern = Annotated[str, AfterValidator(_check_pattern)]
_OutputTypes = Annotated[list[str], BeforeValidator(_as_output_types)]
# An operating system allows no NUL in its environment, and no = in a name there.
_EnvironmentName = Annotated[str, Field(pattern=r"^[^=\x00]+$")]
_EnvironmentValue = Annotated[str, Field(coerce_numbers_to_str=True, pattern=r"^[^\x00]*$")]


class SharedSimulatorTable(Table):
    """The keys that are not tied to one kind of simulator, and so are arguments of `minimize` too.

    Attributes:
        outputs: The names of outputs that come as a sequence, or for each name its position in a
            longer sequence.
        failure_values: Numbers by which the simulator says that a call has failed.
        env: Environment variables for a function or a program.
    """

    outputs: _Words | dict[str, Whole] | None = None
    failure_values: _FailureValues = Field(default_factory=list)
    env: dict[_EnvironmentName, _EnvironmentValue] = Field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        """Return the table as plain data for `SimulatorSpec.from_record`."""
        # A timeout is an execution setting, though a file may give it in this table.
        record = self.model_dump(exclude={"timeout"})
        record["outputs"] = list(self.outputs) if self.outputs else None
        record["positions"] = list(self.outputs.values()) if isinstance(self.outputs, dict) else []
        return record


class SimulatorTable(SharedSimulatorTable):
    """The whole table. It names one simulator, and has only the keys that suit its kind."""

    python: str | None = None
    command: _Words | None = None
    url: str | None = None
    umbridge: _Urls | None = None
    vectorized: bool = False
    protocol: Literal["line", "template", "nomad", "dakota"] = "line"
    persistent: bool | None = None
    model: str | None = None
    config: dict[str, Any] | None = None
    timeout: Timeout = None
    templates: _Paths = Field(default_factory=list)
    files: _Paths | None = None
    results: NonEmptyText | None = None
    read: dict[str, _Pattern] = Field(default_factory=dict)
    ignore_status: bool = False
    aprepro: bool = False
    output_types: _OutputTypes = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        self._require_exactly_one("python", "command", "url", "umbridge")
        self._refuse_keys_of_other_kinds()
        self._refuse_keys_of_other_protocols()
        self._refuse_shared_results_file()
        if self.env and not (self.python or self.command):
            raise ValueError("env cannot reach a server; set it where that runs")
        if self.python is not None and ":" not in self.python:
            raise ValueError(f'python must be "file.py:name" or "module:name", not {self.python!r}')
        for url in self._server_urls():
            if not is_url(url):
                raise ValueError(f"{url!r} must begin with http:// or https://")
        return self

    def _refuse_keys_of_other_kinds(self) -> None:
        for key, needed_key in _KEY_NEEDED_BY.items():
            if key in self.model_fields_set and getattr(self, needed_key) is None:
                raise ValueError(f"{key} goes with {needed_key}")

    def _refuse_keys_of_other_protocols(self) -> None:
        for key in _KEYS_OF_SOME_PROTOCOLS:
            if key not in self.model_fields_set:
                continue
            protocols = _protocols_that_have(key)
            if not self.command or self.protocol not in protocols:
                raise ValueError(
                    f"{key} goes with a command whose protocol is {' or '.join(protocols)}"
                )

    def _refuse_shared_results_file(self) -> None:
        if self.results is None:
            return
        path = PurePath(self.results)
        if path.is_absolute() or ".." in path.parts:
            raise ValueError("results must lie in the call's own folder, or calls would share it")

    def _server_urls(self) -> list[str]:
        if self.umbridge is not None:
            return self.umbridge
        if self.url is not None:
            return [self.url]
        return []


def _protocols_that_have(key: str) -> list[str]:
    """List the protocols of a command for which this key means something."""
    protocols = []
    for protocol, spec_class in PROGRAM_SPEC_OF_PROTOCOL.items():
        if any(field.name == key for field in fields(spec_class)):
            protocols.append(protocol)
    return protocols
