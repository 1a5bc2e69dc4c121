"""Flags that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from typer import Argument, Option

from coordinator.problem.settings import ExecutionSettings, SearchSettings, Settings, extras
from coordinator.tables import whole_number
from protocol import ProblemError

File = Annotated[Path, Argument(help="A problem file.", show_default=False)]
RunDir = Annotated[Path, Argument(metavar="DIR", help="A run directory.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, Option(help="The run directory. Default: a new one under runs/.")]

Host = Annotated[str, Option(help="The address to bind. Beyond loopback, set ZOSLIDE_TOKEN.")]
Port = Annotated[int, Option(help="0 picks a free one.")]
AllowAnonymous = Annotated[
    bool, Option("--allow-anonymous", help="Waive the token beyond loopback.")
]
AllowHost = Annotated[list[str] | None, Option(help="A host name to answer to without a token.")]
TlsCert = Annotated[Path | None, Option(help="A PEM certificate chain, to serve HTTPS.")]
TlsKey = Annotated[Path | None, Option(help="Its private key.")]
MaxBody = Annotated[int, Option(min=1, help="The most bytes in a request.")]


SEARCH, EXECUTION = tuple(SearchSettings.model_fields), tuple(ExecutionSettings.model_fields)
POOL = "workers", "max_workers", "threads", "address"
Command = Callable[..., None]


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Give a command a flag for each of these that is a single value, passed in `settings`."""
    added = [flag for name in names if (flag := _flag(name))]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def flagged(**given: Any) -> None:
            settings = {flag.name: given.pop(flag.name) for flag in added}
            command(settings=settings, **given)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        flagged.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        flagged.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return flagged

    return decorate


def _flag(name: str) -> inspect.Parameter | None:
    field = Settings.model_fields[name]
    kind: Any = field.annotation
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = get_args(kind)[0]
    if kind not in (int, float, str, bool):
        return None
    how: Any = {"parser": whole_number, "metavar": "N"} if kind is int else {}
    more = extras(field)
    if "metavar" in more:
        kind, how = str, {"metavar": more["metavar"]}
    names = [more["alias"], f"--{name.replace('_', '-')}"] if "alias" in more else []
    option = Option(*names, help=field.description, show_default=False, **how)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def whole_numbers(text: str | None, flag: str) -> list[int]:
    words = [word.strip() for word in text.split(",")] if text else []
    if not all(word.isdecimal() and int(word) > 0 for word in words):
        raise ProblemError(f"{flag} takes positive whole numbers with commas between, not {text!r}")
    return list(map(int, words))


def point(text: str) -> dict[str, str]:
    """A comma parts two variables only where a name and = follow it.

    >>> point("rule=a,b,size=3")
    {'rule': 'a,b', 'size': '3'}
    """
    pairs = [each.partition("=") for each in re.split(r",(?=[^,=]+=)", text) if text != "start"]
    found = {name.strip(): value.strip() for name, mark, value in pairs if mark}
    if len(found) != len(pairs):
        raise ProblemError(f"--at takes each variable once, as s=150,S=300, or start; not {text!r}")
    return found
