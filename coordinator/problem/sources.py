"""Notice a change in what a simulator reads beside its main file.

Journals store the fingerprint, so what goes into it, and in which order, must never change.
"""

import ast
import contextlib
import hashlib
import inspect
import itertools
import re
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from protocol import SimulatorSpec
from protocol.simulator_kinds import RESERVED_PACKAGES

LARGEST_HASHED_FILE = 2**24
"""Bytes. A larger file would be slow to read, and is known by its size and its time instead."""

MAX_FILES_PER_FOLDER = 2000
"""How many entries of one linked folder are looked at, so that a huge one does not delay a run."""

MAX_MODULES = 2000
"""How many local modules are followed through their imports, for the same reason."""

SCRIPT_HEAD_BYTES = 2**16
"""How much of a command's file is searched for the names of other scripts."""

_SCRIPT_NAME = re.compile(rb"\b[\w.-]{1,100}\.(?:sh|bash|awk|py|pl|R|jl|m)\b")


def sources_fingerprint(spec: SimulatorSpec) -> str:
    """Return a hash of how a simulator's answer is read, and of the files that it depends on.

    Those are the local modules that it imports, the scripts that its scripts name, its templates
    and its linked files. Nothing is imported or run to find them.
    """
    folder = Path(spec.folder)
    paths = _local_imports(_main_modules(spec), folder)
    paths |= _scripts_named_by(spec.command or (), folder)
    paths |= _with_contents_of_folders([*spec.templates, *(spec.files or ())], folder)

    settings = (spec.protocol, spec.results, spec.read, spec.env, spec.positions, spec.output_types)
    digest = hashlib.sha256(repr(settings).encode())
    for path in sorted(paths):
        with contextlib.suppress(OSError):  # It may be a folder, or not exist.
            digest.update(_identifying_bytes(path))
    return digest.hexdigest()


def _identifying_bytes(path: Path) -> bytes:
    status = path.stat()
    if status.st_size <= LARGEST_HASHED_FILE:
        return path.read_bytes()
    return f"{status.st_size} {status.st_mtime_ns}".encode()


def _scripts_named_by(command: Iterable[str], folder: Path) -> set[Path]:
    """Return a path in `folder` for each script that a file of the command mentions."""
    paths = set()
    for word in command:
        with contextlib.suppress(OSError, ValueError), open(folder / word, "rb") as file:
            for name in _SCRIPT_NAME.findall(file.read(SCRIPT_HEAD_BYTES)):
                paths.add(folder / name.decode())
    return paths


def _with_contents_of_folders(names: Iterable[str], folder: Path) -> set[Path]:
    """Return the paths that these names mean, and what lies below those that are folders."""
    paths = set()
    for name in names:
        path = folder / Path(name).expanduser()
        paths.add(path)
        paths.update(itertools.islice(path.rglob("*"), MAX_FILES_PER_FOLDER))
    return paths


def _main_modules(spec: SimulatorSpec) -> list[Path]:
    """Return the user's Python files in which the simulator starts."""
    if callable(spec.python):
        return _defining_module(spec.python)

    source, _, _ = (spec.python or "").rpartition(":")
    source_as_module = f"{source.replace('.', '/')}.py"
    modules = []
    for word in [source, source_as_module, *(spec.command or ())]:
        if word.endswith(".py"):
            path = Path(spec.folder, Path(word).expanduser())
            if path.is_file():
                modules.append(path)
    return modules


def _defining_module(simulate: Callable[..., Any]) -> list[Path]:
    """Return the file that defines a callable, or nothing if it has none or is installed."""
    unwrapped = getattr(simulate, "func", simulate)  # A partial holds the true one.
    file = getattr(inspect.getmodule(unwrapped), "__file__", None)
    installed_folders = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    if not file or file.startswith(installed_folders):
        return []
    return [Path(file)]


def _local_imports(main_modules: list[Path], folder: Path) -> set[Path]:
    """Return the files that these modules import, at any depth, from beside them or `folder`."""
    roots = {folder, *(module.parent for module in main_modules)}
    seen = set(main_modules)
    unread = list(main_modules)
    while unread and len(seen) < MAX_MODULES:
        for path in _possible_imports(unread.pop(), roots):
            if path not in seen and path.is_file():
                seen.add(path)
                unread.append(path)
    return seen - set(main_modules)


def _possible_imports(module: Path, roots: set[Path]) -> Iterator[Path]:
    """Yield every file that a module's import statements could mean. Most will not exist."""
    try:
        syntax = ast.parse(module.read_bytes())
    except (OSError, SyntaxError, ValueError, SyntaxWarning, DeprecationWarning):
        return  # The two warnings are raised where the user has made warnings into errors.
    for statement in ast.walk(syntax):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            yield from _files_of_statement(statement, module, roots)


def _files_of_statement(
    statement: ast.Import | ast.ImportFrom, module: Path, roots: set[Path]
) -> Iterator[Path]:
    """Yield the files that one import statement in `module` could mean."""
    package = ""
    leading_dots = 0
    if isinstance(statement, ast.ImportFrom):
        package = statement.module or ""
        leading_dots = statement.level

    is_relative = leading_dots > 0
    # The slice is empty if the dots lead beyond the top of the path.
    search_folders = module.parents[leading_dots - 1 : leading_dots] if is_relative else roots
    for folder in search_folders:
        for alias in statement.names:
            name_parts = f"{package}.{alias.name}".strip(".").split(".")
            if is_relative or name_parts[0] not in RESERVED_PACKAGES:
                yield from _files_along(name_parts, folder)


def _files_along(name_parts: list[str], folder: Path) -> Iterator[Path]:
    """Yield the files of a, a.b and a.b.c for the name a.b.c, each as a module and as a package."""
    for depth in range(1, len(name_parts) + 1):
        stem = folder.joinpath(*name_parts[:depth])
        yield stem.with_name(f"{stem.name}.py")
        yield stem / "__init__.py"
