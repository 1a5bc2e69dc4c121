"""The arguments and flags that several commands share, and the flags for a run's settings."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from typer import Argument, Option

from coordinator.number_types import whole_number
from coordinator.problem.execution_settings import ExecutionSettings
from coordinator.problem.settings import SearchSettings, Settings, exposure_of

File = Annotated[Path, Argument(help="A problem file.", show_default=False)]
RunDir = Annotated[Path, Argument(metavar="DIR", help="A run directory.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, Option(help="The run directory. Default: a new one under runs/.")]

SEARCH_SETTINGS = tuple(SearchSettings.model_fields)
"""The names of the settings that say what a run does."""

EXECUTION_SETTINGS = tuple(ExecutionSettings.model_fields)
"""The names of the settings that say where and how its calls run."""

POOL_SETTINGS = ("workers", "max_workers", "threads", "address")
"""The names of the execution settings that choose the workers."""

SettingValues = dict[str, Any]
"""The value of each setting's flag by the setting's name, unchecked, and None if not given."""

Command = Callable[..., None]
"""A function of which Typer makes a subcommand."""

_FLAG_TYPES = (int, float, str, bool)
"""The types that a flag can have. A setting of another type is given in the problem file."""


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Return a decorator that gives a command a flag for each named setting with a single value.

    The flags are made from the settings' declarations, and follow the command's own in `--help`.
    The command gets their values together, as the `SettingValues` in its parameter `settings`.
    """
    setting_parameters = [
        _setting_parameter(name) for name in names if _value_type(name) in _FLAG_TYPES
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def command_with_flags(**arguments: Any) -> None:
            settings = {}
            for parameter in setting_parameters:
                settings[parameter.name] = arguments.pop(parameter.name)
            command(settings=settings, **arguments)

        own_parameters = dict(inspect.signature(command).parameters)
        del own_parameters["settings"]
        parameters = [*own_parameters.values(), *setting_parameters]

        # Typer finds a command's flags in both its signature and its annotations.
        command_with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command_with_flags.__annotations__ = {
            parameter.name: parameter.annotation for parameter in parameters
        }
        return command_with_flags

    return decorate


def _value_type(name: str) -> Any:
    """Return a setting's plain type: the first member of a union, without its constraints."""
    annotation = Settings.model_fields[name].annotation
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = get_args(annotation)[0]
    return annotation


def _setting_parameter(name: str) -> inspect.Parameter:
    """Return the keyword parameter of which Typer makes a setting's flag."""
    exposure = exposure_of(name)
    spellings = []  # With none, Typer spells the flag as the parameter is named.
    if exposure.alias:
        spellings = [exposure.alias, f"--{name.replace('_', '-')}"]

    value_type = _value_type(name)
    metavar = None
    parser = None
    if exposure.metavar:
        value_type = str  # The setting parses the text itself.
        metavar = exposure.metavar
    elif value_type is int:
        metavar = "N"
        parser = whole_number  # Unlike `int`, it accepts 1e4.

    option = Option(
        *spellings,
        help=Settings.model_fields[name].description,
        show_default=False,
        metavar=metavar,
        parser=parser,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[value_type | None, option],
    )
