"""A simulator as an operator states it and a journal stores it. It is never sent over HTTP."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from protocol.kinds import Kind
from protocol.simulator_kinds import (
    PROGRAM_SPEC_OF_PROTOCOL,
    AnySimulatorSpec,
    HttpOracleSpec,
    PythonSpec,
    SharedSpec,
    TemplateProgramSpec,
    UMBridgeSpec,
)

_View = TypeVar("_View", bound=SharedSpec)


@dataclass(frozen=True)
class SimulatorSpec:
    """The flat record of a simulator, with a field for every setting of every kind.

    At most one of `python`, `command`, `url` and `umbridge` is set, and that decides the kind.
    For a `command`, `protocol` says how it is spoken to: "line", "template", "nomad" or "dakota".
    The other fields are described in `protocol.simulator_kinds`, under the kinds that have them.
    Code that runs a simulator takes the view that `by_kind` gives, and so sees only its own.

    Journals store the fields in this order.

    >>> spec = SimulatorSpec(command=("./driver",), protocol="dakota", aprepro=True)
    >>> type(spec.by_kind()).__name__, hasattr(spec.by_kind(), "vectorized")
    ('DakotaDriverSpec', False)
    """

    python: str | Callable[..., Any] | None = None
    command: tuple[str, ...] | None = None
    url: str | None = None
    umbridge: tuple[str, ...] | None = None
    folder: str = "."
    vectorized: bool = False
    protocol: str = "line"
    persistent: bool | None = None
    model: str | None = None
    config: dict[str, Any] | None = None
    variables: tuple[str, ...] = ()
    outputs: tuple[str, ...] | None = None
    kinds: tuple[Kind, ...] = ()
    positions: tuple[int, ...] = ()
    failure_values: tuple[float, ...] = ()
    env: dict[str, str] = field(default_factory=dict)
    templates: tuple[str, ...] = ()
    files: tuple[str, ...] | None = None
    results: str | None = None
    read: dict[str, str] = field(default_factory=dict)
    ignore_status: bool = False
    aprepro: bool = False
    output_types: tuple[str, ...] = ()
    shows_first_call: bool = False

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "SimulatorSpec":
        """Build a spec from plain data, which has lists for tuples and may lack any field."""
        settings: dict[str, Any] = {}
        for name, value in record.items():
            settings[name] = tuple(value) if isinstance(value, list) else value
        settings["kinds"] = tuple(Kind.from_record(kind) for kind in record.get("kinds", ()))
        return cls(**settings)

    def shared(self) -> SharedSpec:
        """Return the settings that every kind has, which are all it takes to read an answer."""
        return self._view(SharedSpec)

    def by_kind(self) -> AnySimulatorSpec | None:
        """Return this simulator's settings in the class for its kind.

        Returns:
            None if no simulator is named. That is so when the user makes the calls, and when a
            run that began with a callable is read back from its journal, which holds no code.
        """
        if self.url:
            return self._view(HttpOracleSpec)
        if self.umbridge:
            return self._view(UMBridgeSpec)
        if self.command:
            return self._view(PROGRAM_SPEC_OF_PROTOCOL.get(self.protocol, TemplateProgramSpec))
        if self.python:
            return self._view(PythonSpec)
        return None

    def _view(self, view_class: type[_View]) -> _View:
        """Copy the fields that `view_class` declares into an instance of it."""
        settings = {setting.name: getattr(self, setting.name) for setting in fields(view_class)}
        return view_class(**settings)
