"""What a drafted problem file holds, whichever kind of simulator it is for."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

GUESSED_LOWER = 0
GUESSED_UPPER = 10
"""The bounds of a variable of which only the name is known. The user is told to set them."""


class DraftSimulator(TypedDict, total=False):
    """The keys that a draft may put under [simulator]. docs/simulators.md describes them."""

    python: str
    command: list[str]
    protocol: str
    templates: list[str]
    url: str
    umbridge: list[str]
    model: str


class DraftVariable(TypedDict, total=False):
    """The keys that a draft may give a variable. docs/problems.md describes them."""

    lower: float
    upper: float
    start: float
    integer: bool
    log: bool
    step: float
    choices: Sequence[object]


@dataclass(frozen=True)
class Draft:
    """What could be found out about a simulator without calling it.

    Keys are written to the file in the order in which they were added.

    Attributes:
        simulator: The [simulator] table.
        variables: Each variable by name. It is empty if none was found.
        outputs: The names of the outputs that were found, which may repeat.
    """

    simulator: DraftSimulator
    variables: dict[str, DraftVariable]
    outputs: list[str]


def guessed_variable() -> DraftVariable:
    """Return a continuous variable with guessed bounds."""
    return DraftVariable(lower=GUESSED_LOWER, upper=GUESSED_UPPER)


def guessed_variables(names: Iterable[str]) -> dict[str, DraftVariable]:
    """Return such a variable for each distinct name."""
    return {name: guessed_variable() for name in names}


def path_from(folder: Path, path: Path) -> str:
    """Return `path` as a problem file in `folder` must spell it."""
    return os.path.relpath(path.expanduser(), folder)
