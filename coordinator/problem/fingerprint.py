"""Notice a change in a simulator itself, so that a run is not resumed with another one.

Journals store the fingerprint, so what goes into it, and in which order, must never change.
`sources` covers what the simulator reads beside its main file.
"""

import contextlib
import functools
import hashlib
import inspect
from pathlib import Path
from typing import Any

import numpy as np

from protocol import SimulatorSpec


def simulator_fingerprint(spec: SimulatorSpec) -> str:
    """Return a hash that changes with a simulator's name, its main file or a number bound in it."""
    parts: list[Any] = [spec.url, spec.umbridge, spec.model, spec.config, spec.command]
    # Any word of a command may name a file. Those that do not are passed over below.
    possible_files = [Path(spec.folder, word) for word in spec.command or ()]
    if isinstance(spec.python, str):
        parts.append(spec.python)
        possible_files += _possible_source_files(spec.python, spec.folder)
    elif spec.python:
        parts += _callable_parts(spec.python)

    digest = hashlib.sha256(repr(parts).encode())
    for path in possible_files:
        with contextlib.suppress(OSError, ValueError), open(path, "rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _possible_source_files(target: str, folder: str) -> list[Path]:
    """Return the file that "source:name" means if the source is a path, and if it is a module."""
    source, _, _ = target.rpartition(":")
    as_path = Path(folder, Path(source).expanduser())
    as_module = Path(folder, f"{source.replace('.', '/')}.py")
    return [as_path, as_module]


def _callable_parts(target: Any) -> list[Any]:
    """Describe a callable by its name, its source code, and a hash of each number bound in it.

    Only numbers and arrays count, since other objects have no form that is the same in every
    process.
    """
    definition, bound_values = _definition_and_bound_values(target)
    parts: list[Any] = [definition.__qualname__]
    with contextlib.suppress(OSError, TypeError):  # Not everything has a source file.
        parts.append(inspect.getsource(definition))
    for value in bound_values:
        if isinstance(value, int | float | np.ndarray):
            parts.append(hashlib.sha256(np.asarray(value).tobytes()).digest())
    return parts


def _definition_and_bound_values(target: Any) -> tuple[Any, list[Any]]:
    """Return the function or the class behind a callable, and the values that it carries."""
    bound_values: list[Any] = []
    while isinstance(target, functools.partial):
        bound_values += target.args
        bound_values += target.keywords.values()
        target = target.func

    if inspect.isfunction(target):
        closure = inspect.getclosurevars(target)
        bound_values += closure.nonlocals.values()
        bound_values += closure.globals.values()
        bound_values += target.__defaults__ or ()
        bound_values += target.__code__.co_consts
        return target, bound_values
    if inspect.isclass(target):
        return target, bound_values

    # What is left is a bound method, or an object that can be called.
    instance = getattr(target, "__self__", target)
    bound_values += getattr(instance, "__dict__", {}).values()
    return type(instance), bound_values
